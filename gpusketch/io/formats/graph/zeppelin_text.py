"""GraphZeppelin's text streams: `vertices updates`, and then `type source target`."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import Body, check_found
from gpusketch.io.formats.graph.zeppelin import chunk_of
from gpusketch.io.inputs import Input
from gpusketch.io.text.dialect import sniff
from gpusketch.io.text.fields import INTEGER, blame_lines, check_widths, parse_ids, parse_integers
from gpusketch.io.text.rows import Splitter, as_mask


def _is_update(fields: list[str], n: int) -> bool:
    return fields[0] == "2" or (len(fields) == 3 and fields[0] in ("0", "1") and max(map(int, fields[1:])) < n)


def resembles(file: Input) -> bool:
    rows = [fields for _, fields in sniff(file).rows]
    if len(rows) < 2 or len(rows[0]) != 2 or not all(INTEGER.match(field) for row in rows for field in row):
        return False
    n, declared = map(int, rows[0])
    return len(rows[1]) == 3 and declared >= len(rows) - 1 and all(_is_update(row, n) for row in rows[1:])


def read(file: Input) -> Iterator[Chunk]:
    body = Body(file, Splitter(), [2], "vertices updates")
    n = body.vertices(0)
    declared = body.count(1, "updates")
    yield Chunk.declaring(file, np.arange(n))

    found = 0
    for rows in body:
        found += len(rows)
        rows = rows.take(as_mask(pc.not_equal(rows.column(0), "2")))  # a query may have any fields
        if len(rows):
            check_widths(file, rows, 3, 3, "each update is `type source target`")
            blame = blame_lines(file, rows.lines)
            u, v = (parse_ids(rows.column(k), blame, 0, n) for k in (1, 2))
            yield chunk_of(parse_integers(rows.column(0), blame), u, v, blame)
    check_found(file, "updates", declared, found)
