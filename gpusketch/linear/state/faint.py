"""What a sketch with a floor keeps of the edges below it, besides a sample of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.ingest.entries import count_faint
from gpusketch.backends.ingest.forms import Coder, Entries
from gpusketch.backends.records import Numbering
from gpusketch.core.arrays import DOUBLE_EXPONENTS, DOUBLE_MANTISSA_BITS, Floats, Mask, Words, add_in_place, to_host
from gpusketch.core.layout import FAINT_BITS
from gpusketch.core.storage import State

SUM_TOLERANCE = 1e-9  # far above the rounding of a sum of doubles


@dataclass
class FaintCounts:
    degrees: Words  # for each vertex: its faint edges' weight, in 2^-FAINT_BITS of the floor; and how many were kept
    octaves: Words  # how many there are, by the exponent field of their weight
    is_new: bool = False  # and so all zeros, which a merge need not read

    @classmethod
    def empty(cls, backend: Backend, n: int) -> Self:
        degrees, octaves = (backend.xp.zeros(shape, dtype=np.uint64) for shape in ((n, 2), DOUBLE_EXPONENTS))
        return cls(degrees, octaves, is_new=True)

    @classmethod
    def from_arrays(cls, backend: Backend, arrays: State) -> Self:
        return cls(backend.put(arrays["degrees"]), backend.put(arrays["octaves"]))

    def arrays(self) -> State:
        return {"degrees": self.degrees, "octaves": self.octaves}

    def copy(self) -> "FaintCounts":
        return FaintCounts(self.degrees.copy(), self.octaves.copy(), self.is_new)

    @property
    def nbytes(self) -> int:
        return self.degrees.nbytes + self.octaves.nbytes

    def is_zero(self) -> bool:
        return not bool(self.degrees.any()) and not bool(self.octaves.any())

    def has_edges(self) -> Mask:
        """Whether each vertex has any below the floor."""
        return (self.degrees[:, 0] | self.degrees[:, 1]) != 0

    def by_vertex(self, vertices: Numbering) -> tuple[Floats, Floats]:
        """Each vertex's faint degree, in floors; and how many of its faint edges were kept."""
        counts = vertices.by_number(self.degrees).view(np.int64)
        return counts[:, 0] * 2.0**-FAINT_BITS, counts[:, 1].astype(np.float64)

    def by_octave(self) -> tuple[Floats, Floats]:
        """The octaves whose counts are not 0, from the lightest: the least weight in each, and its count."""
        counts = to_host(self.octaves).view(np.int64)
        exponents = np.flatnonzero(counts).astype(np.int64)
        return (exponents << DOUBLE_MANTISSA_BITS).view(np.float64), counts[exponents].astype(np.float64)

    def is_of_a_graph(self, floor: float) -> bool:
        """Whether some set of edges could have these counts. If not, a deletion did not match its insertion."""
        degrees, kept = self.by_vertex(Numbering.of_all(len(self.degrees)))
        least, edges = self.by_octave()
        if not len(edges):
            return self.is_zero()
        if min(edges.min(), float(degrees.min()), float(kept.min())) < 0:
            return False

        # An edge is counted as more than the least of its octave, and as at most twice that and one step.
        step = 2.0**-FAINT_BITS
        at_least = np.maximum(least / floor, step)
        at_most = 2 * least / floor + step
        weight = float(degrees.sum()) / 2
        copies = float(kept.sum()) / 2
        fewest_edges = kept + ((kept == 0) & (degrees > 0))
        lesser_and_greater = (
            (edges @ at_least, weight),
            (weight, edges @ at_most),
            (copies, edges.sum()),
            (float(degrees.max()), weight),  # an edge has two ends
            (float(kept.max()), copies),
        )
        is_ordered = all(lesser <= greater * (1 + SUM_TOLERANCE) for lesser, greater in lesser_and_greater)
        return is_ordered and bool((fewest_edges * at_least[0] <= degrees).all())

    def take(self, coder: Coder, batches: list[Entries]) -> None:
        for entries in batches:
            count_faint(coder, entries=entries, degrees=self.degrees, octaves=self.octaves)
        self.is_new = False

    def _beside(self, backend: Backend, other: "FaintCounts") -> list[tuple[Words, Words]]:
        return [(self.degrees, backend.put(other.degrees)), (self.octaves, backend.put(other.octaves))]

    def equals(self, backend: Backend, other: "FaintCounts") -> bool:
        return all(bool((ours == theirs).all()) for ours, theirs in self._beside(backend, other))

    def adding(self, backend: Backend, other: "FaintCounts", sign: int) -> Callable[[], None]:
        """A step that adds the other's counts. It allocates nothing, so it cannot fail."""
        pairs = [] if other.is_new else self._beside(backend, other)

        def add() -> None:
            for ours, theirs in pairs:
                add_in_place(ours, theirs, sign)
                self.is_new = False

        return add
