"""A `Sample` of a hypergraph's hyperedges, as ragged arrays on the host."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from gpusketch.backends import Backend, host_backend
from gpusketch.backends.reference.sampling import rescaled
from gpusketch.core import hashing
from gpusketch.core.arrays import Floats, Ints, Mask, Selection, Words, offsets_of, ranges
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.sampling.degree_fit import Vertices, fit_degrees, leeways
from gpusketch.sampling.sample import total_missing


@dataclass(frozen=True)
class HyperedgeSample:
    """Hyperedge i is ``members[offsets[i]:offsets[i + 1]]``: at least two vertices, ascending."""

    n: int
    offsets: Ints
    members: Ints
    weight: Floats
    known: Floats
    missing: Floats

    @classmethod
    def empty(cls, n: int) -> Self:
        nothing = np.zeros(0)
        return cls(n, np.zeros(1, np.int64), np.zeros(0, np.int32), nothing, nothing, nothing)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            n=max(part.n for part in parts),
            offsets=offsets_of(np.concatenate([part.sizes for part in parts])),
            members=np.concatenate([part.members for part in parts]),
            weight=np.concatenate([part.weight for part in parts]),
            known=np.concatenate([part.known for part in parts]),
            missing=total_missing(np, parts),
        )

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def _by_size(self) -> list[tuple[Ints, Ints]]:
        """For each size: its hyperedges, and their members as a matrix with a column for each."""
        groups = []
        for size in np.flatnonzero(np.bincount(self.sizes)):
            group = np.flatnonzero(self.sizes == size)
            members = self.members[self.offsets[group] + np.arange(size)[:, None]]
            groups.append((group, members.astype(np.intp)))
        return groups

    def over_members(self, reduction: np.ufunc, values: np.ndarray) -> np.ndarray:
        """For each hyperedge, a reduction of its members' values."""
        result = np.empty((len(self), *values.shape[1:]), values.dtype)
        for group, members in self._by_size:  # several times faster than reduceat on short runs
            result[group] = reduction.reduce(values[members], axis=0)
        return result

    def spread(self, values: np.ndarray) -> np.ndarray:
        """For each hyperedge, its members' largest value less their smallest."""
        return self.over_members(np.maximum, values) - self.over_members(np.minimum, values)

    def energy(self, x: Floats) -> Floats:
        return self.weight @ self.spread(x) ** 2

    def on(self, backend: Backend) -> Self:
        """Hyperedges stay on the host."""
        return self

    def degrees(self, values: Floats, is_skipped: Mask | None = None) -> Floats:
        values = values if is_skipped is None else values * ~is_skipped
        return np.bincount(self.members, np.repeat(values, self.sizes), self.n).astype(np.float64, copy=False)

    def take(self, which: Selection, probability: Floats | float = 1.0) -> Self:
        starts = self.offsets[:-1][which]
        sizes = self.offsets[1:][which] - starts
        return type(self)(
            n=self.n,
            offsets=offsets_of(sizes),
            members=self.members[ranges(starts, sizes)],
            weight=self.weight[which] / probability,
            known=self.known[which],
            missing=self.missing[:0],
        )

    def with_missing(self, missing: Floats) -> Self:
        return replace(self, n=max(self.n, len(missing)), missing=missing)

    def fingerprints(self) -> Words:
        """64 bits for each set of members."""
        if not len(self):
            return np.zeros(0, np.uint64)
        return np.add.reduceat(hashing.mix(self.members.astype(np.uint64) + 1), self.offsets[:-1])

    def distinct(self) -> Self:
        """Each set once, where it first stood, with its weights added."""
        _, first, place = np.unique(self.fingerprints(), return_index=True, return_inverse=True)
        order = np.argsort(first)
        weight = np.bincount(place, self.weight)[order].astype(np.float64)
        known = np.bincount(place, self.known)[order].astype(np.float64)
        return replace(self.take(first[order]), weight=weight, known=known, missing=self.missing)

    def links(self) -> tuple[Graph, Ints]:
        """A star for each hyperedge."""
        owner = np.repeat(np.arange(len(self)), self.sizes - 1)
        leaves = self.members[ranges(self.offsets[:-1] + 1, self.sizes - 1)]
        return Graph.of(host_backend(), self.n, self.members[self.offsets[owner]], leaves, self.weight[owner]), owner

    def mean_of_members(self, values: Floats) -> Floats:
        return self.over_members(np.add, values) / self.sizes

    def _vertices(self) -> Vertices:
        stand_in = self.weight - self.known
        supplied = self.degrees(stand_in)
        share = np.repeat(stand_in, self.sizes) * reciprocal(host_backend(), supplied)[self.members]
        mean_weight = host_backend().sum_by(self.members, share * np.repeat(self.weight, self.sizes), self.n)
        return Vertices(
            self.missing, self.degrees(self.weight), self.degrees(np.ones(len(self))), supplied, mean_weight
        )

    def _leeway(self, vertices: Vertices, drawn: Floats) -> tuple[Floats, Floats]:
        """Each hyperedge's, and what each vertex gives for a unit of weight."""
        most, for_unit_weight = leeways(host_backend(), vertices, drawn)
        by_weight = self.over_members(np.maximum, for_unit_weight) * self.weight
        return np.minimum(self.over_members(np.maximum, most), by_weight), for_unit_weight

    def movable_weight(self, noise: Floats) -> Floats:
        """About how much the fit is free to add to each hyperedge, and to take from it, in a draw with this noise."""
        vertices = self._vertices()
        return self.weight * self._leeway(vertices, vertices.true_degrees() + self.degrees(noise))[0]

    def fitted(self) -> Self:
        """Rescale the stand-in weight until each vertex has its exact degree, as far as that is safe."""
        if (self.weight == self.known).all():
            return self
        vertices = self._vertices()
        leeway, for_unit_weight = self._leeway(vertices, vertices.degrees)
        weight = self.weight.copy()

        def rescale(step: Floats) -> Floats:
            weight[:] = rescaled(self.weight, self.known, weight, self.mean_of_members(step), leeway)
            return self.degrees(weight - self.known)

        fit_degrees(host_backend(), vertices, for_unit_weight, rescale, tolerance=0.0)
        return replace(self, weight=weight)

    def arrays(self) -> State:
        return {field.name: getattr(self, field.name) for field in fields(self)}
