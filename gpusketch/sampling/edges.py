"""A `Sample` of a graph's edges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Ints, Mask, Selection
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph
from gpusketch.sampling.sample import total_missing


@dataclass(frozen=True)
class EdgeSample:
    graph: Graph
    known: Floats
    missing: Floats

    @classmethod
    def whole(cls, graph: Graph) -> Self:
        return cls(graph, graph.weight, graph.backend.xp.zeros(graph.n))

    @classmethod
    def part(cls, graph: Graph) -> Self:
        """Edges at their true weights that are to be joined to others. It spares an array as long as the vertices."""
        return cls(graph, graph.weight, graph.backend.xp.zeros(0))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        graph = Graph.join([part.graph for part in parts])
        is_certain = all(part.known is part.weight for part in parts)
        known = graph.weight if is_certain else graph.backend.concatenate([part.known for part in parts])
        return cls(graph, known, total_missing(graph.backend.xp, parts))

    def __len__(self) -> int:
        return len(self.graph)

    @property
    def n(self) -> int:
        return self.graph.n

    @property
    def weight(self) -> Floats:
        return self.graph.weight

    def stand_in(self) -> Floats:
        """The part of each edge's weight that stands in for edges left out."""
        return self.weight - self.known

    def on(self, backend: Backend) -> Self:
        graph = self.graph.on(backend)
        known = graph.weight if self.known is self.weight else backend.put(self.known)
        return type(self)(graph, known, backend.put(self.missing))

    def reweighted(self, weight: Floats) -> Self:
        return replace(self, graph=self.graph.reweighted(weight))

    def degrees(self, values: Floats, is_skipped: Mask | None = None) -> Floats:
        graph = self.graph
        return graph.backend.sum_at_ends(graph.n, graph.u, graph.v, values, is_skipped)

    def take(self, which: Selection, probability: Floats | float = 1.0) -> Self:
        graph = self.graph
        weights = (graph.weight,) if self.known is graph.weight else (graph.weight, self.known)
        u, v, *taken = graph.backend.select(which, graph.u, graph.v, *weights)
        weight, known = taken[0], taken[-1]
        if not isinstance(probability, float) or probability != 1:
            weight = weight / probability
        return type(self)(Graph(graph.backend, graph.n, u, v, weight), known, self.missing[:0])

    def with_missing(self, missing: Floats) -> Self:
        return replace(self, graph=replace(self.graph, n=max(self.n, len(missing))), missing=missing)

    def distinct(self) -> Self:
        if self.graph.is_distinct():
            return self
        if self.known is self.weight:
            graph = self.graph.distinct()
            return replace(self, graph=graph, known=graph.weight)
        graph, known = self.graph.distinct_with(self.known)
        return replace(self, graph=graph, known=known)

    def links(self) -> tuple[Graph, Ints]:
        return self.graph, self.graph.backend.xp.arange(len(self))

    def deviation(self) -> Floats:
        """Of each weight, if it came from one draw."""
        xp = self.graph.backend.xp
        return xp.sqrt(self.weight) * xp.sqrt(xp.maximum(self.stand_in(), 0.0))  # a square could overflow

    def arrays(self) -> State:
        graph = self.graph
        return {
            "n": graph.n,
            "missing": self.missing,
            "u": graph.u,
            "v": graph.v,
            "weight": graph.weight,
            "known": self.known,
        }

    @classmethod
    def from_arrays(cls, backend: Backend, arrays: State) -> Self:
        graph = Graph.of(backend, arrays["n"], arrays["u"], arrays["v"], arrays["weight"])
        return cls(graph, backend.put(arrays["known"]), backend.put(arrays["missing"]))
