"""CountSketches of a matrix's rows: several independent samplings at each rate."""

import math

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Array
from gpusketch.core.hashing import mix, seed_words

SAMPLINGS, REPEATS = 3, 5  # independent samplings at each rate; CountSketch rows in each


def oversampling(width: int, epsilon: float) -> float:
    """Each sampling takes a row at this many times its leverage."""
    return (8 + 2 * math.log(width)) / epsilon**2 / SAMPLINGS


def table_shape(count: int, width: int, epsilon: float) -> tuple[int, ...]:
    rate = oversampling(width, epsilon)
    # Rows too faint for the last level are left out; together they weigh at most ε/10.
    levels = 1 + max(math.ceil(math.log2(10 * count / (epsilon * rate))), 0)
    return levels, SAMPLINGS, REPEATS, min(math.ceil(24 * rate), 16 * count + 64), width


class RowTables:
    def __init__(self, backend: Backend, cells: Array, seed: int) -> None:
        self.backend, self.cells, self.seed = backend, cells, seed
        self.levels, _, _, self.buckets, self.width = cells.shape
        self._seeds = backend.put(seed_words(seed, self.levels * SAMPLINGS))

    def copy(self) -> "RowTables":
        return RowTables(self.backend, self.cells.copy(), self.seed)

    def place(self, ids: Array, level: Array) -> tuple[Array, Array, Array]:
        """For each sampling, at the given levels, that holds one of the ids: which id, its buckets and its signs."""
        xp = self.backend.xp
        table = level[:, None] * SAMPLINGS + xp.arange(SAMPLINGS)
        hashed = mix(mix(ids.astype(np.uint64))[:, None] ^ self._seeds[table])
        which, sampling = xp.nonzero((hashed >> np.uint64(1)).astype(np.int64) >> 63 - level[:, None] == 0)
        hashed = mix(hashed[which, sampling][:, None] + xp.arange(1, REPEATS + 1, dtype=np.uint64))
        bucket = (hashed >> np.uint64(32)).astype(np.int64) * self.buckets >> 32
        row = table[which, sampling][:, None] * REPEATS + xp.arange(REPEATS)
        return which, row * self.buckets + bucket, (hashed & np.uint64(1)).astype(np.int64) * 2 - 1

    def prepare(self, ids: Array, rows: Array, times: Array) -> tuple[Array, ...]:
        """The arguments of the kernel that adds these rows. All of the work that can fail is done here."""
        xp = self.backend.xp
        entry = xp.arange(len(ids) * self.levels)
        which, buckets, signs = self.place(ids[entry // self.levels], entry % self.levels)
        source = (which // self.levels)[:, None] + 0 * buckets
        columns = (source.astype(np.int32), buckets.astype(np.int32), signs * times[source])
        return rows.view(np.uint64), *(xp.ascontiguousarray(column).reshape(-1) for column in columns)

    def add(self, prepared: tuple[Array, ...]) -> None:
        count = len(prepared[1])
        self.backend.launch("add_rows", count * self.width, count, self.width, *prepared, self.cells, contended=True)
