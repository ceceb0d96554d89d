"""Edge lists and streams in text, with any delimiter. They are written as TSV."""

import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np

from gpusketch.core.arrays import Ints
from gpusketch.core.messages import Code, option
from gpusketch.io.arrow import pa, pc
from gpusketch.io.columns import Roles, decide
from gpusketch.io.columns.column import columns_of_rows
from gpusketch.io.columns.titles import name_both_ends
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.inputs import Block, FilePart, Input, opened
from gpusketch.io.names import event_ids
from gpusketch.io.tables import edge_columns, write_tsv
from gpusketch.io.text.dialect import OWN_MARK, is_own_output, sniff
from gpusketch.io.text.fields import (
    Blame,
    Names,
    Numbers,
    blame_lines,
    check_widths,
    parse_ops,
    parse_spreadsheet_names,
)
from gpusketch.io.text.header import Header, find_header, header_like
from gpusketch.io.text.output import write_text
from gpusketch.io.text.rows import Rows, as_mask
from gpusketch.results.sparsifier import Sparsifier

# A line such as "#tag other", which is a comment unless names start with #.
_TAGGED_LINE = re.compile(r"(?m)^#[^\W\d]\S* [^#\s]+( \S+)?$")
_OWN_COUNT = re.compile(rf"(?m)^{OWN_MARK}: \d+ vertices, (\d{{1,18}}) edges$".encode())
_KONECT = re.compile(r"%\s*(a?sym|bip)\b")
FIXED_TITLES = ("source", "target", "weight", "time")  # of KONECT's columns, and of ours


class Table(NamedTuple):
    header: Header
    roles: Roles
    width: int | None  # the most fields that a row may have


def _fitted(titles: Sequence[str], width: int) -> list[str]:
    """Cut, or filled with blank titles."""
    return [*titles, *[""] * width][:width]


def _header(file: Input) -> Header:
    dialect = sniff(file)
    konect = _KONECT.match(file.head_text)
    if konect and konect[1] == "bip" and not file.options.format:
        cure = f"renumber one, or give {option('format', 'edges')} to take the ids as they are"
        raise file.error(f"this KONECT graph is bipartite, and numbers its two sides apart; {cure}", 1)
    if is_own_output(file):
        return Header(dialect, FIXED_TITLES[:3])
    header = find_header(file, dialect)
    if konect and not header.titles and header.body.rows:
        width = len(header.body.rows[0].fields)
        return header._replace(titles=_fitted(FIXED_TITLES, width))
    return header


def _decided(file: Input, header: Header) -> Table:
    rows = header.body.rows
    chosen = file.options.roles
    width = max(len(header.titles), len(rows[0].fields) if rows else 2, len(chosen))
    titles = _fitted(header.titles, width) if header.titles else None
    columns = columns_of_rows(titles, (fields for _, fields in rows), width)
    if not rows and not header.titles and not chosen:
        return Table(header, decide(columns, replace(file.options, weight=None), file.error), None)
    line = header.body.skip if header.row else rows[0].line if rows else None
    roles = decide(columns, file.options, lambda problem: file.error(problem, line))
    is_tight = width <= 3 or (header.row and name_both_ends(header.row))
    return Table(header, roles, (len(header.row) or width) if is_tight and not chosen else None)


def table_of(file: Input) -> Table:
    """A folder's part is read as the folder was settled, unless it has another header."""
    settled = file.part.settled
    if settled is None:
        return _decided(file, _header(file))
    dialect = sniff(file)
    if header := header_like(dialect, settled.header):
        return Table(header, settled.roles, settled.width)
    first = dialect.rows[0].fields if dialect.rows else []
    names_ends = {"source", "target"} <= {field.lower() for field in first}
    is_reordered = bool(settled.header) and sorted(first) == sorted(settled.header)
    if names_ends or is_reordered:
        return _decided(file, _header(file))
    return Table(Header(dialect), settled.roles, settled.width)


def _can_split(file: Input) -> bool:
    is_simple = file.is_plain and file.encoding == "utf-8" and b'"' not in file.head and b"\n" in file.head
    return is_simple and not is_own_output(file)  # whose rows are counted


