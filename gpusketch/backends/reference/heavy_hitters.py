"""heavy_hitters.cu in NumPy."""

import numpy as np

from gpusketch.backends.protocol import Array
from gpusketch.backends.reference.peel import append
from gpusketch.core import hashing
from gpusketch.core.arrays import slices
from gpusketch.core.layout import BLOCK_LANES, Layout

_SIGN_BIT = np.array([16 * (lane % 4) + lane // 4 for lane in range(BLOCK_LANES)], np.uint64)


def test_pairs(
    left_count: int, left: Array, right_count: int, right: Array, diagonal: int, resistance: Array,
    least_resistance: float, potentials: Array, plane: int, classes: int, threshold: float, words: Array,
    capacity: int, found: Array, keys: Array, values: Array,
) -> None:  # fmt: skip
    layout = Layout.from_words(words)
    due = resistance >= least_resistance
    i, j = np.nonzero(np.triu(due, 1) if diagonal else due)
    pairs = hashing.make_key(layout, left[i], right[j])
    pair_class = plane - hashing.pair_depth(layout, pairs)
    possible = np.flatnonzero((pair_class >= 0) & (pair_class < classes))
    blocks = potentials.reshape(layout.n, -1, BLOCK_LANES)
    lanes = layout.rows * BLOCK_LANES
    for piece in slices(len(possible), 2**13):
        which = possible[piece]
        along, energy = np.zeros((2, len(which)))
        for row in range(layout.rows):
            low, high, _ = hashing.split_key(layout, pairs[which])
            block, signs = hashing.counter_block(layout, pairs[which], row)
            drop = (blocks[low, block] - blocks[high, block]) / resistance[i[which], j[which], None]
            along += np.where(signs[:, None] >> _SIGN_BIT & 1, drop, -drop).sum(axis=1)
            energy += (drop * drop).sum(axis=1)
            if row == 0:
                hopeful = along * along >= 0.1 * BLOCK_LANES * energy
                which, along, energy = which[hopeful], along[hopeful], energy[hopeful]
        hit = (along * along >= threshold * lanes * energy) & (np.abs(along) >= lanes / 2)
        key = hashing.make_key(layout, left[i[which]], right[j[which]], pair_class[which])
        append(found, (keys, key[hit]), (values, along[hit] / lanes))


def pair_depths(count: int, pairs: Array, words: Array, depths: Array) -> None:
    depths[:] = hashing.pair_depth(Layout.from_words(words), hashing.unsigned(pairs))
