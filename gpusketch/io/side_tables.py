"""Inputs that are no graphs: a dictionary and its stream of row ids, and the vertices that a question is about."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.batch import RowBatch
from gpusketch.core.checks import check_integer
from gpusketch.core.errors import InputError
from gpusketch.io.columns.column import is_number
from gpusketch.io.files import FileSource, Paths
from gpusketch.io.inputs import FilePart, Input, opened
from gpusketch.io.names import Vertices
from gpusketch.io.options import ReadOptions
from gpusketch.io.paths import label_of
from gpusketch.io.text.dialect import sniff
from gpusketch.io.text.fields import Numbers, blame_lines, check_widths, parse_ids, parse_names
from gpusketch.io.text.header import without_titles
from gpusketch.io.text.rows import Splitter
from gpusketch.summary import Accepts


def read_dictionary(path: str) -> np.ndarray | scipy.sparse.sparray:
    try:
        if path.endswith(".npz"):
            return scipy.sparse.load_npz(path)
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's and SciPy's loaders raise whatever their parsers do
        raise InputError(f"cannot read {path} as .npy or SciPy .npz ({error})") from error


class RowFiles(FileSource[RowBatch]):
    """Lines of `[+|-] ROW`, for a dictionary of `rows` rows."""

    items = "rows"
    n = 0  # it has no vertices

    def __init__(self, paths: Paths, rows: int, **options: object) -> None:
        super().__init__(paths, options)
        self._rows = check_integer("rows", rows, 1)

    def _read(self, file: Input) -> Iterator[RowBatch]:
        splitter = Splitter(comments=self.options.comments, signed=True)
        for block in file.blocks():
            rows = splitter.split(block)
            if len(rows):
                check_widths(file, rows, 1, 1, "each line is a row's number, after an optional + or -")
                ids = parse_ids(rows.column(0), blame_lines(file, rows.lines), 0, self._rows)
                yield RowBatch(ids, np.ones(len(ids), np.int8) if rows.signs is None else rows.signs)

    def batches(self, accepts: Accepts) -> Iterator[RowBatch]:
        return self.read("reading", self._read)


def _vertex_rows(file: Input, vertices: Vertices, named: int, numbered: bool) -> Iterator[tuple[Ints, Floats]]:
    dialect = sniff(file)
    if not dialect.rows:
        return
    dialect = without_titles(file, dialect)
    first = dialect.rows[0].fields
    width = len(first) if numbered else named
    if width > named and not any(map(is_number, first[named:])):  # a header
        dialect = dialect.past(0)
    splitter = replace(dialect.splitter, signed=False, delimiter="\t" if width == 1 else dialect.splitter.delimiter)
    numbers = Numbers(file, splitter.delimiter)
    for block in file.blocks():
        rows = splitter.split(block).after(dialect.skip)
        if len(rows):
            check_widths(file, rows, max(width, named + numbered), width, "each row has the same columns")
            blame = blame_lines(file, rows.lines)
            positions = [vertices.positions(parse_names(file, rows.column(k), blame), blame) for k in range(named)]
            values = [numbers.parse(rows.column(k), blame) for k in range(named, width)]
            yield np.array(positions), np.array(values).reshape(-1, len(rows))


def read_vertex_table(path: str, vertices: Vertices, named: int, numbered: bool) -> tuple[Ints, Floats]:
    """Rows of `named` vertex names and, if `numbered`, some numbers. Returns the columns of each, as matrices."""
    with opened(FilePart(path, label_of(path)), ReadOptions()) as file:
        parts = list(_vertex_rows(file, vertices, named, numbered))
    if not parts:
        raise InputError(f"{path} has no rows")
    return np.hstack([positions for positions, _ in parts]), np.hstack([values for _, values in parts])
