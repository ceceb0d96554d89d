"""Text formats whose first lines declare their size: Matrix Market, METIS, DIMACS and GraphZeppelin's."""

import itertools
import json
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpusketch.core.arrays import ranges
from gpusketch.io.formats.edge_list import check_widths
from gpusketch.io.inputs import Block, Input
from gpusketch.io.text.fields import (
    Blame,
    Chunk,
    Names,
    Numbers,
    blame_lines,
    check_found,
    declared_count,
    parse_ids,
    parse_names,
)
from gpusketch.io.text.rows import Rows, Splitter, as_mask

BANNER = re.compile(r"\s*%+ *matrixmarket(.*)", re.IGNORECASE)
FIRST_VERTEX, VERTEX = "%gpusketch first vertex ", "%gpusketch vertex "  # comments that keep names in numbered formats
MANY = 2**62


class Body:
    """A file's first row, and the rows after it."""

    def __init__(self, source: Input, splitter: Splitter, fields: range, shape: str) -> None:
        self._source, self._comments = source, list[bytes]()
        batches = (splitter.split(self._note_names(block)) for block in source.blocks())
        for rows in batches:
            if (filled := np.flatnonzero(rows.widths)).size:
                self.line, self.header = int(rows.lines[filled[0]]), rows.row(filled[0])
                if len(self.header) not in fields:
                    break
                self._rest = itertools.chain([rows.take(rows.lines > self.line)], batches)
                return
        raise source.error(f"the first row must be `{shape}`; check --format", getattr(self, "line", 1))

    def _note_names(self, block: Block) -> Block:
        if not hasattr(self, "header") and b"%gpusketch " in block.data:
            self._comments += re.findall(rb"(?m)^%gpusketch .*", block.data)
        return block

    def count(self, index: int, what: str) -> int:
        most = {} if what == "vertices" else {"most": MANY}
        return declared_count(self._source, self.header[index], what, self.line, **most)

    def labels(self, n: int) -> Names:
        """The name of each of the vertices 1 .. n."""
        comments = [comment.decode() for comment in self._comments]
        try:
            if len(comments) == n and all(comment.startswith(VERTEX) for comment in comments):
                names = pa.array([str(json.loads(comment[len(VERTEX) :])) for comment in comments], pa.string())
                return parse_names(self._source, names, lambda _, problem: self._source.error(problem))
            first = int(comments[0].removeprefix(FIRST_VERTEX)) if comments else 1
            return np.arange(first, first + n, dtype=np.int64)
        except (ValueError, OverflowError, RecursionError) as error:
            raise self._source.error("its `%gpusketch` comments do not name its vertices; remove them") from error

    def __iter__(self) -> Iterator[Rows]:
        return (rows for rows in self._rest if len(rows))


def read_matrix_market(source: Input) -> Iterator[Chunk]:
    banner = BANNER.match(source.head_text())
    words = banner[1].lower().split() if banner else []
    for word in {"complex", "hermitian", "skew-symmetric", "vector"}.intersection(words):
        raise source.error(f"a {word} matrix is no graph's adjacency matrix; save real, non-negative weights", 1)
    dense, symmetric = "array" in words, "symmetric" in words
    body = Body(source, Splitter(), range(2, 3) if dense else range(3, 4), "rows columns" + " entries" * (not dense))
    n, numbers, found = body.count(0, "vertices"), Numbers(source), 0
    if body.count(1, "columns") != n:
        raise source.error(f"the matrix is {n} by {body.header[1]}, and an adjacency matrix is square", body.line)
    declared = body.count(2, "entries") if not dense else n * (n + 1) // 2 if symmetric else n * n
    yield Chunk.declaring(source, labels := body.labels(n))
    width = 1 if dense else 2 if "pattern" in words else 3 if words else 0
    for rows in body:
        width = width or min(max(int(rows.widths[0]), 2), 3)
        check_widths(source, rows, width, width, "the file seems cut short, or its banner is wrong")
        blame = blame_lines(source, rows.lines)
        if found + len(rows) > declared:
            raise blame(declared - found, f"{declared} entries declared, and here is one more; mend the count")
        weight = None if width == 2 else numbers.parse(rows.column(width - 1), blame)
        if dense:  # column by column, and from the diagonal down if symmetric
            at, column_starts = (
                np.arange(found, found + len(rows)),
                np.arange(n) * n - symmetric * np.cumsum(np.r_[0, 0 : n - 1]),
            )
            j = np.searchsorted(column_starts, at, side="right") - 1
            i = at - column_starts[j] + symmetric * j
        else:
            i, j = (parse_ids(rows.column(k), blame, 1, n) - 1 for k in range(2))
        yield Chunk(labels.take(i), labels.take(j), blame, weight, matrix=True)
        found += len(rows)
    check_found(source, "entries", declared, found)


