"""The net weight of some updates, in which heavy deletions do not drown light edges."""

import math

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import DOUBLE_EXPONENTS, DOUBLE_MANTISSA_BITS, Floats, Ints, Mask, slices, to_host
from gpusketch.core.batch import Batch
from gpusketch.core.hashing import GOLDEN, mix
from gpusketch.linalg.storeys import take, weights_of

HASH_BITS = 28  # the hashes of 2²⁵ updates then add up exactly in a double
HASHED_AT_ONCE = 2 ** (DOUBLE_MANTISSA_BITS + 1 - HASH_BITS)
SUM_ROUNDING = 2.0**-50  # of a running sum, for each term. Many terms add up as a random walk does


def _octaves(backend: Backend, weight: Floats) -> Ints:
    return (backend.xp.ascontiguousarray(weight).view(np.int64) >> DOUBLE_MANTISSA_BITS) & (DOUBLE_EXPONENTS - 1)


class Tally:
    """Sums for each octave of weights. One is of the edges' hashes, in which a deletion cancels exactly."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.updates = 0
        self._hashes = np.zeros(DOUBLE_EXPONENTS, np.int64)
        self._inserted = np.zeros(DOUBLE_EXPONENTS)
        self._deleted = np.zeros(DOUBLE_EXPONENTS)

    def add(self, batch: Batch) -> None:
        backend = self._backend
        xp = backend.xp
        self.updates += len(batch.u)
        for part in slices(len(batch.u), HASHED_AT_ONCE):
            u, v, delta = batch.u[part], batch.v[part], batch.delta[part]
            weight = xp.ascontiguousarray(weights_of(backend, batch)[part])
            pair = (xp.minimum(u, v).astype(np.int64) << 32) | xp.maximum(u, v)
            word = mix(mix(pair.view(np.uint64) + np.uint64(GOLDEN)) ^ weight.view(np.uint64))
            hashed = (word >> np.uint64(64 - HASH_BITS)).astype(np.float64) + 1
            is_edge = (u != v) & (weight > 0)

            octave = _octaves(backend, weight)
            self._hashes += to_host(backend.sum_by(octave, hashed * delta * is_edge, DOUBLE_EXPONENTS)).astype(np.int64)
            self._inserted += to_host(backend.sum_by(octave, weight * (delta > 0), DOUBLE_EXPONENTS))
            self._deleted += to_host(backend.sum_by(octave, weight * (delta < 0), DOUBLE_EXPONENTS))

    @property
    def _has_edges(self) -> Mask:
        return self._hashes != 0

    @property
    def is_empty(self) -> bool:
        """Whether every edge that came has gone again."""
        return not self._has_edges.any()

    def weight_range(self) -> tuple[float, float]:
        """The least and the most that the net weight may be, given the rounding of what was deleted."""
        inserted = float(self._inserted[self._has_edges].sum())
        deleted = float(self._deleted[self._has_edges].sum())
        rounding = SUM_ROUNDING * math.sqrt(self.updates) * deleted
        return inserted - deleted - rounding, inserted - deleted + rounding

    def without_cancelled(self, batch: Batch) -> Batch:
        """For the same updates in a later pass: without the octaves in which no edge is left."""
        if not self._deleted[~self._has_edges].any():
            return batch
        octave = _octaves(self._backend, weights_of(self._backend, batch))
        return take(self._backend, batch, self._backend.put(self._has_edges)[octave])
