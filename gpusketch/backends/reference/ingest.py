"""ingest.cu in NumPy.

An edge adds its word at its lower end and subtracts it at its higher end, as a row of the incidence matrix does. So
the sum of a vertex set's tables, or of its counters, holds just the edges that leave the set.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusketch.core import hashing
from gpusketch.core.arrays import Ints, Words, slices
from gpusketch.core.hashing import signed, unsigned
from gpusketch.core.layout import BAND_OCTAVES, BLOCK_WORDS, Layout

ONE_IN_EACH_LANE = 0x0001_0001_0001_0001
CACHED_WORDS = 2**18


class _Edges(NamedTuple):
    low: Ints
    high: Ints
    code: Ints
    part: slice
    change: Words  # of the edge's multiplicity, modulo 2^64; 0 for a loop


def _edges(
    count: int, u: Ints, v: Ints, stride: int, code: Ints | None, delta: Ints | None, sign: int
) -> Iterator[_Edges]:
    for part in slices(count):
        a = signed(u[::stride][part])
        b = signed(v[::stride][part])
        codes = np.zeros_like(a) if code is None else signed(code[part])
        change = sign * (a != b) * (1 if delta is None else delta[part])
        yield _Edges(np.minimum(a, b), np.maximum(a, b), codes, part, unsigned(change))


def _row_of(layout: Layout, place: Ints | None, layer: Ints, vertex: Ints) -> Ints:
    """Without `place`, every vertex has a row on every level and plane."""
    row = layer * layout.n + vertex
    return row if place is None else signed(place.reshape(-1)[row])


def add_to_tables(cells: Words, table: Ints, places: Ints, word: Words) -> None:
    """Add each word to its three cells. Tables are numbered through all the levels."""
    width = cells.shape[-1]
    for cell in places:
        np.add.at(cells.reshape(-1), table * width + cell, word)


def scatter_cells(
    count: int,
    u: Ints,
    v: Ints,
    stride: int,
    code: Ints | None,
    delta: Ints | None,
    sign: int,
    level: Ints | None,
    words: Words,
    cell_place: Ints | None,
    cells: Words,
    degrees: Words,
) -> None:
    layout = Layout.from_words(words)
    for edges in _edges(count, u, v, stride, code, delta, sign):
        # Within its band of octaves a weight is a whole number, so degrees are exact.
        band, octave_in_band = np.divmod(edges.code >> layout.mantissa_bits, BAND_OCTAVES)
        units = edges.change * unsigned(hashing.mantissa(layout, edges.code) << octave_in_band)
        for end in (edges.low, edges.high):
            np.add.at(degrees.reshape(-1), end * degrees.shape[1] + band, units)
        if not layout.levels:
            continue
        placement = hashing.locate(layout, hashing.make_key(layout, edges.low, edges.high, edges.code))
        own_level = placement.level if level is None else signed(level[edges.part])
        word = edges.change * placement.word
        add_to_tables(cells, _row_of(layout, cell_place, own_level, edges.low), placement.cells, word)
        add_to_tables(cells, _row_of(layout, cell_place, own_level, edges.high), placement.cells, -word)


def scatter_counters(
    count: int,
    u: Ints,
    v: Ints,
    stride: int,
    code: Ints | None,
    delta: Ints | None,
    sign: int,
    raw: int,
    words: Words,
    counter_place: Ints | None,
    counters: Words,
) -> None:
    """Four counters share a word. A negative one borrows from its neighbour, which reading undoes."""
    layout = Layout.from_words(words)
    blocks_per_vertex = layout.rows * layout.blocks
    for edges in _edges(count, u, v, stride, code, delta, sign):
        pair = hashing.make_key(layout, edges.low, edges.high)
        weight_class = edges.code if raw else hashing.weight_class(layout, edges.code)
        value = edges.change if raw else edges.change * unsigned(hashing.counter_value(layout, edges.code))
        plane = hashing.pair_depth(layout, pair) + weight_class
        low_row, high_row = (_row_of(layout, counter_place, plane, end) for end in (edges.low, edges.high))
        for row in range(layout.rows):
            block, signs = hashing.counter_block(layout, pair, row)
            at_low = (low_row * blocks_per_vertex + block) * BLOCK_WORDS
            at_high = (high_row * blocks_per_vertex + block) * BLOCK_WORDS
            for word in range(BLOCK_WORDS):
                bits = (signs >> word) & ONE_IN_EACH_LANE
                packed = value * (2 * bits - ONE_IN_EACH_LANE)  # ± value in each lane
                np.add.at(counters.reshape(-1), at_low + word, packed)
                np.add.at(counters.reshape(-1), at_high + word, -packed)


def add_rows(
    count: int, width: int, rows: Words, source: Ints | None, target: Ints, factor: Ints | None, out: Words
) -> None:
    for part in slices(count, CACHED_WORDS // width):
        values = rows[part] if source is None else rows[source[part]]
        if factor is not None:
            values = values * unsigned(factor[part])[:, None]
        places = signed(target[part])[:, None] * width + np.arange(width)
        np.add.at(out.reshape(-1), places.ravel(), values.ravel())
