"""Inputs that are no graphs: a dictionary and its stream of row ids, and the vertices that a question is about."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from gpusketch.core.errors import InputError
from gpusketch.io.files import Files
from gpusketch.io.formats.edge_list import check_widths
from gpusketch.io.inputs import Input
from gpusketch.io.names import Vertices
from gpusketch.io.text.dialect import drop_titles, is_number, sniff
from gpusketch.io.text.fields import Numbers, blame_lines, parse_ids, parse_names
from gpusketch.io.text.rows import Splitter


def read_dictionary(path: str) -> Any:
    try:
        return (
            scipy.sparse.load_npz(path) if path.endswith(".npz") else np.load(path, mmap_mode="r", allow_pickle=False)
        )
    except Exception as error:  # NumPy's and SciPy's loaders raise whatever their parsers do
        raise InputError(f"cannot read {path} as .npy or SciPy .npz ({error})") from error


def read_row_updates(paths: list[str], count: int) -> Iterator[tuple[np.ndarray, Any]]:
    def read(source: Input) -> Iterator[tuple[np.ndarray, Any]]:
        for block in source.blocks():
            if len(rows := Splitter(signed=True).split(block)):
                check_widths(source, rows, 1, 1, "each line is a row's number, after an optional + or -")
                yield (
                    parse_ids(rows.column(0), blame_lines(source, rows.lines), 0, count),
                    1 if rows.signs is None else rows.signs,
                )

    return Files(paths, {}).read("reading", read)


def read_vertex_table(path: str, vertices: Vertices, named: int, numbered: bool) -> tuple[np.ndarray, np.ndarray]:
    """Rows of `named` vertex names and, if `numbered`, some numbers. Returns the columns of each, as matrices."""

    def read(source: Input) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        dialect = sniff(source)
        if not dialect.rows:
            return
        drop_titles(source, dialect)
        line, first = dialect.rows[0]
        width, skip = len(first) if numbered else named, dialect.skip
        if width > named and not any(map(is_number, first[named:])):
            skip = line
        splitter = replace(dialect.splitter, signed=False, delimiter="\t" if width == 1 else dialect.splitter.delimiter)
        numbers = Numbers(source, splitter.delimiter)
        for block in source.blocks():
            rows = splitter.split(block)
            if len(rows := rows.take(rows.lines > skip)):
                check_widths(source, rows, max(width, named + numbered), width, "each row has the same columns")
                blame = blame_lines(source, rows.lines)
                places = [vertices.positions(parse_names(source, rows.column(k), blame), blame) for k in range(named)]
                values = [numbers.parse(rows.column(k), blame) for k in range(named, width)]
                yield np.array(places), np.array(values).reshape(-1, len(rows))

    if not (parts := list(Files(path, {}).read("reading", read))):
        raise InputError(f"{path} has no rows")
    return np.hstack([places for places, _ in parts]), np.hstack([values for _, values in parts])
