"""What a sample of edges and a sample of hyperedges have in common. Either one's members are its *items*."""

from collections.abc import Sequence
from types import ModuleType
from typing import Protocol, Self, TypeVar

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Ints, Mask, Selection
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph, reciprocal


class Sample(Protocol):
    """A reweighted subset of a graph's items that knows what it lacks, so that it can be thinned further and fitted."""

    @property
    def n(self) -> int: ...

    @property
    def weight(self) -> Floats:
        """Each item's Horvitz-Thompson weight: its true one, over the probability with which it was kept."""

    @property
    def known(self) -> Floats:
        """The weight that each item is known to have. The rest of its `weight` stands in for items left out."""

    @property
    def missing(self) -> Floats:
        """Each vertex's exact degree in the items left out. A part of a sample may have a shorter array."""

    def __len__(self) -> int: ...

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self: ...

    def on(self, backend: Backend) -> Self: ...

    def degrees(self, values: Floats, is_skipped: Mask | None = None) -> Floats:
        """For each vertex, the sum of its items' values."""

    def take(self, which: Selection, probability: Floats | float = 1.0) -> Self:
        """Some items, weighted by one over their probability, with no account of the others."""

    def with_missing(self, missing: Floats) -> Self: ...

    def distinct(self) -> Self:
        """Each item once, with its weights added."""

    def links(self) -> tuple[Graph, Ints]:
        """A graph that connects what the items do, and the item that each of its edges comes from."""

    def arrays(self) -> State: ...


SampleT = TypeVar("SampleT", bound=Sample)


def is_exact(sample: Sample) -> bool:
    """Whether the sample is the whole."""
    return not bool(sample.missing.any()) and bool((sample.known == sample.weight).all())


def active_vertices(sample: Sample) -> int:
    """How many vertices have an item."""
    return int((sample.degrees(sample.weight) > 0).sum())


def true_degrees(sample: Sample) -> Floats:
    return sample.degrees(sample.known) + sample.missing * (sample.missing > 0)


def lacking_degrees(sample: Sample) -> Floats:
    """The missing degree that the stand-in weight does not make up. It is negative where a vertex has too much."""
    return sample.missing - sample.degrees(sample.weight - sample.known)


def degree_gaps(backend: Backend, sample: Sample) -> Floats:
    """The share by which each vertex's degree is off, which is a floor for the error."""
    return backend.xp.abs(lacking_degrees(sample)) * reciprocal(backend, true_degrees(sample))


def sifted(backend: Backend, sample: SampleT, chance: Floats) -> SampleT:
    """The items that were kept with this chance. Those that have a chance of 0 were not, and count as missing."""
    is_kept = chance > 0
    kept = sample.take(is_kept, backend.select(is_kept, chance)[0])
    if len(kept) == len(sample):
        return kept.with_missing(sample.missing)
    missing = sample.degrees(sample.known, is_skipped=is_kept)
    missing[: len(sample.missing)] += sample.missing
    return kept.with_missing(missing)


def total_missing(xp: ModuleType, parts: Sequence[Sample]) -> Floats:
    missing = xp.zeros(max(part.n for part in parts))
    for part in parts:
        missing[: len(part.missing)] += part.missing
    return missing
