"""One typed wrapper for each kernel of ``generate.cu``. backends/reference/generate.py says what each computes."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.protocol import Backend
from gpusketch.core.arrays import Floats, Ints

LIGHTEST_INVERSE = 16  # a geometric graph's weights fall from 1 to one over this, as in generate.cu
MAX_KRONECKER_BITS = 24  # `by_ones` has every id


class Region(NamedTuple):
    """Some rows of the table of regions, with an array in each field."""

    first: Ints  # its first place in the stream
    end: Ints
    pairs: Ints
    low_width: Ints  # the bits in the lower half of a pair's rank
    row_start: Ints
    rows: Ints
    column_start: Ints
    columns: Ints  # this and the next are for Kronecker graphs
    apart_start: Ints


class Edges(NamedTuple):
    u: Ints
    v: Ints
    weight: Floats | None = None


def _new_ends(backend: Backend, places: range) -> tuple[Ints, Ints]:
    return backend.xp.empty(len(places), dtype=np.int32), backend.xp.empty(len(places), dtype=np.int32)


def draw_edges(backend: Backend, *, places: range, seed: int, table: Ints) -> Edges:
    ends = _new_ends(backend, places)
    backend.launch("draw_edges", len(places), len(places), places.start, seed, len(table), table, *ends)
    return Edges(*ends)


def draw_near_edges(backend: Backend, *, places: range, table: Ints, points: Ints, radius: int) -> Edges:
    """Places whose points are too far apart give no edge."""
    outputs = (*_new_ends(backend, places), backend.xp.empty(len(places)))
    is_edge = backend.xp.empty(len(places), dtype=bool)
    inputs = (len(places), places.start, len(table), table, points, radius**2)
    backend.launch("draw_near_edges", len(places), *inputs, *outputs, is_edge.view(np.uint8))
    return Edges(*backend.select(is_edge, *outputs))


def draw_kronecker_edges(backend: Backend, *, places: range, seed: int, table: Ints, n: int, by_ones: Ints) -> Edges:
    """A few places give no edge."""
    ends = _new_ends(backend, places)
    is_edge = backend.xp.empty(len(places), dtype=bool)
    inputs = (len(places), places.start, seed, len(table), table, n, by_ones)
    backend.launch("draw_kronecker_edges", len(places), *inputs, *ends, is_edge.view(np.uint8))
    keeps_all = backend.xp is np and is_edge.all()  # as most regions do. A GPU copies sooner than it answers
    return Edges(*(ends if keeps_all else backend.select(is_edge, *ends)))


def draw_decoys(backend: Backend, *, places: range, seed: int, n: int, weighted: bool) -> Edges:
    edges = Edges(*_new_ends(backend, places), backend.xp.empty(len(places)) if weighted else None)
    backend.launch("draw_decoys", len(places), len(places), places.start, seed, n, *edges)
    return edges
