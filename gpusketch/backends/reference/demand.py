"""Which rows each vertex's list has earned: cpu/demand.h and gpu/demand.cu in NumPy.

A row is earned once it would be smaller than the listed ends that need it. A level has half of a list at best, so a
list of up to twice that size is not looked at. Cells are of no use before counters, so an end counts for its level only
if it has a row on its plane. A vertex's first row brings one for its degrees.

Without events, a row samples all the copies of an edge as one, where a list holds them exactly. So a vertex that lists
a much repeated edge gets no first row.
"""

import numpy as np

from gpusketch.backends.reference.peel import append
from gpusketch.backends.reference.rows import kind_of, needed_layers, place_of
from gpusketch.core.arrays import Ints, Words
from gpusketch.core.coding import DEGREE_LAYER, KIND_SHIFT, LAYER_BITS, NO_LAYER, Coding, Kind
from gpusketch.core.hashing import low_bits, signed
from gpusketch.core.layout import Layout


def _earned(rows: Ints, most: int) -> Ints:
    """The rows that come more often than this."""
    distinct, counts = np.unique(rows, return_counts=True)
    return distinct[(counts > most) & (low_bits(distinct, LAYER_BITS) != NO_LAYER)]


def find_wanted_rows(
    count: int,
    vertices: Ints,
    starts: Ints,
    ends: np.ndarray,
    words: Words,
    coding_words: Ints,
    row_count: int,
    index: Ints | None,
    plane_ends: int,
    level_ends: int,
    max_copies: int,
    found: Words,
    wanted: Ints,
) -> None:
    layout = Layout.from_words(words)
    coding = Coding(*coding_words.tolist())

    def exists(rows: Ints) -> np.ndarray:
        return place_of(layout, row_count, index, rows >> LAYER_BITS, low_bits(rows, LAYER_BITS)) >= 0

    vertex = np.repeat(signed(vertices), np.diff(starts))
    end = coding.read(ends.view(coding.end_type))
    degree_row = (vertex << LAYER_BITS) | DEGREE_LAYER
    may_grow = exists(degree_row) | ~np.isin(vertex, vertex[end.copies > max_copies])
    shortest = np.where(
        exists(degree_row), min(plane_ends, 2 * level_ends), plane_ends if layout.planes else 2 * level_ends
    )
    may_grow &= np.repeat(np.diff(starts), np.diff(starts)) > shortest
    counter_row, cell_row = ((vertex << LAYER_BITS) | layer for layer in needed_layers(layout, vertex, end))

    planes = levels = np.zeros(0, np.int64)
    if layout.planes:
        planes = _earned(counter_row[may_grow], plane_ends)
        may_grow &= exists(counter_row) | np.isin(counter_row, planes)
    if layout.levels:
        levels = _earned(cell_row[may_grow], level_ends)
    earned = np.concatenate([planes, levels])
    rows = np.union1d(earned, (earned >> LAYER_BITS << LAYER_BITS) | DEGREE_LAYER)
    rows = rows[~exists(rows)]

    kind = kind_of(layout, low_bits(rows, LAYER_BITS))
    append(found[:1], (wanted, (kind << KIND_SHIFT) | rows))
    found[1:] += np.bincount(kind, minlength=len(Kind)).astype(np.uint64)
