"""A weighted edge list on a backend: the working form of a graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Self

import numpy as np
import scipy

from gpusketch.backends import Backend, graph_kernels, kernels
from gpusketch.core.arrays import Floats, Ints, Mask, Selection


def inverse_or_zero(xp: ModuleType, values: Floats) -> Floats:
    positive = values > 0
    return positive / xp.where(positive, values, 1.0)


def reciprocal(backend: Backend, values: Floats) -> Floats:
    """1 / values where they are positive, else 0."""
    return backend.fused(inverse_or_zero, values)


def fits_pair_table(n: int, edges: int) -> bool:
    """Whether a table of all pairs is no larger than the list of edges. Repeats then add up without a sort."""
    return n**2 <= 2 * edges


@dataclass(frozen=True)
class Graph:
    """Ends are int32. A pair may repeat, in either order. There are no loops, unless its maker says so."""

    backend: Backend
    n: int
    u: Ints
    v: Ints
    weight: Floats

    @classmethod
    def of(cls, backend: Backend, n: int, u: np.ndarray, v: np.ndarray, weight: np.ndarray) -> Self:
        """From columns of any type and place."""

        def column(values: np.ndarray, dtype: type) -> np.ndarray:
            return backend.xp.ascontiguousarray(backend.put(values), dtype=dtype)

        return cls(backend, n, column(u, np.int32), column(v, np.int32), column(weight, np.float64))

    @classmethod
    def empty(cls, backend: Backend, n: int) -> Self:
        return cls.of(backend, n, np.empty(0), np.empty(0), np.empty(0))

    @classmethod
    def join(cls, parts: Sequence[Graph]) -> Self:
        backend = parts[0].backend
        return cls(
            backend,
            n=max(part.n for part in parts),
            u=backend.concatenate([part.u for part in parts]),
            v=backend.concatenate([part.v for part in parts]),
            weight=backend.concatenate([part.weight for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.u)

    def equals(self, other: Graph) -> bool:
        """Edge for edge, in the same order."""
        columns = ((self.u, other.u), (self.v, other.v), (self.weight, other.weight))
        return self.n == other.n and all(bool(self.backend.xp.array_equal(*pair)) for pair in columns)

    def on(self, backend: Backend) -> Graph:
        return Graph.of(backend, self.n, self.u, self.v, self.weight)

    def take(self, which: Selection) -> Graph:
        return Graph(self.backend, self.n, *self.backend.select(which, self.u, self.v, self.weight))

    def without_blanks(self) -> tuple[Graph, Mask]:
        """For a list as it came: without its loops and weights of 0, and which entries are left."""
        is_edge = (self.u != self.v) & (self.weight > 0)
        return self if bool(is_edge.all()) else self.take(is_edge), is_edge

    def reweighted(self, weight: Floats) -> Graph:
        return replace(self, weight=weight)

    def degrees(self, values: Floats | None = None) -> Floats:
        """For each vertex, the sum of its edges' weights, or of other values."""
        return self.backend.sum_at_ends(self.n, self.u, self.v, self.weight if values is None else values)

    def cut(self, side: Mask) -> float:
        """The weight that leaves a set of vertices."""
        return float(self.weight[side[self.u] != side[self.v]].sum())

    def energy(self, potential: Floats) -> Floats:
        """xᵀ L x, as an array of no dimensions."""
        points = self.backend.xp.ascontiguousarray(potential)[:, None]
        return (self.weight * kernels.pair_distances(self.backend, points=points, u=self.u, v=self.v)).sum()

    def place_of(self, u: Ints, v: Ints) -> Ints:
        """Where each pair u < v stands in a graph that `distinct` has ordered; some other place if it is absent."""
        xp = self.backend.xp
        pairs = self.u.astype(np.int64) * self.n + self.v
        return xp.minimum(xp.searchsorted(pairs, u.astype(np.int64) * self.n + v), len(self) - 1)

    def to_scipy(self) -> scipy.sparse.csr_array:
        """The symmetric adjacency matrix of a graph on the host."""
        graph = self.distinct()  # each row then comes out in order
        starts, other, weight = self.backend.lay_out(self.n, graph.u, graph.v, graph.weight)
        starts = starts.astype(np.int32) if len(other) <= np.iinfo(np.int32).max else starts
        return scipy.sparse.csr_array((weight, other, starts), shape=(self.n, self.n))

    def incidence(self) -> scipy.sparse.csr_array:
        """Of a graph on the host: a row for each edge, with 1 at u and -1 at v."""
        entries = (
            np.tile([1.0, -1.0], len(self)),
            np.column_stack([self.u, self.v]).ravel(),
            2 * np.arange(len(self) + 1),
        )
        return scipy.sparse.csr_array(entries, (len(self), self.n))

    def laplacian(self) -> scipy.sparse.csr_array:
        """Of a graph on the host."""
        adjacency = self.to_scipy()
        degrees = scipy.sparse.diags_array(adjacency.sum(axis=1), shape=adjacency.shape)
        return (degrees - adjacency).tocsr()

    def contracted(self, labels: Ints, clusters: int) -> Graph:
        """The edges between clusters, not yet added up."""
        u, v, is_between = graph_kernels.contract_edges(self.backend, u=self.u, v=self.v, labels=labels)
        return Graph(self.backend, clusters, u, v, self.weight).take(is_between)

    def _pair_keys(self) -> Ints:
        return graph_kernels.key_pairs(self.backend, u=self.u, v=self.v, n=self.n)

    def is_distinct(self) -> bool:
        return graph_kernels.are_in_order(self.backend, u=self.u, v=self.v)

    def distinct(self) -> Graph:
        """Each pair once, sorted, with u < v and its weights added."""
        backend = self.backend
        if len(self) == 0 or self.is_distinct():
            return self
        if fits_pair_table(self.n, len(self)) and float(self.weight.min()) > 0:
            table = backend.sum_by(self._pair_keys(), self.weight, self.n**2)
            keys = backend.flatnonzero(table)
            weight = table[keys]
        else:
            keys, weight = backend.sort_with(self._pair_keys(), self.weight)
        u, v, weight, _ = graph_kernels.merge_repeats(backend, keys=keys, n=self.n, order=None, weight=weight)
        return Graph(backend, self.n, u, v, weight)

    def distinct_with(self, values: Floats) -> tuple[Graph, Floats]:
        """`distinct`, with each pair's sum of another column."""
        backend = self.backend
        keys, order = backend.sort_with(self._pair_keys(), backend.xp.arange(len(self)))
        u, v, weight, totals = graph_kernels.merge_repeats(
            backend, keys=keys, n=self.n, order=order, weight=self.weight, values=values
        )
        assert totals is not None
        return Graph(backend, self.n, u, v, weight), totals

    def distinct_with_places(self) -> tuple[Graph, Ints]:
        """`distinct`, and where each edge went."""
        backend = self.backend
        keys, order = backend.sort_with(self._pair_keys(), backend.xp.arange(len(self)))
        u, v, weight, _ = graph_kernels.merge_repeats(backend, keys=keys, n=self.n, order=order, weight=self.weight)
        place = backend.xp.empty(len(self), dtype=np.int64)
        place[order] = runs_of(backend, keys)[1]
        return Graph(backend, self.n, u, v, weight), place


def runs_of(backend: Backend, keys: Ints) -> tuple[Ints, Ints]:
    """Of sorted keys: the distinct ones, and each one's place among those."""
    is_first = backend.xp.ones(len(keys), dtype=bool)
    is_first[1:] = keys[1:] != keys[:-1]
    place = backend.xp.cumsum(is_first)
    place -= 1
    return backend.select(is_first, keys)[0], place
