"""CountSketches (Charikar, Chen and Farach-Colton) of a matrix's rows: several independent samplings at each rate.

The sizes are part of the saved format. They are tuned.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.core.arrays import Ints, Words
from gpusketch.core.hashing import mix, seed_words

SAMPLINGS = 3  # independent ones at each rate, so that a heavy row is not kept or lost on one coin
HASHES = 5  # of each CountSketch; their median is its estimate
BUCKETS_PER_RATE = 24  # a sampled row's leverage is at least 1/(2·rate), so this keeps the noise in a bucket below it
LEFT_OUT = 10  # rows too faint for the last level are left out; together they weigh at most ε over this


def row_oversampling(width: int, epsilon: float) -> float:
    """Each sampling takes a row at this many times its leverage. The logarithm is the matrix Chernoff bound's."""
    return (8 + 2 * math.log(width)) / epsilon**2 / SAMPLINGS


def table_shape(count: int, width: int, epsilon: float) -> tuple[int, ...]:
    rate = row_oversampling(width, epsilon)
    levels = 1 + max(math.ceil(math.log2(LEFT_OUT * count / (epsilon * rate))), 0)
    few_collisions = 16 * count + 64  # enough buckets for a short dictionary at any rate
    buckets = min(math.ceil(BUCKETS_PER_RATE * rate), few_collisions)
    return levels, SAMPLINGS, HASHES, buckets, width


class RowPlaces(NamedTuple):
    """A line for each sampling that holds one of some rows, and a column for each hash."""

    which: Ints  # of the rows
    buckets: Ints  # counted through all the tables
    signs: Ints


class RowTables:
    def __init__(self, backend: Backend, cells: Words, seed: int) -> None:
        self.backend = backend
        self.cells = cells
        self.seed = seed
        self.levels, _, _, self.buckets, self.width = cells.shape
        self._seeds = backend.put(seed_words(seed, self.levels * SAMPLINGS))

    def copy(self) -> "RowTables":
        return RowTables(self.backend, self.cells.copy(), self.seed)

    def locate(self, ids: Ints, level: Ints) -> RowPlaces:
        """Where each row lies on one level. A sampling on level s holds it if the top s bits of a hash are 0."""
        xp = self.backend.xp
        table = level[:, None] * SAMPLINGS + xp.arange(SAMPLINGS)
        hashed = mix(mix(ids.astype(np.uint64))[:, None] ^ self._seeds[table])
        top_bits = (hashed >> np.uint64(1)).astype(np.int64) >> (63 - level[:, None])
        which, sampling = xp.nonzero(top_bits == 0)

        hashed = mix(hashed[which, sampling][:, None] + xp.arange(1, HASHES + 1, dtype=np.uint64))
        bucket = ((hashed >> np.uint64(32)).astype(np.int64) * self.buckets) >> 32
        sketch_row = table[which, sampling][:, None] * HASHES + xp.arange(HASHES)
        signs = (hashed & np.uint64(1)).astype(np.int64) * 2 - 1
        return RowPlaces(which, sketch_row * self.buckets + bucket, signs)

    def add(self, ids: Ints, rows: Ints, multiplicity: Ints) -> None:
        """Add rows on every level. Only the last line changes the tables, and it cannot fail."""
        backend = self.backend
        xp = backend.xp
        entry = xp.arange(len(ids) * self.levels)
        places = self.locate(backend.put(ids)[entry // self.levels], entry % self.levels)
        source = xp.broadcast_to((places.which // self.levels)[:, None], places.buckets.shape)
        factor = places.signs * backend.put(multiplicity)[source]
        kernels.add_rows(
            backend,
            rows=backend.put(rows).view(np.uint64),
            source=xp.ascontiguousarray(source, dtype=np.int32).reshape(-1),
            target=xp.ascontiguousarray(places.buckets, dtype=np.int32).reshape(-1),
            factor=xp.ascontiguousarray(factor).reshape(-1),
            out=self.cells,
        )
