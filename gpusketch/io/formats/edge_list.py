"""Edge lists and streams in text: whitespace, CSV and TSV. And square tables of weights."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpusketch.core.arrays import ranges
from gpusketch.io.inputs import Input
from gpusketch.io.text.dialect import Dialect, assign_roles, could_be_table, drop_titles, is_number
from gpusketch.io.text.fields import (
    INTEGER,
    Blame,
    Chunk,
    Names,
    Numbers,
    blame_lines,
    check_found,
    parse_names,
    parse_ops,
)
from gpusketch.io.text.rows import Rows, as_mask

FORMULA = r"'*[=+@\t-]"  # what a spreadsheet would run; in CSV an apostrophe before it marks it as text


def check_widths(source: Input, rows: Rows, least: int, most: int | None, cure: str) -> None:
    if (bad := (rows.widths < least) | (rows.widths > (most or 2**62))).any():
        width = rows.widths[bad.argmax()]
        raise source.error(
            f"there are {width} fields where {least if width < least else most} were expected; {cure}",
            rows.lines[bad.argmax()],
        )


def _names(source: Input, dialect: Dialect, column: pa.Array, blame: Blame) -> Names:
    names = parse_names(source, column, blame)
    if (
        isinstance(names, np.ndarray)
        or dialect.splitter.delimiter not in ",;"
        or not pc.any(pc.starts_with(names, "'")).as_py()
    ):
        return names
    return pc.replace_substring_regex(names, f"^'({FORMULA})", r"\1")


def can_split(source: Input) -> bool:
    return source.plain and source.encoding == "utf-8" and b'"' not in source.head and b"\n" in source.head


def read_edge_list(source: Input, dialect: Dialect) -> Iterator[Chunk]:
    if source.piece.index and not can_split(source):
        return
    assign_roles(source, dialect)
    place = {role: index for index, role in enumerate(dialect.roles) if role in ("source", "target", "weight", "op")}
    splitter = replace(
        dialect.splitter, signed=dialect.splitter.signed and "op" not in place, integers="op" not in place
    )
    numbers, skip = Numbers(source, splitter.delimiter), 0 if source.piece.index else dialect.skip
    tags_skipped = splitter.delimiter == " " and re.search(r"(?m)^#[^\W\d]\S* [^#\s]+( \S+)?$", source.head_text())
    for block in source.blocks(split=can_split(source)):
        rows = splitter.split(block)
        if not len(rows := rows.take(rows.lines > skip)):
            continue
        cure = f"every row needs its {', '.join(place)}. Mend the row, or give --columns or --format"
        check_widths(source, rows, max(place.values()) + 1, dialect.width, cure)
        named = len(dialect.header) > max(place.values()) and rows.fields.type == pa.string()
        if named and dialect.header[place["source"]].encode() in block.data:
            # Files that were joined end to end repeat their header.
            same = [as_mask(pc.equal(rows.column(index), dialect.header[index])) for index in place.values()]
            if len(dialect.header[place["source"]]) > 1 and not len(rows := rows.take(~np.all(same, axis=0))):
                continue
        blame = blame_lines(source, rows.lines)
        ends = [_names(source, dialect, rows.column(place[role]), blame) for role in ("source", "target")]
        textual = tags_skipped and "#" in splitter.comments and not isinstance(ends[1], np.ndarray)
        if textual and (tags := as_mask(pc.starts_with(ends[1], "#"))).any():
            raise blame(
                int(tags.argmax()),
                "names start with #, so lines that do may be edges or comments; give --comments '' if none "
                "is a comment",
            )
        weight = numbers.parse(rows.column(place["weight"]), blame) if "weight" in place else None
        yield Chunk(
            ends[0], ends[1], blame, weight, parse_ops(rows.column(place["op"]), blame) if "op" in place else rows.signs
        )


def _table_labels(rows: list[list[str]], whole: bool) -> tuple[list[str] | None, bool]:
    """The names above a table's columns, if there are any, and whether its rows start with theirs."""
    first, second = rows[0], rows[min(1, len(rows) - 1)]
    if len(rows) > 1 and len(second) == len(first) + 1:
        return first, True
    if (
        len(rows) > 1
        and len(first) > 2
        and (not first[0] or first[1:3] == [row[0] for row in rows[1:3]] and not is_number(first[0]))
    ):
        return first[1:], True
    if not any(map(is_number, first)) or (whole and len(rows) == len(first) + 1 and len(set(first)) == len(first)):
        return first, False
    return None, not is_number(first[0])


