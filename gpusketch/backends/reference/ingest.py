"""ingest.cu in NumPy."""

from collections.abc import Iterator

import numpy as np

from gpusketch.backends.protocol import Array
from gpusketch.core import hashing
from gpusketch.core.arrays import slices
from gpusketch.core.hashing import ONES, signed, unsigned
from gpusketch.core.layout import BAND_OCTAVES, BLOCK_WORDS, Layout


def _updates(
    count: int, u: Array, v: Array, stride: int, code: Array, delta: Array, sign: int
) -> Iterator[tuple[Array, Array, Array, Array]]:
    for piece in slices(count):
        a, b = signed(u[::stride][piece]), signed(v[::stride][piece])
        codes = np.zeros_like(a) if code is None else signed(code[piece])
        times = sign * (a != b) * (1 if delta is None else delta[piece])
        yield np.minimum(a, b), np.maximum(a, b), codes, unsigned(times)


def add_words(cells: Array, width: int, table: Array, columns: Array, word: Array) -> None:
    for column in columns:
        np.add.at(cells.reshape(-1), table * width + column, word)


def scatter_cells(
    count: int, u: Array, v: Array, stride: int, code: Array, delta: Array, sign: int, words: Array, cells: Array,
    degrees: Array,
) -> None:  # fmt: skip
    layout = Layout.from_words(words)
    for low, high, codes, times in _updates(count, u, v, stride, code, delta, sign):
        band, shift = np.divmod(codes >> layout.mantissa_bits, BAND_OCTAVES)
        units = times * unsigned(hashing.mantissa(layout, codes) << shift)
        for end in (low, high):
            np.add.at(degrees.reshape(-1), end * degrees.shape[1] + band, units)
        if layout.levels:
            placement = hashing.locate(layout, hashing.make_key(layout, low, high, codes))
            add_words(cells, layout.cells, placement.level * layout.n + low, placement.cells, times * placement.word)
            add_words(cells, layout.cells, placement.level * layout.n + high, placement.cells, -times * placement.word)


def scatter_counters(
    count: int, u: Array, v: Array, stride: int, code: Array, delta: Array, sign: int, raw: int, words: Array,
    counters: Array,
) -> None:  # fmt: skip
    layout = Layout.from_words(words)
    for low, high, codes, times in _updates(count, u, v, stride, code, delta, sign):
        pair = hashing.make_key(layout, low, high)
        weight_class = codes if raw else (codes >> layout.mantissa_bits) // layout.plane_octaves
        plane = hashing.pair_depth(layout, pair) + weight_class
        value = times if raw else times * unsigned(hashing.counter_value(layout, codes))
        for row in range(layout.rows):
            block, signs = hashing.counter_block(layout, pair, row)
            starts = [
                ((plane * layout.n + end) * layout.rows * layout.blocks + block) * BLOCK_WORDS for end in (low, high)
            ]
            for word in range(BLOCK_WORDS):
                packed = value * (2 * (signs >> word & ONES) - ONES)
                np.add.at(counters.reshape(-1), starts[0] + word, packed)
                np.add.at(counters.reshape(-1), starts[1] + word, -packed)


def add_rows(count: int, width: int, rows: Array, source: Array, target: Array, factor: Array, out: Array) -> None:
    for piece in slices(count, 2**18 // width):
        values = rows[piece if source is None else source[piece]]
        if factor is not None:
            values = values * unsigned(factor[piece])[:, None]
        np.add.at(out.reshape(-1), (signed(target[piece])[:, None] * width + np.arange(width)).ravel(), values.ravel())