def _without_repeated_header(rows: Rows, block: Block, header: Sequence[str], place: dict[str, int]) -> Rows:
    """Files that were joined end to end repeat their header."""
    if len(header) <= max(place.values()) or rows.fields.type != pa.string():
        return rows
    if header[place["source"]].encode() not in block.data:
        return rows
    is_title = [as_mask(pc.equal(rows.column(index), header[index])) for index in place.values()]
    return rows.take(~np.all(is_title, axis=0))


def _refuse_tags(targets: Names, blame: Blame) -> None:
    if not isinstance(targets, np.ndarray) and (is_tag := as_mask(pc.starts_with(targets, "#"))).any():
        problem = "names start with #, so lines that do may be edges or comments"
        raise blame(int(is_tag.argmax()), f"{problem}; give {option('comments', '')} if none is a comment")


def _event_ids(file: Input, rows: Rows, place: int) -> Ints:
    check_widths(file, rows, place + 1, None, "every event needs its id")
    return event_ids(rows.column(place), blame_lines(file, rows.lines))


def _mark_before(file: Input) -> str | None:
    """The decimal mark that the rows before a worker's range settle, as they would for a single reader."""
    with opened(FilePart(file.part.path, file.name, settled=file.part.settled), file.options) as whole:
        table = table_of(whole)
        numbers = Numbers(whole, table.header.body.splitter.delimiter)
        for _ in _chunks(whole, table, numbers):
            if numbers.decimal or whole.position() > file.position():
                break
        return numbers.decimal


def _chunks(file: Input, table: Table, numbers: Numbers) -> Iterator[Chunk]:
    body = table.header.body
    place = table.roles.places
    has_ops = "op" in place
    splitter = replace(body.splitter, signed=body.splitter.signed and not has_ops, integers=not has_ops)
    skips_tags = splitter.delimiter == " " and "#" in splitter.comments and _TAGGED_LINE.search(file.head_text)
    cure = f"every row needs its {', '.join(place)}. Mend the row, or give {option('columns')} or {option('format')}"
    declared = found = 0

    for block in file.blocks(split=_can_split(file)):
        rows = splitter.split(block).after(0 if file.part.index else body.skip)
        if is_own_output(file):
            declared += sum(map(int, _OWN_COUNT.findall(block.data))) if b"#" in block.data else 0
            found += len(rows)
        check_widths(file, rows, max(place.values()) + 1, table.width, cure)
        rows = _without_repeated_header(rows, block, table.header.row, place)
        if not len(rows):
            continue
        blame = blame_lines(file, rows.lines)
        chunk = Chunk(
            source=parse_spreadsheet_names(file, splitter.delimiter, rows.column(place["source"]), blame),
            target=parse_spreadsheet_names(file, splitter.delimiter, rows.column(place["target"]), blame),
            blame=blame,
        )
        if skips_tags:
            _refuse_tags(chunk.target, blame)
        if "weight" in place:
            if file.part.index and not numbers.decimal and numbers.has_marks(rows.column(place["weight"])):
                numbers.decimal = _mark_before(file)
            chunk.weight = numbers.parse(rows.column(place["weight"]), blame)
        chunk.delta = parse_ops(rows.column(place["op"]), blame) if has_ops else rows.signs
        if table.roles.id_place is not None:
            chunk.events = functools.partial(_event_ids, file, rows, table.roles.id_place)
        yield chunk

    if found < declared or (declared and file.ends_within_a_line):
        problem = (
            f"has {found:,} of the {declared:,} edges that it declares" if found < declared else "ends in mid-line"
        )
        file.note(Code.CUT_SHORT, f"{file.name} {problem}, so it seems cut short; fetch or write it again")


def decimal_mark(file: Input, table: Table) -> str | None:
    """The one that the file's first block settles."""
    numbers = Numbers(file, table.header.body.splitter.delimiter)
    next(_chunks(file, table, numbers), None)
    return numbers.decimal


def read(file: Input) -> Iterator[Chunk]:
    if file.part.index and not _can_split(file):
        return
    table = table_of(file)
    delimiter = table.header.body.splitter.delimiter
    file.reads_as(table.roles, {" ": "edges", "\t": "tsv"}.get(delimiter, "csv"))
    yield from _chunks(file, table, Numbers(file, delimiter))


def write(stream: IO[bytes], graph: Sparsifier) -> None:
    write_text(stream, [f"{OWN_MARK}: {graph.n} vertices, {len(graph.u)} edges"])
    write_tsv(stream, edge_columns(graph))
