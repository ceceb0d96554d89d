"""A weighted edge list on a backend: the working form of a graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.protocol import Product
from gpusketch.core.arrays import Array


def sum_by(backend: Backend, index: Array, values: Array, size: int) -> Array:
    xp = backend.xp
    return xp.bincount(index, weights=values, minlength=size) if len(index) else xp.zeros(size)


def reciprocal(backend: Backend, values: Array) -> Array:
    """1 / values where they are positive, else 0."""
    positive = values > 0
    return positive / backend.xp.where(positive, values, 1.0)


def squared_distances(backend: Backend, points: Array, u: Array, v: Array) -> Array:
    out = backend.xp.empty(len(u))
    backend.launch("pair_distances", len(u), len(u), u, v, points, points.shape[1], out)
    return out


@dataclass(frozen=True)
class Graph:
    """Ends are int32 and differ. A pair may repeat, in either order."""

    backend: Backend
    n: int
    u: Array
    v: Array
    weight: Array

    @classmethod
    def of(cls, backend: Backend, n: int, u: Array, v: Array, weight: Array) -> "Graph":
        typed = zip((u, v, weight), (np.int32, np.int32, np.float64), strict=True)
        return cls(backend, n, *(backend.xp.ascontiguousarray(backend.put(a), dtype=dtype) for a, dtype in typed))

    @classmethod
    def empty(cls, backend: Backend, n: int) -> "Graph":
        return cls.of(backend, n, np.empty(0), np.empty(0), np.empty(0))

    @classmethod
    def join(cls, parts: Sequence["Graph"]) -> "Graph":
        backend = parts[0].backend
        columns = ([part.u for part in parts], [part.v for part in parts], [part.weight for part in parts])
        return cls(backend, max(part.n for part in parts), *(backend.xp.concatenate(column) for column in columns))

    def __len__(self) -> int:
        return len(self.u)

    def on(self, backend: Backend) -> "Graph":
        return Graph.of(backend, self.n, self.u, self.v, self.weight)

    def take(self, which: Array) -> "Graph":
        if not isinstance(which, slice) and which.dtype == bool:
            which = self.backend.xp.flatnonzero(which)
        return replace(self, u=self.u[which], v=self.v[which], weight=self.weight[which])

    def reweighted(self, weight: Array) -> "Graph":
        return replace(self, weight=weight)

    def degrees(self, values: Array | None = None) -> Array:
        """For each vertex, the sum of its edges' weights, or of other values."""
        values = self.weight if values is None else values
        return sum_by(self.backend, self.u, values, self.n) + sum_by(self.backend, self.v, values, self.n)

    def place_of(self, u: Array, v: Array) -> Array:
        """Where each pair u < v stands in a graph that `distinct` has ordered; some other place if it is absent."""
        xp, pairs = self.backend.xp, self.u.astype(np.int64) * self.n + self.v
        return xp.minimum(xp.searchsorted(pairs, u.astype(np.int64) * self.n + v), len(self) - 1)

    def adjacency(self) -> Product:
        return self.backend.sparse((self.n, self.n), self.u, self.v, self.weight, symmetric=True)

    def contracted(self, labels: Array, clusters: int) -> "Graph":
        """The edges between clusters, not yet added up."""
        u, v = labels[self.u], labels[self.v]
        return Graph(self.backend, clusters, u, v, self.weight).take(u != v)

    def distinct(self) -> tuple["Graph", Array]:
        """Each pair once, sorted, with u < v and its weights added; and where each edge went."""
        xp = self.backend.xp
        if not len(self):
            return self, self.u
        keys = xp.minimum(self.u, self.v).astype(np.int64) * self.n + xp.maximum(self.u, self.v)
        if bool((keys[1:] > keys[:-1]).all() & (self.u < self.v).all()):
            return self, xp.arange(len(self))
        if self.n**2 <= 2 * len(self):  # a table of all pairs is smaller than the list, and needs no sort
            present = xp.bincount(keys) > 0
            pairs, place = xp.flatnonzero(present), (xp.cumsum(present) - 1)[keys]
        else:
            pairs, place = xp.unique(keys, return_inverse=True)
        low = pairs // self.n
        weight = sum_by(self.backend, place, self.weight, len(pairs))
        return Graph.of(self.backend, self.n, low, pairs - low * self.n, weight), place
