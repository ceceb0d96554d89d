"""A sample of a graph's edges as an adjacency, which is how it is scored, drawn and fitted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gpusketch.backends import Backend, sampling_kernels
from gpusketch.backends.records import AdjacencyLists, Numbering, unless_ones
from gpusketch.core.arrays import Floats, Ints, Mask
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.sampling.edges import EdgeSample


@dataclass(frozen=True)
class EndSample:
    """Pairs are distinct, and lists are in order. `missing` is by vertex, and the other arrays by end.

    `weight`, `known` and `missing` are as in a `Sample`.
    """

    graph: Adjacency
    known: Floats  # of the weights' type. It may be `ones_like` them
    missing: Floats
    coin: Floats | None = None  # for the next draw. None means that the pair's hash will do
    variance_share: Floats | None = None  # of that of one draw, if some weights are the sums of several

    @classmethod
    def of(cls, sample: EdgeSample) -> Self:
        sample = sample.distinct()
        graph = Adjacency.of(sample.graph)
        is_certain = sample.known is sample.weight
        known = graph if is_certain else Adjacency.of(sample.graph.reweighted(sample.known))
        return cls(graph, known.weight, sample.missing)

    def __len__(self) -> int:
        return len(self.graph)

    @property
    def backend(self) -> Backend:
        return self.graph.backend

    @property
    def weight(self) -> Floats:
        return self.graph.weight

    @cached_property
    def known_degrees(self) -> Floats:
        if unless_ones(self.known) is None:
            return self.graph.sizes().astype(np.float64)
        return self.graph.degrees if self.known is self.weight else self.graph.sums(self.known)

    @cached_property
    def true_degrees(self) -> Floats:
        return self.known_degrees + self.backend.xp.maximum(self.missing, 0.0)

    @cached_property
    def is_exact(self) -> bool:
        """Whether the sample is the whole."""
        if len(self.missing) and float(self.backend.xp.abs(self.missing).max()):
            return False
        return self.known is self.weight or bool((self.known == self.weight).all())

    def active_vertices(self) -> int:
        return int(self.backend.xp.count_nonzero(self.graph.degrees))

    def degree_gaps(self) -> Floats:
        """The share by which each vertex's degree is off, which is a floor for the error."""
        lacking = self.known_degrees + self.missing - self.graph.degrees
        return self.backend.xp.abs(lacking) * reciprocal(self.backend, self.true_degrees)

    def without_idle_vertices(self) -> Self:
        vertices = Numbering.of(self.backend, (self.graph.sizes() > 0) | (self.missing != 0))
        return replace(self, graph=self.graph.renumbered(vertices), missing=vertices.by_number(self.missing))

    def reweighted(self, weight: Floats) -> Self:
        return replace(self, graph=self.graph.reweighted(weight))

    def select(self, is_wanted: Mask | None = None) -> tuple[EdgeSample, Ints]:
        """The edges of the wanted ends, and the places of their lower ends."""
        edges, places = self.graph.select(is_wanted)
        return EdgeSample(edges, self.known[places].astype(np.float64, copy=False), self.missing), places

    def edges(self) -> EdgeSample:
        return self.select()[0]

    def edges_by_id(self) -> EdgeSample:
        vertices = self.graph.vertices
        return replace(self.edges(), graph=self.graph.edges_by_id(), missing=vertices.by_id(self.backend, self.missing))

    def with_weights(self, edges: Graph) -> Self:
        """Some of its edges get these weights."""
        weight = self.weight.copy()
        for u, v in ((edges.u, edges.v), (edges.v, edges.u)):
            weight[self.graph.places_of(u, v)] = edges.weight
        return self.reweighted(weight)

    def with_edges(self, edges: Graph, seed: int) -> Self:
        """Some distinct edges that were missing are now known for certain."""
        backend = self.backend
        xp = backend.xp
        added = Adjacency.of(edges)
        coin = sampling_kernels.pair_coins(backend, added.lists, ids=self.graph.vertices.ids, seed=seed)
        place = self.graph.places_of(added.owners(), added.other)
        is_new = place < 0
        before = xp.where(is_new, ~place, place)
        after = before + xp.cumsum(is_new) - is_new
        is_old = xp.ones(len(self.weight) + int(is_new.sum()), dtype=bool)
        is_old[after[is_new]] = False

        def widened(values: np.ndarray, new: np.ndarray | float) -> np.ndarray:
            wide = xp.empty(len(is_old), dtype=values.dtype)
            wide[is_old] = values
            wide[after[is_new]] = new
            return wide

        weight, known = widened(self.weight, 0), widened(self.known, 0)
        weight[after] += added.weight
        known[after] += added.weight
        new_before = xp.concatenate([xp.zeros(1, dtype=np.int64), xp.cumsum(is_new)])[added.starts]
        other = widened(self.graph.other, added.other[is_new])
        return type(self)(
            replace(self.graph, lists=AdjacencyLists(self.graph.n, self.graph.starts + new_before, other, weight)),
            known,
            self.missing - added.degrees,
            None if self.coin is None else widened(self.coin, coin[is_new]),
            None if self.variance_share is None else widened(self.variance_share, 0),
        )
