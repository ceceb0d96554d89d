"""What a sketch with a floor keeps of the edges below it, besides a sample of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gpusketch.backends import Backend, entry_kernels
from gpusketch.backends.entry_kernels import Coder, Entries
from gpusketch.core.arrays import DOUBLE_EXPONENTS, Words
from gpusketch.core.storage import State
from gpusketch.linear.state.tables import add_in_place


@dataclass(frozen=True)
class FaintCounts:
    """Immutable, as the list is."""

    degrees: Words  # for each vertex: its faint edges' weight, in 2^-FAINT_BITS of the floor; and how many were kept
    octaves: Words  # how many there are, by the exponent field of their weight

    @classmethod
    def empty(cls, backend: Backend, n: int) -> Self:
        return cls(backend.xp.zeros((n, 2), dtype=np.uint64), backend.xp.zeros(DOUBLE_EXPONENTS, dtype=np.uint64))

    @classmethod
    def from_arrays(cls, backend: Backend, arrays: State) -> Self:
        return cls(backend.put(arrays["degrees"]), backend.put(arrays["octaves"]))

    @property
    def nbytes(self) -> int:
        return self.degrees.nbytes + self.octaves.nbytes

    def is_zero(self) -> bool:
        return not bool(self.degrees.any()) and not bool(self.octaves.any())

    def after(self, coder: Coder, arrived: Entries) -> "FaintCounts":
        """It changes the entries: one below the floor is dropped, or raised to it."""
        counts = FaintCounts(self.degrees.copy(), self.octaves.copy())
        entry_kernels.apply_floor(coder, entries=arrived, degrees=counts.degrees, octaves=counts.octaves)
        return counts

    def plus(self, backend: Backend, other: "FaintCounts", sign: int) -> "FaintCounts":
        counts = FaintCounts(self.degrees.copy(), self.octaves.copy())
        add_in_place(backend, counts.degrees, backend.put(other.degrees), sign)
        add_in_place(backend, counts.octaves, backend.put(other.octaves), sign)
        return counts
