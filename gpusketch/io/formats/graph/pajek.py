"""Pajek's .net. NetworkX's reader is not used: it takes *Edgeslist for *Edges, and needs every vertex listed."""

import re
from collections.abc import Iterator

import numpy as np

from gpusketch.core.arrays import ranges
from gpusketch.core.messages import option, shown
from gpusketch.io.arrow import pa, pc
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import declared_count
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import Names, Numbers, blame_file, blame_lines, check_widths, parse_ids, parse_names
from gpusketch.io.text.rows import Rows, Splitter, as_mask


def recognises(file: Input) -> bool:
    return bool(re.match(r"(?i)(?:\s*+(?:%|\*network).*+\n)*+\s*\*vertices\s+\d", file.head_text))


def _sections(file: Input) -> Iterator[tuple[list[str], int, Rows]]:
    """Runs of rows, each with the heading above it and that heading's line."""
    heading, line = ["*network"], 1
    for block in file.blocks():
        rows = Splitter(comments="%", regular=False).split(block)
        if not len(rows):
            continue
        headings = np.flatnonzero(as_mask(pc.starts_with(rows.column(0), "*"))).tolist()
        for start, end in zip([-1, *headings], [*headings, len(rows)], strict=True):
            if start >= 0:
                heading, line = rows.row(start), int(rows.lines[start])
            own = slice(start + 1, end)
            yield heading, line, Rows(rows.fields, rows.starts[own], rows.widths[own], rows.lines[own])


class _Reader:
    def __init__(self, file: Input) -> None:
        self._file = file
        self._numbers = Numbers(file)
        self._labels: dict[int, str] = {}
        self._matrix_rows: dict[int, int] = {}  # read so far, by their heading's line
        self.n = 0

    def add_labels(self, rows: Rows) -> None:
        rows = rows.take(rows.widths > 1)
        ids = parse_ids(rows.column(0), blame_lines(self._file, rows.lines), 1, self.n)
        self._labels.update(zip(ids.tolist(), rows.column(1).to_pylist(), strict=True))

    def names(self) -> Names:
        """The labels if each vertex has its own, and else the numbers."""
        if not self.n or len(set(self._labels.values()) - {""}) < self.n:
            return np.arange(1, self.n + 1)
        labels = pa.array([self._labels[at + 1] for at in range(self.n)])
        return parse_names(self._file, labels, blame_file(self._file))

    def pairs(self, rows: Rows, names: Names) -> Chunk:
        check_widths(self._file, rows, 2, None, "an edge is two vertices and perhaps a weight")
        blame = blame_lines(self._file, rows.lines)
        u, v = (names.take(parse_ids(rows.column(k), blame, 1, self.n) - 1) for k in (0, 1))
        third = rows.fields.take(rows.starts + np.minimum(rows.widths - 1, 2))
        # In place of a weight there may be a drawing option, which is a word with a value after it.
        is_option = (rows.widths > 3) & as_mask(pc.utf8_is_alpha(third))
        return Chunk(u, v, blame, self._numbers.parse(pc.if_else((rows.widths > 2) & ~is_option, third, "1"), blame))

    def lists(self, rows: Rows, names: Names) -> Chunk:
        degrees = rows.widths - 1
        blame = blame_lines(self._file, np.repeat(rows.lines, degrees))
        places = (np.repeat(rows.starts, degrees), ranges(rows.starts + 1, degrees))
        u, v = (names.take(parse_ids(rows.fields.take(own), blame, 1, self.n) - 1) for own in places)
        return Chunk(u, v, blame)

    def matrix(self, rows: Rows, names: Names, line: int) -> Chunk:
        done = self._matrix_rows.get(line, 0)
        self._matrix_rows[line] = done + len(rows)
        if done + len(rows) > self.n:
            raise self._file.error(f"the matrix has more rows than the {self.n} vertices; mend it", line)
        check_widths(self._file, rows, self.n, self.n, "a row of the matrix has a weight for each vertex")
        cells = rows.fields.take(ranges(rows.starts, rows.widths))
        weight = self._numbers.parse(cells, blame_lines(self._file, np.repeat(rows.lines, self.n)))
        filled = np.flatnonzero(weight)
        row, column = np.divmod(filled, self.n)
        blame = blame_lines(self._file, rows.lines[row])
        return Chunk(names.take(done + row), names.take(column), blame, weight[filled], is_matrix=True)


def read(file: Input) -> Iterator[Chunk]:
    reader = _Reader(file)
    names = None
    for heading, line, rows in _sections(file):
        kind = heading[0].lower()
        if kind in ("*network", "*vertices") and names is not None:
            raise file.error("a second network starts here; save each in a file of its own", line)
        if kind == "*vertices":
            reader.n = declared_count(file, heading[1] if len(heading) > 1 else "", "vertices", line)
            reader.add_labels(rows)
        elif kind in ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix"):
            if names is None:
                names = reader.names()
                yield Chunk.declaring(file, names)
            if len(rows) and kind == "*matrix":
                yield reader.matrix(rows, names, line)
            elif len(rows):
                yield reader.lists(rows, names) if kind.endswith("list") else reader.pairs(rows, names)
        elif kind != "*network" or len(rows):
            problem = f"{shown(heading[0])} heads no vertices or edges of a Pajek network"
            raise file.error(f"{problem}; remove that section, or check {option('format')}", line)
    if names is None:
        yield Chunk.declaring(file, reader.names())
