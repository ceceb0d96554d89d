"""A graph with each edge at both its ends: the form that recovery works on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gpusketch.backends import Backend, graph_kernels, solver_kernels
from gpusketch.backends.records import AdjacencyLists, Numbering
from gpusketch.core.arrays import Floats, Ints, Mask
from gpusketch.linalg.graph import Graph


@dataclass(frozen=True)
class Adjacency:
    """Each vertex has a list of its *ends*. A pass is a sum over each list, so threads and tiles cannot change it.

    Vertices go by their numbers. Only coins, and the edges that are handed out in the end, go by their ids.
    """

    backend: Backend
    lists: AdjacencyLists
    vertices: Numbering

    @classmethod
    def of(cls, graph: Graph) -> Self:
        """The lists are in order if the graph is `distinct`."""
        lists = graph.backend.lay_out(graph.n, graph.u, graph.v, graph.weight)
        return cls(graph.backend, AdjacencyLists(graph.n, *lists), Numbering.of_all(graph.n))

    def __len__(self) -> int:
        """The number of edges."""
        return len(self.other) // 2

    @property
    def n(self) -> int:
        return self.lists.n

    @property
    def starts(self) -> Ints:
        return self.lists.starts

    @property
    def other(self) -> Ints:
        return self.lists.other

    @property
    def weight(self) -> Floats:
        """Of each end. It is float32 where that holds every true weight exactly."""
        return self.lists.weight

    @cached_property
    def degrees(self) -> Floats:
        return self.sums(self.weight)

    def sums(self, values: Floats) -> Floats:
        """For each vertex, the sum of its ends' values."""
        return graph_kernels.sum_ends(self.backend, self.lists._replace(weight=values))

    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    def owners(self) -> Ints:
        """The vertex of each end."""
        xp = self.backend.xp
        return xp.repeat(xp.arange(self.n, dtype=np.int32), self.sizes())

    def reweighted(self, weight: Floats) -> Self:
        return replace(self, lists=self.lists._replace(weight=weight))

    def renumbered(self, vertices: Numbering) -> Self:
        """Without some vertices that have no edges. Each must have gone by its id so far."""
        if vertices.ids is None:
            return self
        starts = self.backend.xp.concatenate([self.starts[vertices.ids], self.starts[-1:]])
        lists = AdjacencyLists(vertices.size, starts, vertices.numbers_of(self.other), self.weight)
        return replace(self, lists=lists, vertices=vertices)

    def _edges(
        self, n: int, labels: Ints | None = None, names: Ints | None = None, is_wanted: Mask | None = None
    ) -> Graph:
        found = graph_kernels.select_edges(
            self.backend, self.lists, is_wanted=is_wanted, labels=labels, names=names, with_places=False
        )
        return Graph(self.backend, n, found.u, found.v, found.weight)

    def edges(self, is_wanted: Mask | None = None) -> Graph:
        """Each once, from its lower end, if that is wanted."""
        return self._edges(self.n, is_wanted=is_wanted)

    def edges_by_id(self) -> Graph:
        return self._edges(self.vertices.n, names=self.vertices.ids)

    def contracted(self, labels: Ints, clusters: int) -> Graph:
        """The edges between clusters, not yet added up."""
        return self._edges(clusters, labels, labels) if clusters > 1 else Graph.empty(self.backend, clusters)

    def select(self, is_wanted: Mask | None = None, labels: Ints | None = None) -> tuple[Graph, Ints]:
        """The edges of the wanted ends, or those whose ends' labels differ; and the places of their lower ends."""
        found = graph_kernels.select_edges(
            self.backend, self.lists, is_wanted=is_wanted, labels=labels, names=None, with_places=True
        )
        return Graph(self.backend, self.n, found.u, found.v, found.weight), found.places

    def places_of(self, u: Ints, v: Ints) -> Ints:
        """Where each u's list has v; or the complement, ~place, of where it would. Lists must be in order."""
        return graph_kernels.find_ends(self.backend, self.lists, u=u, v=v)

    def laplacian_times(self, block: Floats) -> Floats:
        return solver_kernels.laplacian_product(self.backend, self.lists, block)

    def residual(self, block: Floats, rhs: Floats) -> Floats:
        return solver_kernels.laplacian_product(self.backend, self.lists, block, rhs=rhs, factor=-1)

    def swept(self, block: Floats, local: Floats, share: float, rhs: Floats | None = None) -> Floats:
        """A Jacobi sweep, in which each vertex moves a share of the way to its neighbours. `local` is 1 / degrees."""
        return solver_kernels.laplacian_product(
            self.backend, self.lists, block, rhs=rhs, kept=1, factor=-share, local=local
        )
