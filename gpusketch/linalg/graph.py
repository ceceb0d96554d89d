"""A weighted edge list on a backend: the working form of a graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse

from gpusketch.backends import Backend
from gpusketch.backends.protocol import Product
from gpusketch.core.arrays import Floats, Ints, Mask, Selection


def sum_by(backend: Backend, index: Ints, values: np.ndarray, size: int) -> Floats:
    """For each of 0 .. size-1, the sum of the values that have that index."""
    xp = backend.xp
    return xp.bincount(index, weights=values, minlength=size) if len(index) else xp.zeros(size)


def reciprocal(backend: Backend, values: Floats) -> Floats:
    """1 / values where they are positive, else 0."""
    positive = values > 0
    return positive / backend.xp.where(positive, values, 1.0)


def fits_pair_table(n: int, edges: int) -> bool:
    """Whether a table of all pairs is no larger than the list of edges. Repeats then add up without a sort."""
    return n**2 <= 2 * edges


@dataclass(frozen=True)
class Graph:
    """Ends are int32 and differ. A pair may repeat, in either order."""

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
    def join(cls, parts: Sequence["Graph"]) -> Self:
        backend = parts[0].backend
        return cls(
            backend,
            n=max(part.n for part in parts),
            u=backend.xp.concatenate([part.u for part in parts]),
            v=backend.xp.concatenate([part.v for part in parts]),
            weight=backend.xp.concatenate([part.weight for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.u)

    def equals(self, other: "Graph") -> bool:
        """Edge for edge, in the same order."""
        columns = ((self.u, other.u), (self.v, other.v), (self.weight, other.weight))
        return self.n == other.n and all(bool(self.backend.xp.array_equal(*pair)) for pair in columns)

    def on(self, backend: Backend) -> "Graph":
        return Graph.of(backend, self.n, self.u, self.v, self.weight)

    def take(self, which: Selection) -> "Graph":
        if not isinstance(which, slice) and which.dtype == bool:
            which = self.backend.xp.flatnonzero(which)  # once, where three masked reads would each do it
        return replace(self, u=self.u[which], v=self.v[which], weight=self.weight[which])

    def reweighted(self, weight: Floats) -> "Graph":
        return replace(self, weight=weight)

    def degrees(self, values: Floats | None = None) -> Floats:
        """For each vertex, the sum of its edges' weights, or of other values."""
        values = self.weight if values is None else values
        return sum_by(self.backend, self.u, values, self.n) + sum_by(self.backend, self.v, values, self.n)

    def cut(self, side: Mask) -> float:
        """The weight that leaves a set of vertices."""
        return float(self.weight[side[self.u] != side[self.v]].sum())

    def place_of(self, u: Ints, v: Ints) -> Ints:
        """Where each pair u < v stands in a graph that `distinct` has ordered; some other place if it is absent."""
        xp = self.backend.xp
        pairs = self.u.astype(np.int64) * self.n + self.v
        return xp.minimum(xp.searchsorted(pairs, u.astype(np.int64) * self.n + v), len(self) - 1)

    def adjacency(self) -> Product:
        return self.backend.sparse((self.n, self.n), self.u, self.v, self.weight, symmetric=True)

    def to_scipy(self) -> scipy.sparse.csr_array:
        """The symmetric adjacency matrix of a graph on the host."""
        half = scipy.sparse.csr_array((self.weight, (self.u, self.v)), shape=(self.n, self.n))
        return half + half.T

    def laplacian(self) -> scipy.sparse.csr_array:
        """Of a graph on the host."""
        adjacency = self.to_scipy()
        degrees = scipy.sparse.diags_array(adjacency.sum(axis=1), shape=adjacency.shape)
        return (degrees - adjacency).tocsr()

    def contracted(self, labels: Ints, clusters: int) -> "Graph":
        """The edges between clusters, not yet added up."""
        u = labels[self.u]
        v = labels[self.v]
        return Graph(self.backend, clusters, u, v, self.weight).take(u != v)

    def distinct(self) -> "Graph":
        """Each pair once, sorted, with u < v and its weights added."""
        return self.distinct_with_places()[0]

    def distinct_with_places(self) -> tuple["Graph", Ints]:
        """`distinct`, and where each edge went."""
        xp = self.backend.xp
        if not len(self):
            return self, self.u
        keys = xp.minimum(self.u, self.v).astype(np.int64) * self.n + xp.maximum(self.u, self.v)
        if bool((keys[1:] > keys[:-1]).all() & (self.u < self.v).all()):
            return self, xp.arange(len(self))
        if fits_pair_table(self.n, len(self)):
            present = xp.bincount(keys) > 0
            pairs = xp.flatnonzero(present)
            place = (xp.cumsum(present) - 1)[keys]
        else:
            pairs, place = xp.unique(keys, return_inverse=True)
        low = pairs // self.n
        weight = sum_by(self.backend, place, self.weight, len(pairs))
        return Graph.of(self.backend, self.n, low, pairs - low * self.n, weight), place
