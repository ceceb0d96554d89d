"""An adjacency matrix as a square table of text, with or without names."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Ints, ranges
from gpusketch.core.messages import option
from gpusketch.io.arrow import pa, pc
from gpusketch.io.columns.column import INTEGER, MISSING, is_number
from gpusketch.io.columns.titles import role_of
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import check_found
from gpusketch.io.formats.squares import could_be_table, table_or_edges
from gpusketch.io.inputs import Input
from gpusketch.io.text.dialect import TITLE_ROWS, sniff
from gpusketch.io.text.fields import Names, Numbers, blame_lines, check_widths, parse_spreadsheet_names
from gpusketch.io.text.header import without_titles
from gpusketch.io.text.rows import Rows

SURE_SIZE = 5  # no edge list has this many columns of numbers and as many rows
CHECKED_ROWS = 5  # for being numbers


class _Margins(NamedTuple):
    names: list[str] | None  # above the columns
    rows_are_named: bool


def _is_gap(cell: str) -> bool:
    return cell in MISSING or cell in ("-", "NaN") or cell.lower().lstrip("+-") in ("nan", "inf", "infinity")


def _with_diagonal(cells: list[list[str]]) -> list[list[str]]:
    """A gap on the diagonal is filled: loops are dropped anyway. An empty last cell has been cut off."""
    size = max(map(len, cells), default=0)
    filled = [row + [""] if at == size - 1 == len(row) else list(row) for at, row in enumerate(cells)]
    for at, row in enumerate(filled):
        if at < len(row) and _is_gap(row[at]):
            row[at] = "0"
    return filled


def _could_be_labels(fields: list[str]) -> bool:
    are_names = all(INTEGER.match(field) or not is_number(field) for field in fields)
    return are_names and len(set(fields)) == len(fields)


def _margins(rows: list[list[str]], is_whole: bool) -> _Margins:
    first = rows[0]
    if len(rows) > 1 and _is_gap(first[0]) and _is_gap([*rows[1], ""][1]) and not _could_be_labels(first[1:]):
        return _Margins(None, False)  # those are gaps on the diagonal, and no corner
    if len(rows) > 1 and len(rows[1]) == len(first) + 1:
        return _Margins(first, True)
    if len(rows) > 1 and len(first) > 2:
        names_recur = first[1:3] == [row[0] for row in rows[1:3]] and not is_number(first[0])
        if not first[0] or names_recur:  # it has a corner
            return _Margins(first[1:], True)
    one_row_too_many = is_whole and len(rows) == len(first) + 1 and len(set(first)) == len(first)
    if not any(map(is_number, first)) or one_row_too_many:
        return _Margins(first, False)
    return _Margins(None, not is_number(first[0]))


def _is_square_of_numbers(cells: list[list[str]], is_whole: bool) -> bool:
    size = len(cells[0]) if cells else 0
    return (
        size >= 2
        and all(len(row) == size for row in cells)
        and all(is_number(cell) for row in cells[:CHECKED_ROWS] for cell in row)
        and (len(cells) == size if is_whole else len(cells) <= size)
    )


def resembles(file: Input) -> bool:
    """It refuses a table that could as well be an edge list."""
    dialect = sniff(file)
    rows = [fields for _, fields in dialect.rows]
    if not rows:
        return False
    titles = next((at for at, row in enumerate(rows[:TITLE_ROWS]) if len(row) >= len(rows[-1]) - 1), 0)
    is_whole = dialect.is_whole
    names, rows_are_named = _margins(rows[titles:], is_whole)
    body = rows[titles + (names is not None) :]
    cells = _with_diagonal([row[rows_are_named:] for row in body])
    size = len(cells[0]) if cells else 0
    row_names = [row[0] for row in body]

    if names is not None and rows_are_named:
        if _is_square_of_numbers(cells, is_whole):
            return sorted(row_names) == sorted(names) or not is_whole
        return size >= 3 and row_names[:3] == names[:3]  # a damaged table, whose error should point at the damage
    if not _is_square_of_numbers(cells, is_whole):
        return False
    is_titled = any(role_of(name) in ("source", "weight") and len(name) > 1 for name in names or ())
    if size >= SURE_SIZE and not is_titled:
        return True
    if not could_be_table(cells):
        return False
    if names is not None or rows_are_named or not all(INTEGER.match(cell) for row in cells for cell in row[:2]):
        return True
    if size > 2:
        raise file.error(f"this square of numbers {table_or_edges()}", dialect.rows[0].line)
    return False


def _cells(file: Input, rows: Rows, done: int, size: int, rows_are_named: bool) -> pa.Array:
    """Row after row, with 0 for a gap on the diagonal. `done` rows came before these."""
    width = size + rows_are_named
    own_column = np.arange(done, done + len(rows))
    lacks_last = (own_column == size - 1) & (rows.widths == width - 1)
    cure = f"a table has a weight in every cell; check {option('format')}"
    check_widths(file, rows.take(~lacks_last), width, width, cure)
    places = ranges(rows.starts + rows_are_named, np.full(len(rows), size))
    cells = rows.fields.take(np.minimum(places, len(rows.fields) - 1))
    diagonal = (np.arange(len(rows)) * size + own_column)[own_column < size]
    is_gap = np.zeros(len(cells), bool)
    is_gap[diagonal] = [_is_gap(cell) for cell in cells.take(diagonal).to_pylist()]
    is_gap[diagonal] |= lacks_last[own_column < size]
    return pc.if_else(is_gap, "0", cells) if is_gap.any() else cells


def read(file: Input) -> Iterator[Chunk]:
    dialect = sniff(file)
    if not dialect.rows:
        return
    if len(dialect.rows[0].fields) < len(dialect.rows[-1].fields) - 1:
        dialect = without_titles(file, dialect)
    splitter = replace(dialect.splitter, signed=False, regular=False)
    numbers = Numbers(file, splitter.delimiter)
    titles, rows_are_named = _margins([fields for _, fields in dialect.rows], dialect.is_whole)

    def names_in(column: pa.Array, lines: Ints) -> Names:
        return parse_spreadsheet_names(file, splitter.delimiter, column, blame_lines(file, lines))

    names = None
    size = done = 0
    for block in file.blocks():
        rows = splitter.split(block).after(dialect.skip)
        if len(rows) and titles is not None and names is None:
            header = rows.row(0)[len(dialect.rows[0].fields) - len(titles) :]
            size = len(header)
            names = names_in(pa.array(header, pa.string()), np.full(size, rows.lines[0]))
            rows = rows.after(rows.lines[0])
        if not len(rows):
            continue
        size = size or int(rows.widths[0]) - rows_are_named
        cells = _cells(file, rows, done, size, rows_are_named)
        weight = numbers.parse(cells, blame_lines(file, np.repeat(rows.lines, size)))
        if done + len(rows) > size:
            problem = f"the table has {size} columns and more rows than that; check {option('format')}"
            raise file.error(problem, rows.lines[size - done])
        if rows_are_named and names is None:
            raise file.error("the table's rows have names and its columns have none; add a header row", rows.lines[0])
        if names is None:
            names = np.arange(size)

        row_names = names_in(rows.column(0), rows.lines) if rows_are_named else names[done : done + len(rows)]
        filled = np.flatnonzero(weight)
        row, column = np.divmod(filled, max(size, 1))
        blame = blame_lines(file, rows.lines[row])
        declared = names[:0] if done else names
        yield Chunk(row_names.take(row), names.take(column), blame, weight[filled], declared=declared, is_matrix=True)
        done += len(rows)
    check_found(file, "rows", size, done)