def read_metis(source: Input) -> Iterator[Chunk]:
    body = Body(source, Splitter(keep_empty=True, regular=False), range(2, 5), "vertices edges [format]")
    n, m, numbers = body.count(0, "vertices"), body.count(1, "edges"), Numbers(source)
    flags = (body.header[2] if len(body.header) > 2 else "").zfill(3)
    if not re.fullmatch("[01]{3}", flags):
        raise source.error(
            f"the METIS format code is {flags}, not up to three binary digits; check --format", body.line
        )
    constraints = (
        declared_count(source, body.header[3], "vertex weights", body.line, 10**6) if len(body.header) > 3 else 1
    )
    lead, step = int(flags[0]) + int(flags[1]) * constraints, 1 + int(flags[2])
    yield Chunk.declaring(source, np.arange(1, n + 1))
    done = upward = downward = 0
    for rows in body:
        if (extra := rows.widths[max(n - done, 0) :]).any():
            raise source.error(
                f"{n} vertices declared, and here is one more; check --format",
                rows.lines[-len(extra) + extra.astype(bool).argmax()],
            )
        rows = rows.take(np.arange(len(rows)) < n - done)
        counts, odd = np.divmod(rows.widths - lead, step)
        if (bad := (counts < 0) | (odd != 0)).any():
            raise source.error(f"a weight is missing for the format code {flags}", rows.lines[bad.argmax()])
        at, lines = ranges(rows.starts + lead, counts * step)[::step], np.repeat(rows.lines, counts)
        u, v = (
            np.repeat(np.arange(done, done + len(rows)) + 1, counts),
            parse_ids(rows.fields.take(at), blame_lines(source, lines), 1, n),
        )
        once = u <= v  # the format lists every edge at both ends
        blame = blame_lines(source, lines[once])
        yield Chunk(
            u[once], v[once], blame, numbers.parse(rows.fields.take(at[once] + 1), blame) if step == 2 else None
        )
        done, upward, downward = done + len(rows), upward + int((u < v).sum()), downward + int((u > v).sum())
    if upward != m or downward != m:  # else the lines that are missing are those of lone vertices
        check_found(source, "vertices", n, done)
        check_found(source, "edges, each listed at both its ends,", m, upward if upward != m else downward)


def read_dimacs(source: Input) -> Iterator[Chunk]:
    body = Body(source, _DimacsSplitter(), range(4, 5), "p edge vertices edges")
    n, m, numbers, found, width = body.count(2, "vertices"), body.count(3, "edges"), Numbers(source), 0, 0
    yield Chunk.declaring(source, np.arange(1, n + 1))
    for rows in body:
        if (unknown := ~as_mask(pc.is_in(pc.utf8_lower(rows.column(0)), pa.array(["e", "a"])))).any():
            raise source.error(
                "a DIMACS edge is `e u v` or `a u v weight`; check --format", rows.lines[unknown.argmax()]
            )
        width = width or min(max(int(rows.widths[0]), 3), 4)
        check_widths(source, rows, width, width, "give a weight on every line or on none")
        blame = blame_lines(source, rows.lines)
        u, v = (parse_ids(rows.column(k), blame, 1, n) for k in (1, 2))
        yield Chunk(u, v, blame, numbers.parse(rows.column(3), blame) if width == 4 else None)
        found += len(rows)
    if 2 * found == m:
        source.notes.append(
            f"{source.name} declares {m} edges and lists {found}, as files that count both ways do; check that "
            "it is whole"
        )
    elif found != 2 * m:
        check_found(source, "edges", m, found)


class _DimacsSplitter(Splitter):
    def split(self, block: Block) -> Rows:
        rows = super().split(Block(re.sub(rb"(?m)^[ \t]*[cC].*", b"", block.data), block.first_line))
        return rows.take(as_mask(pc.not_equal(rows.column(0), "n"))) if len(rows) else rows


def zeppelin_chunk(kind: np.ndarray, u: np.ndarray, v: np.ndarray, blame: Blame) -> Chunk:
    """Type 0 inserts, 1 deletes, and 2 marks a query."""
    if len(kind) and (kind.min() < 0 or kind.max() > 2):
        at = int(((kind < 0) | (kind > 2)).argmax())
        raise blame(at, f"the update's type is {kind[at]}, not 0 (insert), 1 (delete) or 2 (query); check --format")
    places = np.flatnonzero(kind != 2)
    if len(places) < len(kind):
        kind, u, v = kind[places], u[places], v[places]
    return Chunk(u, v, lambda at, problem: blame(int(places[at]), problem), delta=1 - 2 * kind.astype(np.int8))


def read_zeppelin_text(source: Input) -> Iterator[Chunk]:
    body = Body(source, Splitter(), range(2, 3), "vertices updates")
    n, declared, found = body.count(0, "vertices"), body.count(1, "updates"), 0
    yield Chunk.declaring(source, np.arange(n))
    for rows in body:
        found += len(rows)
        if not len(rows := rows.take(as_mask(pc.not_equal(rows.column(0), "2")))):
            continue
        check_widths(source, rows, 3, 3, "each update is `type source target`")
        blame = blame_lines(source, rows.lines)
        u, v = (parse_ids(rows.column(k), blame, 0, n) for k in (1, 2))
        yield zeppelin_chunk(parse_ids(rows.column(0), blame, -MANY, 2 * MANY - 1), u, v, blame)
    check_found(source, "updates", declared, found)
