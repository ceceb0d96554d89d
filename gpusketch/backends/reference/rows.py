"""What an end adds to its vertex's rows, and rows.cu in NumPy.

An edge adds its word at its lower end and subtracts it at its higher end, as a row of the incidence matrix does. So
the sum of a vertex set's tables, or of its counters, holds just the edges that leave the set.
"""

from typing import TYPE_CHECKING

import numpy as np

from gpusketch.backends.records import Numbering
from gpusketch.core import hashing
from gpusketch.core.arrays import Ints, Mask, Words, slices
from gpusketch.core.coding import DEGREE_LAYER, LAYER_BITS, NO_LAYER, PLACE_BITS, End
from gpusketch.core.hashing import low_bits, signed, unsigned
from gpusketch.core.layout import BAND_OCTAVES, BLOCK_WORDS, Layout

if TYPE_CHECKING:
    from gpusketch.backends.ingest.forms import RowTensors

ONE_IN_EACH_LANE = 0x0001_0001_0001_0001
CACHED_WORDS = 2**18


def kind_of(layout: Layout, layer: Ints) -> Ints:
    """It takes CuPy arrays too."""
    return signed(layer > DEGREE_LAYER) + (layer > layout.planes)


def place_of(layout: Layout, row_count: int, index: Ints | None, vertex: Ints, layer: Ints) -> Ints:
    """Where each of these rows stands in the pool of its kind, or -1. A negative count means that all exist."""
    if row_count < 0:
        first_of_kind = np.array([DEGREE_LAYER, 1, 1 + layout.planes])[kind_of(layout, layer)]
        return np.where(layer == NO_LAYER, -1, (layer - first_of_kind) * layout.n + vertex)
    if index is None or not row_count:
        return np.full(len(vertex), -1)
    row = (signed(vertex) << LAYER_BITS) | layer
    item = index[np.minimum(np.searchsorted(index, row << PLACE_BITS), row_count - 1)]
    return np.where(item >> PLACE_BITS == row, low_bits(item, PLACE_BITS), -1)


def level_of_end(layout: Layout, key: Words, end: End) -> Ints:
    """An event's id entered its level's hash, so that a pair's events are sampled one by one."""
    halvings = end.halvings if layout.events else hashing.halvings(layout, key, hashing.level_hash_of(layout, key))
    return np.minimum(halvings + (end.code >> layout.mantissa_bits), layout.levels - 1)


def plane_of_end(layout: Layout, key: Words, end: End) -> Ints:
    return hashing.pair_depth(layout, low_bits(key, 2 * layout.vertex_bits)) + hashing.weight_class(layout, end.code)


def needed_layers(layout: Layout, vertex: Ints, end: End) -> tuple[Ints, Ints]:
    """Of counters and of cells. Where the sketch has no such kind, the degrees' layer stands in.

    With a floor, an end may be too heavy for a key. It then needs a layer that no vertex has.
    """
    key = hashing.make_key(layout, vertex, end.other, end.code)
    counters = 1 + plane_of_end(layout, key, end) if layout.planes else DEGREE_LAYER
    cells = 1 + layout.planes + level_of_end(layout, key, end) if layout.levels else DEGREE_LAYER
    fits = (end.code >> layout.mantissa_bits) < layout.octaves
    return np.where(fits, counters, NO_LAYER), np.where(fits, cells, NO_LAYER)


def has_rows_for(layout: Layout, rows: "RowTensors", vertex: Ints, end: End) -> Mask:
    counters, cells = (place_of(layout, *rows[:2], vertex, layer) for layer in needed_layers(layout, vertex, end))
    return (counters >= 0) & (cells >= 0)


def add_to_tables(cells: Words, table: Ints, places: Ints, word: Words) -> None:
    """Add each word to its three cells. Tables are numbered through all the levels."""
    width = cells.shape[-1]
    for cell in places:
        np.add.at(cells.reshape(-1), table * width + cell, word)


def add_to_counters(layout: Layout, counters: Words, place: Ints, pair: Words, value: Words) -> None:
    """Four counters share a word. A negative one borrows from its neighbour, which reading undoes."""
    for row in range(layout.rows):
        block, signs = hashing.counter_block(layout, pair, row)
        start = place * layout.counter_words + block * BLOCK_WORDS
        for word in range(BLOCK_WORDS):
            bits = (signs >> word) & ONE_IN_EACH_LANE
            np.add.at(counters.reshape(-1), start + word, value * (2 * bits - ONE_IN_EACH_LANE))  # ± value in each lane


def add_ends(layout: Layout, rows: "RowTensors", vertex: Ints, end: End) -> None:
    """Each must have the rows that it needs."""
    assert rows.degrees is not None and rows.counters is not None and rows.cells is not None
    layers = (np.full(len(vertex), DEGREE_LAYER), *needed_layers(layout, vertex, end))
    degree_place, counter_place, cell_place = (place_of(layout, *rows[:2], vertex, layer) for layer in layers)
    key = hashing.make_key(layout, vertex, end.other, end.code)
    change = unsigned(np.where(vertex < end.other, end.copies, -end.copies))

    # Within its band of octaves a weight is a whole number, so degrees are exact.
    band, octave_in_band = np.divmod(end.code >> layout.mantissa_bits, BAND_OCTAVES)
    units = end.copies * (hashing.mantissa(layout, end.code) << octave_in_band)
    np.add.at(rows.degrees.reshape(-1), degree_place * layout.bands + band, unsigned(units))
    if layout.levels:
        placement = hashing.locate(layout, key)
        add_to_tables(rows.cells, cell_place, placement.cells, change * placement.word)
    value = change * unsigned(hashing.counter_value(layout, end.code))
    add_to_counters(layout, rows.counters, counter_place, low_bits(key, 2 * layout.vertex_bits), value)


def scatter_counters(
    count: int,
    keys: Ints,
    multiplicity: Ints,
    sign: int,
    raw: int,
    vertices: Numbering,
    words: Words,
    counters: Words,
) -> None:
    layout = Layout.from_words(words)
    for part in slices(count):
        low, high, code = hashing.split_key(layout, keys[part])
        pair = hashing.make_key(layout, low, high)
        plane = hashing.pair_depth(layout, pair) + (code if raw else hashing.weight_class(layout, code))
        value = sign * signed(multiplicity[part]) * (1 if raw else hashing.counter_value(layout, code))
        for end, end_sign in ((low, 1), (high, -1)):
            place = plane * vertices.size + vertices.numbers_of(end)
            add_to_counters(layout, counters, place, pair, unsigned(end_sign * value))


def add_rows(
    count: int,
    width: int,
    rows: Words,
    source: Ints | None,
    target: Ints | None,
    factor: Ints | None,
    apart: int,
    out: Words,
) -> None:
    items = np.arange(count) if source is None else np.flatnonzero(source >= 0)
    for run in slices(len(items), CACHED_WORDS // width):
        part = items[run]
        values = rows[part if source is None else source[part]]
        if factor is not None:
            values = values * unsigned(factor[part])[:, None]
        places = signed(part if target is None else target[part])[:, None] * width + np.arange(width)
        np.add.at(out.reshape(-1), places.ravel(), values.ravel())
