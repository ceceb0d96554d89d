"""Hyperedges as ragged arrays on the host: the twin of a graph's EdgeSample."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.backends.updates import numeric
from gpusketch.core.arrays import offsets_of, ranges, to_host
from gpusketch.core.checks import check_weights
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import mix
from gpusketch.core.storage import State
from gpusketch.sampling.degree_fit import fit_degrees


@dataclass(frozen=True)
class HyperedgeSample:
    """Hyperedge i is ``members[offsets[i]:offsets[i + 1]]``: at least two vertices, ascending."""

    n: int
    offsets: np.ndarray
    members: np.ndarray
    weight: np.ndarray
    known: np.ndarray
    missing: np.ndarray

    @classmethod
    def empty(cls, n: int) -> "HyperedgeSample":
        return cls(n, np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0), np.zeros(0), np.zeros(0))

    @classmethod
    def join(cls, parts: Sequence["HyperedgeSample"]) -> "HyperedgeSample":
        n = max(part.n for part in parts)
        missing = np.zeros(n)
        for part in parts:
            missing[: len(part.missing)] += part.missing
        sizes, members, weight, known = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("sizes", "members", "weight", "known")
        )
        return cls(n, offsets_of(sizes), members, weight, known, missing)

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.offsets)

    @cached_property
    def _by_size(self) -> list[tuple[np.ndarray, np.ndarray]]:
        groups = ((size, np.flatnonzero(self.sizes == size)) for size in np.flatnonzero(np.bincount(self.sizes)))
        return [
            (group, self.members[self.offsets[group] + np.arange(size)[:, None]].astype(np.intp))
            for size, group in groups
        ]

    @property
    def exact(self) -> bool:
        return not self.missing.any() and bool((self.known == self.weight).all())

    def over_members(self, reduction: np.ufunc, values: np.ndarray) -> np.ndarray:
        """For each hyperedge, a reduction of its members' values."""
        result = np.empty((len(self), *values.shape[1:]), values.dtype)
        for group, members in self._by_size:  # several times faster than reduceat on short runs
            result[group] = reduction.reduce(values[members], axis=0)
        return result

    def energy(self, x: np.ndarray) -> np.ndarray:
        return self.weight @ (self.over_members(np.maximum, x) - self.over_members(np.minimum, x)) ** 2

    def degrees(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.members, np.repeat(values, self.sizes), self.n).astype(np.float64, copy=False)

    def part(self, which: Any, chance: Any = 1.0) -> "HyperedgeSample":
        starts = self.offsets[:-1][which]
        sizes = self.offsets[1:][which] - starts
        members = self.members[ranges(starts, sizes)]
        return HyperedgeSample(
            self.n, offsets_of(sizes), members, self.weight[which] / chance, self.known[which], self.missing[:0]
        )

    def lacking(self, missing: np.ndarray) -> "HyperedgeSample":
        return replace(self, n=max(self.n, len(missing)), missing=missing)

    def keep(self, kept: np.ndarray, chance: np.ndarray) -> "HyperedgeSample":
        return self.part(kept, chance[kept]).lacking(self.missing + self.degrees(self.known * ~kept))

    def fingerprints(self) -> np.ndarray:
        """64 bits for each set of members."""
        return (
            np.add.reduceat(mix(self.members.astype(np.uint64) + 1), self.offsets[:-1])
            if len(self)
            else self.offsets[:0]
        )

    def distinct(self) -> "HyperedgeSample":
        """Each set once, where it first stood, with its weights added."""
        _, first, place = np.unique(self.fingerprints(), return_index=True, return_inverse=True)
        order = np.argsort(first)
        weight, known = (np.bincount(place, values)[order].astype(np.float64) for values in (self.weight, self.known))
        return replace(self.part(first[order]), weight=weight, known=known, missing=self.missing)

    def fitted(self) -> "HyperedgeSample":
        """Rescale the weight that stands in for dropped hyperedges until each vertex has its exact degree."""
        if (self.weight == self.known).all():
            return self
        weight = fit_degrees(
            host_backend(), self.weight, self.known, self.missing, degrees=self.degrees,
            gather=lambda pull: self.over_members(np.add, pull) / self.sizes, tolerance=0.0,
        )  # fmt: skip
        return replace(self, weight=weight)

    def arrays(self) -> State:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True)
class HyperedgeBatch:
    nets: HyperedgeSample
    real: np.ndarray  # a mask of the hyperedges that have energy
    single: int  # hyperedges of one vertex
    repeated_members: int


def _flatten(hyperedges: Any) -> tuple[np.ndarray, Any]:
    hyperedges = to_host(hyperedges)
    if isinstance(hyperedges, np.ndarray) and hyperedges.ndim == 2:
        return np.full(len(hyperedges), hyperedges.shape[1]), hyperedges.ravel()
    try:
        edges = list(hyperedges)
        return np.fromiter(map(len, edges), np.int64, len(edges)), list(itertools.chain.from_iterable(edges))
    except TypeError as error:
        raise InputError("hyperedges must be a sequence of vertex sequences, such as [[0, 1, 2], [2, 3]]") from error


def parse(n: int, hyperedges: Any, weight: Any) -> HyperedgeBatch:
    return parse_ragged(n, *_flatten(hyperedges), weight)


def parse_ragged(n: int, sizes: np.ndarray, members: Any, weight: Any) -> HyperedgeBatch:
    members, weight = (
        numeric("a hyperedge", members, host_backend()),
        numeric("weight", 1.0 if weight is None else weight, host_backend()),
    )
    if weight.ndim and len(weight) != len(sizes):
        raise InputError(f"lengths must be equal, but there are {len(sizes)} hyperedges and {len(weight)} weights")
    weight, owner = check_weights(np.broadcast_to(weight, sizes.shape)), np.repeat(np.arange(len(sizes)), sizes)
    if not sizes.all():
        raise InputError(f"hyperedge {sizes.argmin()} is empty; each needs a vertex")
    if (bad := ~((members >= 0) & (members < n) & (members == np.floor(members)))).any():
        at = bad.argmax()
        raise InputError(
            f"hyperedge {owner[at]} has the vertex {members[at]}, but the {n} vertices are numbered 0 to {n - 1}"
        )
    keys = np.sort(owner << 32 | members.astype(np.int64))
    keys = keys[np.diff(keys, prepend=-1) != 0]
    sizes = np.bincount(keys >> 32, minlength=len(sizes))
    nets = HyperedgeSample(n, offsets_of(sizes), (keys & 0xFFFFFFFF).astype(np.int32), weight, weight, np.zeros(0))
    real = (sizes > 1) & (weight > 0)
    return HyperedgeBatch(nets.part(real), real, int((sizes == 1).sum()), len(members) - len(keys))
