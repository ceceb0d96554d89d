"""GraphZeppelin's text streams: `vertices updates`, and then `type source target`, or only the two ends."""

from collections.abc import Iterator

import numpy as np

from gpusketch.core.messages import Code, option
from gpusketch.io.arrow import pc
from gpusketch.io.columns.column import INTEGER
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import Body, check_found
from gpusketch.io.formats.graph.zeppelin import chunk_of
from gpusketch.io.inputs import FilePart, Input, opened
from gpusketch.io.paths import is_pipe
from gpusketch.io.text.dialect import sniff
from gpusketch.io.text.fields import blame_lines, check_widths, parse_ids, parse_integers
from gpusketch.io.text.rows import Splitter, as_mask

SURE_EDGES = 100  # with fewer, a first edge may fit the counts by accident


def _is_update(fields: list[int], n: int) -> bool:
    return fields[0] == 2 or (len(fields) == 3 and fields[0] in (0, 1) and max(fields[1:]) < n)


def _count_rows(file: Input, most: int) -> int:
    """It stops once it is past `most`."""
    splitter = Splitter(integers=True)
    count = 0
    with opened(FilePart(file.part.path, file.name), file.options) as again:
        for block in again.blocks():
            count += len(splitter.split(block))
            if count > most:
                break
    return count


def _starts_with_counts(file: Input, rows: list[list[int]]) -> bool:
    """Of rows of two integers. Where the first could as well be an edge, it stays one, with a note."""
    (n, declared), *edges = rows
    highest = max(map(max, edges))
    if highest > n or declared < len(edges):
        return False
    dialect = sniff(file)
    can_count = dialect.is_whole or not is_pipe(file.part.path)
    if can_count and declared != (len(rows) if dialect.is_whole else _count_rows(file, declared + 1)) - 1:
        return False
    is_descending = rows == sorted(rows, reverse=True)  # then any first edge is the largest
    if can_count and declared >= SURE_EDGES and highest < n and not is_descending:
        return True
    cure = option("format", "zeppelin-text") if highest < n else option("header", True)
    text = (
        f"line {dialect.rows[0].line} of {file.name} was read as an edge; if it counts vertices and edges, give {cure}"
    )
    file.note(Code.DECLARED_COUNT, text)
    return False


def resembles(file: Input) -> bool:
    dialect = sniff(file)
    texts = [fields for _, fields in dialect.rows]
    if len(texts) < 2 or len(texts[0]) != 2 or not all(INTEGER.match(field) for row in texts for field in row):
        return False
    rows = [list(map(int, row)) for row in texts]
    if all(len(row) == 2 for row in rows):
        is_open = file.options.header is None and dialect.splitter.delimiter in " \t"
        return is_open and _starts_with_counts(file, rows)
    n, declared = rows[0]
    return len(rows[1]) == 3 and declared >= len(rows) - 1 and all(_is_update(row, n) for row in rows[1:])


def read(file: Input) -> Iterator[Chunk]:
    body = Body(file, Splitter(), [2], "vertices updates")
    n = body.vertices(0)
    declared = body.count(1, "updates")
    yield Chunk.declaring(file, np.arange(n))

    has_types = any(len(fields) > 2 for _, fields in sniff(file).rows)
    found = 0
    for rows in body:
        found += len(rows)
        if has_types:
            rows = rows.take(as_mask(pc.not_equal(rows.column(0), "2")))  # a query may have any fields
        if len(rows):
            width = 2 + has_types
            check_widths(file, rows, width, width, f"each update is `{'type ' * has_types}source target`")
            blame = blame_lines(file, rows.lines)
            u, v = (parse_ids(rows.column(k), blame, 0, n) for k in (width - 2, width - 1))
            yield chunk_of(parse_integers(rows.column(0), blame), u, v, blame) if has_types else Chunk(u, v, blame)
    check_found(file, "updates", declared, found)
