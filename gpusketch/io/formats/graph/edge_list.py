"""Edge lists and streams in text, with any delimiter. They are written as TSV."""

import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpusketch.core.arrays import Ints
from gpusketch.core.messages import option
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.inputs import Block, Input
from gpusketch.io.names import event_ids
from gpusketch.io.text.dialect import OWN_MARK, assign_roles, id_place, places_of, sniff
from gpusketch.io.text.fields import (
    Blame,
    Names,
    Numbers,
    blame_lines,
    check_widths,
    parse_ops,
    parse_spreadsheet_names,
)
from gpusketch.io.text.output import named_edges, quoted, write_lines, write_text
from gpusketch.io.text.rows import Rows, as_mask
from gpusketch.results.sparsifier import Sparsifier

# A line such as "#tag other", which is a comment unless names start with #.
_TAGGED_LINE = re.compile(r"(?m)^#[^\W\d]\S* [^#\s]+( \S+)?$")


def _can_split(file: Input) -> bool:
    return file.is_plain and file.encoding == "utf-8" and b'"' not in file.head and b"\n" in file.head


def _without_repeated_header(rows: Rows, block: Block, header: Sequence[str], place: dict[str, int]) -> Rows:
    """Files that were joined end to end repeat their header."""
    if len(header) <= max(place.values()) or rows.fields.type != pa.string():
        return rows
    title = header[place["source"]]
    if len(title) <= 1 or title.encode() not in block.data:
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


def read(file: Input) -> Iterator[Chunk]:
    if file.part.index and not _can_split(file):
        return
    dialect = assign_roles(file, sniff(file))
    place = places_of(dialect.roles)
    ids_at = id_place(dialect.roles)
    has_ops = "op" in place
    splitter = replace(dialect.splitter, signed=dialect.splitter.signed and not has_ops, integers=not has_ops)
    numbers = Numbers(file, splitter.delimiter)
    skips_tags = splitter.delimiter == " " and "#" in splitter.comments and _TAGGED_LINE.search(file.head_text)
    cure = f"every row needs its {', '.join(place)}. Mend the row, or give {option('columns')} or {option('format')}"

    for block in file.blocks(split=_can_split(file)):
        rows = splitter.split(block).after(0 if file.part.index else dialect.skip)
        check_widths(file, rows, max(place.values()) + 1, dialect.width, cure)
        rows = _without_repeated_header(rows, block, dialect.header, place)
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
            chunk.weight = numbers.parse(rows.column(place["weight"]), blame)
        chunk.delta = parse_ops(rows.column(place["op"]), blame) if has_ops else rows.signs
        if ids_at is not None:
            chunk.events = functools.partial(_event_ids, file, rows, ids_at)
        yield chunk


def write(stream: IO[bytes], graph: Sparsifier) -> None:
    write_text(stream, [f"{OWN_MARK}: {graph.n} vertices, {len(graph.u)} edges", "# source\ttarget\tweight"])
    for u, v, weight in named_edges(graph, lambda name: quoted(name, "\t")):
        write_lines(stream, u, "\t", v, "\t", weight)
