"""heavy_hitters.cu in NumPy.

An edge (u, v) of value c adds c·s to one block of u's counters and subtracts it from v's, where s is a vector of signs
that belongs to the pair. `potentials` is K⁺ times the counters. So in that block,

    drop = potentials[u] - potentials[v] = c·R(u, v)·s + noise from other edges.

For a pair that is no edge, s is independent of the drop. The test is the squared correlation of the two.
"""

import numpy as np

from gpusketch.backends.records import Numbering
from gpusketch.backends.reference.peel import append
from gpusketch.core import hashing
from gpusketch.core.arrays import Floats, Ints, Mask, Words, slices
from gpusketch.core.layout import BLOCK_LANES, LANES_PER_WORD, Layout

# The same two are in heavy_hitters.cu.
FIRST_ROW_CORRELATION = 0.1  # squared. Pairs below it skip the other rows: some 93% of those that are no edge
MIN_ENERGY = 1e-30  # below it, squares underflow and a correlation means nothing

CACHED_PAIRS = 2**13

# Lane 4w + q of a block is counter q of word w, and its sign is bit 16q + w of the pair's hash.
_SIGN_BIT = np.array([16 * (lane % LANES_PER_WORD) + lane // LANES_PER_WORD for lane in range(BLOCK_LANES)], np.uint64)


def _products(signs: Words, drop: np.ndarray) -> tuple[Floats, Floats]:
    """s · drop and drop · drop"""
    is_positive = (signs[:, None] >> _SIGN_BIT) & 1
    return np.where(is_positive, drop, -drop).sum(axis=1), (drop * drop).sum(axis=1)


def _correlate(
    layout: Layout, vertices: Numbering, blocks: np.ndarray, pairs: Words, row: int
) -> tuple[Floats, Floats]:
    """Those products, in one row of the counters."""
    low, high, _ = hashing.split_key(layout, pairs)
    block, signs = hashing.counter_block(layout, pairs, row)
    return _products(signs, blocks[vertices.numbers_of(low), block] - blocks[vertices.numbers_of(high), block])


def _is_hit(along: Floats, energy: Floats, lanes: int, threshold: float) -> Mask:
    return (energy >= MIN_ENERGY) & (along * along >= threshold * lanes * energy)


def test_pairs(
    left_count: int,
    left: Ints,
    right_count: int,
    right: Ints,
    diagonal: int,
    vertices: Numbering,
    potentials: np.ndarray,
    plane: int,
    classes: int,
    threshold: float,
    words: Words,
    capacity: int,
    found: Words,
    keys: Ints,
    values: Floats,
) -> None:
    layout = Layout.from_words(words)
    left, right = vertices.ids_of(left), vertices.ids_of(right)
    every = np.ones((left_count, right_count), dtype=bool)
    i, j = np.nonzero(np.triu(every, 1) if diagonal else every)
    pairs = hashing.make_key(layout, left[i], right[j])

    # A plane is a depth plus a class of weight, so the plane and the pair's depth fix the class that it would have.
    pair_class = plane - hashing.pair_depth(layout, pairs)
    possible = np.flatnonzero((pair_class >= 0) & (pair_class < classes))

    blocks = potentials.reshape(vertices.size, -1, BLOCK_LANES)
    lanes = layout.rows * BLOCK_LANES
    for part in slices(len(possible), CACHED_PAIRS):
        which = possible[part]
        along, energy = _correlate(layout, vertices, blocks, pairs[which], row=0)
        hopeful = along * along >= FIRST_ROW_CORRELATION * BLOCK_LANES * energy
        which = which[hopeful]
        along = along[hopeful]
        energy = energy[hopeful]
        for row in range(1, layout.rows):
            row_along, row_energy = _correlate(layout, vertices, blocks, pairs[which], row)
            along += row_along
            energy += row_energy

        is_hit = _is_hit(along, energy, lanes, threshold)
        key = hashing.make_key(layout, left[i[which]], right[j[which]], pair_class[which])
        append(found, (keys, key[is_hit]), (values, along[is_hit] / lanes))


def test_outliers(
    left_count: int,
    left: Ints,
    right_count: int,
    right: Ints,
    drops: np.ndarray,
    is_outlying: np.ndarray,
    plane: int,
    threshold: float,
    words: Words,
    capacity: int,
    found: Words,
    keys: Ints,
    values: Floats,
) -> None:
    layout = Layout.from_words(words)
    blocks = drops.reshape(-1, BLOCK_LANES)
    lanes = layout.rows * BLOCK_LANES
    for part in slices(left_count, CACHED_PAIRS // right_count):
        pairs = hashing.make_key(layout, left[part, None], right).ravel()
        for row in range(layout.rows):
            pairs = pairs[is_outlying.ravel()[hashing.counter_block(layout, pairs, row)[0]] != 0]
        along = energy = np.zeros(len(pairs))
        for row in range(layout.rows):
            block, signs = hashing.counter_block(layout, pairs, row)
            row_along, row_energy = _products(signs, blocks[block])
            along = along + row_along
            energy = energy + row_energy
        is_hit = _is_hit(along, energy, lanes, threshold)
        key = pairs[is_hit] | (plane << (2 * layout.vertex_bits))
        append(found, (keys, key), (values, along[is_hit] / lanes))


def pair_depths(count: int, pairs: Ints, words: Words, depths: Ints) -> None:
    depths[:] = hashing.pair_depth(Layout.from_words(words), hashing.unsigned(pairs))
