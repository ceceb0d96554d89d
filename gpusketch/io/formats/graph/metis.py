"""METIS and Chaco: line i lists the neighbours of vertex i."""

import re
from collections.abc import Iterator

import numpy as np

from gpusketch.core.arrays import ranges
from gpusketch.core.messages import Code, option
from gpusketch.io.balance import ArcBalance
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import Body, check_found
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import Numbers, blame_lines, parse_ids
from gpusketch.io.text.rows import Splitter

MAX_VERTEX_WEIGHTS = 10**6
MAX_UNLISTED_VERTICES = 2**16  # lone ones at the end, whose empty lines an editor may have cut


def _line_shape(body: Body) -> tuple[int, int]:
    """How many fields stand before a line's neighbours, and how many each neighbour has."""
    code = (body.header[2] if len(body.header) > 2 else "").zfill(3)
    if not re.fullmatch("[01]{3}", code):
        raise body.error(f"the METIS format code is {code}, not up to three binary digits; check {option('format')}")
    has_size, has_vertex_weights, has_edge_weights = map(int, code)
    vertex_weights = body.count(3, "vertex weights", MAX_VERTEX_WEIGHTS) if len(body.header) > 3 else 1
    vertex_weights = vertex_weights or 1  # as METIS has it
    return has_size + has_vertex_weights * vertex_weights, 1 + has_edge_weights


def read(file: Input) -> Iterator[Chunk]:
    body = Body(file, Splitter(keep_empty=True, regular=False), (2, 3, 4), "vertices edges [format]")
    n = body.vertices(0)
    edges = body.count(1, "edges")
    lead, step = _line_shape(body)
    if file.head_is_whole and n > len(file.head) + MAX_UNLISTED_VERTICES:
        raise body.error(f"{n:,} vertices declared, and each needs a line; the file seems cut short, so fetch it again")
    yield Chunk.declaring(file, np.arange(1, n + 1))

    numbers = Numbers(file)
    balance = ArcBalance()
    done = upward = downward = 0
    for rows in body:
        is_vertex = np.arange(len(rows)) < n - done
        extra = ~is_vertex & (rows.widths > 0)
        if extra.any():
            problem = f"{n} vertices declared, and here is one more; check {option('format')}"
            raise file.error(problem, rows.lines[extra.argmax()])
        rows = rows.take(is_vertex)
        degrees, left_over = np.divmod(rows.widths - lead, step)
        if (bad := (degrees < 0) | (left_over != 0)).any():
            raise file.error(
                f"a weight is missing for the format code {body.header[2].zfill(3)}", rows.lines[bad.argmax()]
            )

        neighbours = ranges(rows.starts + lead, degrees * step)[::step]
        lines = np.repeat(rows.lines, degrees)
        u = np.repeat(np.arange(done, done + len(rows)) + 1, degrees)
        v = parse_ids(rows.fields.take(neighbours), blame_lines(file, lines), 1, n)
        weight = numbers.parse(rows.fields.take(neighbours + 1), blame_lines(file, lines)) if step == 2 else None
        balance.add(u, v, None if weight is None else np.nan_to_num(abs(weight)), None)
        once = u <= v  # the format lists every edge at both ends
        yield Chunk(u[once], v[once], blame_lines(file, lines[once]), None if weight is None else weight[once])
        done += len(rows)
        upward += int((u < v).sum())
        downward += int((u > v).sum())
    if upward != edges or downward != edges:  # else the lines that are missing are those of lone vertices
        check_found(file, "vertices", n, done)
        check_found(file, "edges, each listed at both its ends,", edges, upward if upward != edges else downward)
    if balance.arcs and not balance.both_ways:
        text = f"some edges of {file.name} differ between their two ends; each was read from its lower end's line"
        file.note(Code.UNEQUAL_ENDS, text)