def is_table(source: Input, dialect: Dialect) -> bool:
    """Whether the first rows are those of a square table. Refuses one that could as well be an edge list."""
    titled = next((at for at, (_, row) in enumerate(dialect.rows[:20]) if len(row) >= len(dialect.rows[-1][1]) - 1), 0)
    rows = [fields for _, fields in dialect.rows[titled:]]
    if not rows or source.options.columns:
        return False
    whole = source.whole and len(dialect.rows) < 200
    names, named_rows = _table_labels(rows, whole)
    body = rows[names is not None :]
    cells = [row[named_rows:] for row in body]
    size = len(cells[0]) if cells else 0
    if (
        size < 2
        or any(len(row) != size for row in cells)
        or not all(is_number(cell) for row in cells[:5] for cell in row)
        or (len(cells) != size if whole else size < len(cells))
    ):
        # A damaged table is still known by its names, so that its error points at the damage.
        return size >= 3 and names is not None and named_rows and [row[0] for row in body[:3]] == names[:3]
    if names is not None and named_rows:
        return sorted(row[0] for row in body) == sorted(names) or not whole
    if size >= 5:
        return True
    if not could_be_table(cells):
        return False
    if names is not None or named_rows or not all(INTEGER.match(cell) for row in cells for cell in row[:2]):
        return True
    if size > 2:
        raise source.error(
            "this square of numbers could be an adjacency matrix or an edge list; give --format table or "
            "--format edges",
            dialect.rows[0][0],
        )
    return False


def read_table(source: Input, dialect: Dialect) -> Iterator[Chunk]:
    if not dialect.rows:
        return
    if len(dialect.rows[0][1]) < len(dialect.rows[-1][1]) - 1:
        drop_titles(source, dialect)
    splitter, numbers = (
        replace(dialect.splitter, signed=False, regular=False),
        Numbers(source, dialect.splitter.delimiter),
    )
    names, named_rows = _table_labels([fields for _, fields in dialect.rows], source.whole and len(dialect.rows) < 200)
    labels, size, done = None, 0, 0
    for block in source.blocks():
        rows = splitter.split(block)
        rows = rows.take(rows.lines > dialect.skip)
        if len(rows) and names is not None and labels is None:
            header = rows.row(0)
            header = header[len(dialect.rows[0][1]) - len(names) :]
            labels = _names(
                source, dialect, pa.array(header, pa.string()), blame_lines(source, np.full(len(header), rows.lines[0]))
            )
            size, rows = len(header), rows.take(rows.lines > rows.lines[0])
        if not len(rows):
            continue
        size = size or int(rows.widths[0]) - named_rows
        check_widths(
            source, rows, size + named_rows, size + named_rows, "a table has a weight in every cell; check --format"
        )
        blame = blame_lines(source, np.repeat(rows.lines, size))
        weight = numbers.parse(rows.fields.take(ranges(rows.starts + named_rows, np.full(len(rows), size))), blame)
        filled = np.flatnonzero(weight)
        row, column = np.divmod(filled, max(size, 1))
        if done + len(rows) > size:
            raise source.error(
                f"the table has {size} columns and more rows than that; check --format", rows.lines[size - done]
            )
        if named_rows and labels is None:
            raise source.error("the table's rows have names and its columns have none; add a header row", rows.lines[0])
        labels = np.arange(size) if labels is None else labels
        own = (
            _names(source, dialect, rows.column(0), blame_lines(source, rows.lines))
            if named_rows
            else labels[done : done + len(rows)]
        )
        blame = blame_lines(source, rows.lines[row])
        yield Chunk(
            own.take(row), labels.take(column), blame, weight[filled], declared=labels[: size * (not done)], matrix=True
        )
        done += len(rows)
    check_found(source, "rows", size, done)
