"""The formats of the DIMACS challenges: `e u v` and `a u v weight`."""

import re
from collections.abc import Iterator

import numpy as np

from gpusketch.core.messages import Code, option
from gpusketch.io.arrow import pa, pc
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import Body, check_found
from gpusketch.io.inputs import Block, Input
from gpusketch.io.text.fields import Numbers, blame_lines, check_widths, parse_ids
from gpusketch.io.text.rows import Rows, Splitter, as_mask


def recognises(file: Input) -> bool:
    lines = (line for line in file.head_text.split("\n") if not re.match(r"\s*([cC#%]|$)", line))
    return bool(re.fullmatch(r"\s*p\s+[a-z]+\s+\d+\s+\d+\s*", next(lines, "")))


class _DimacsSplitter(Splitter):
    """It leaves out comments, and the lines that describe a vertex."""

    def split(self, block: Block) -> Rows:
        rows = super().split(Block(re.sub(rb"(?m)^[ \t]*[cC].*", b"", block.data), block.first_line))
        return rows.take(as_mask(pc.not_equal(rows.column(0), "n"))) if len(rows) else rows


def read(file: Input) -> Iterator[Chunk]:
    body = Body(file, _DimacsSplitter(), [4], "p edge vertices edges")
    n = body.vertices(2)
    declared = body.count(3, "edges")
    yield Chunk.declaring(file, np.arange(1, n + 1))

    numbers = Numbers(file)
    found = width = 0
    for rows in body:
        blame = blame_lines(file, rows.lines)
        is_edge = as_mask(pc.is_in(pc.utf8_lower(rows.column(0)), pa.array(["e", "a"])))
        if not is_edge.all():
            raise blame(int(is_edge.argmin()), f"a DIMACS edge is `e u v` or `a u v weight`; check {option('format')}")
        width = width or min(max(int(rows.widths[0]), 3), 4)
        check_widths(file, rows, width, width, "give a weight on every line or on none")
        u, v = (parse_ids(rows.column(k), blame, 1, n) for k in (1, 2))
        yield Chunk(u, v, blame, numbers.parse(rows.column(3), blame) if width == 4 else None)
        found += len(rows)
    if 2 * found == declared:
        file.note(
            Code.DECLARED_COUNT,
            f"{file.name} declares {declared} edges and lists {found}, as files that count both ways do; check that "
            "it is whole",
        )
    elif found != 2 * declared:
        check_found(file, "edges", declared, found)
