"""Matrix Market, in coordinates or dense."""

import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from gpusketch.core.arrays import Ints, offsets_of, slices
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import Body, check_found, write_name_comments
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import Numbers, blame_lines, check_widths, parse_ids
from gpusketch.io.text.output import LINES_AT_ONCE, write_lines, write_text
from gpusketch.io.text.rows import Splitter
from gpusketch.results.sparsifier import Sparsifier

_BANNER = re.compile(r"\s*%+ *matrixmarket(.*)", re.IGNORECASE)


def recognises(file: Input) -> bool:
    return bool(_BANNER.match(file.head_text))


def _dense_places(entries: Ints, n: int, symmetric: bool) -> tuple[Ints, Ints]:
    """A dense matrix goes column by column, and from the diagonal down if it is symmetric."""
    first_rows = np.arange(n) if symmetric else np.zeros(n, np.int64)
    column_starts = offsets_of(n - first_rows)[:-1]
    column = np.searchsorted(column_starts, entries, side="right") - 1
    return entries - column_starts[column] + first_rows[column], column


def read(file: Input) -> Iterator[Chunk]:
    banner = _BANNER.match(file.head_text)
    words = banner[1].lower().split() if banner else []
    for word in {"complex", "hermitian", "skew-symmetric", "vector"}.intersection(words):
        raise file.error(f"a {word} matrix is no graph's adjacency matrix; save real, non-negative weights", 1)
    dense = "array" in words
    symmetric = "symmetric" in words
    body = Body(file, Splitter(), [2], "rows columns") if dense else Body(file, Splitter(), [3], "rows columns entries")
    n = body.vertices(0)
    if body.count(1, "columns") != n:
        raise body.error(f"the matrix is {n} by {body.header[1]}, and an adjacency matrix is square")
    if dense:
        declared = n * (n + 1) // 2 if symmetric else n * n
        width = 1
    else:
        declared = body.count(2, "entries")
        width = 2 if "pattern" in words else 3
    names = body.names(n)
    yield Chunk.declaring(file, names)

    numbers = Numbers(file)
    found = 0
    for rows in body:
        if not words and not found:  # with no banner, the first entry says whether there are weights
            width = min(max(int(rows.widths[0]), 2), 3)
        check_widths(file, rows, width, width, "the file seems cut short, or its banner is wrong")
        blame = blame_lines(file, rows.lines)
        if found + len(rows) > declared:
            raise blame(declared - found, f"{declared} entries declared, and here is one more; mend the count")
        weight = None if width == 2 else numbers.parse(rows.column(width - 1), blame)
        if dense:
            row, column = _dense_places(np.arange(found, found + len(rows)), n, symmetric)
        else:
            row, column = (parse_ids(rows.column(k), blame, 1, n) - 1 for k in range(2))
        yield Chunk(names.take(row), names.take(column), blame, weight, is_matrix=True)
        found += len(rows)
    check_found(file, "entries", declared, found)


def write(stream: IO[bytes], graph: Sparsifier) -> None:
    write_text(stream, ["%%MatrixMarket matrix coordinate real symmetric"])
    write_name_comments(stream, graph)
    write_text(stream, [f"{graph.n} {graph.n} {len(graph.u)}"])
    for part in slices(len(graph.u), LINES_AT_ONCE):
        write_lines(stream, graph.v[part] + 1, " ", graph.u[part] + 1, " ", graph.weight[part])
