"""A `Sample` of a graph's edges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Ints, Selection, to_host
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.sampling.degree_fit import DegreeFit, Vertices
from gpusketch.sampling.heavy_cliques import HeavyCliques, heavy_cliques
from gpusketch.sampling.sample import degree_gaps, total_missing

# The share of each end's correction that an edge takes in the degree fit. Half is the plain geometric mean, and a
# little more settles in fewer rounds.
FIT_STEP = 0.6
FIT_TOLERANCE = 0.01  # of a degree: far below any ε that is sampled for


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
        xp = graph.backend.xp
        return cls(graph, xp.concatenate([part.known for part in parts]), total_missing(xp, parts))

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
        return type(self)(self.graph.on(backend), backend.put(self.known), backend.put(self.missing))

    def reweighted(self, weight: Floats) -> Self:
        return replace(self, graph=self.graph.reweighted(weight))

    def degrees(self, values: Floats) -> Floats:
        return self.graph.degrees(values)

    def take(self, which: Selection, probability: Floats | float = 1.0) -> Self:
        graph = self.graph
        u, v, weight, known = graph.backend.select(which, graph.u, graph.v, graph.weight, self.known)
        if not isinstance(probability, float) or probability != 1:
            weight = weight / probability
        return type(self)(Graph(graph.backend, graph.n, u, v, weight), known, self.missing[:0])

    def with_missing(self, missing: Floats) -> Self:
        return replace(self, graph=replace(self.graph, n=max(self.n, len(missing))), missing=missing)

    def distinct(self) -> Self:
        if self.graph.is_distinct():
            return self
        graph, place = self.graph.distinct_with_places()
        return replace(self, graph=graph, known=graph.backend.sum_by(place, self.known, len(graph)))

    def distinct_with_variance_share(self, draws: Ints | None = None) -> tuple[Self, Floats | None]:
        """`distinct`; and, if any pair was drawn more than once, each one's variance over that of a single draw.

        `draws` says how many equal and independent ones each edge is the sum of.
        """
        backend = self.graph.backend
        if draws is None and self.graph.is_distinct():
            return self, None
        graph, place = self.graph.distinct_with_places()
        pairs = (
            self
            if graph is self.graph
            else replace(self, graph=graph, known=backend.sum_by(place, self.known, len(graph)))
        )
        if len(pairs) == len(self) and draws is None:
            return pairs, None
        variance = self.variance() if draws is None else self.variance() / draws
        return pairs, backend.sum_by(place, variance, len(graph)) * reciprocal(backend, pairs.variance())

    def links(self) -> tuple[Graph, Ints]:
        return self.graph, self.graph.backend.xp.arange(len(self))

    def variance(self) -> Floats:
        """Of each weight, if it came from one draw."""
        return self.graph.backend.column(
            len(self), np.float64, lambda at: self.weight[at] * (self.weight[at] - self.known[at])
        )

    def _fit_of(self, items: Self) -> DegreeFit:
        """`items` are all of this sample's that may move."""
        backend = self.graph.backend

        def largest(values: Floats, part: slice) -> Floats:
            return backend.xp.maximum(values[items.graph.u[part]], values[items.graph.v[part]])

        vertices = Vertices(self.missing, self.graph.degrees(), self.degrees(backend.xp.ones(len(self))))
        return DegreeFit(backend, items.weight, items.known, vertices, degrees=items.degrees, largest=largest)

    def _grouped(self, cliques: HeavyCliques | None) -> Self:
        """The same edges, with each heavy clique as one node. Those inside it weigh nothing."""
        if cliques is None:
            return self
        graph = self.graph
        u, v = cliques.node[graph.u], cliques.node[graph.v]
        between = Graph(graph.backend, len(cliques.missing), u, v, graph.weight * (u != v))
        return type(self)(between, self.known * (u != v), cliques.missing)

    def movable_weight(self, noise: Floats) -> Floats:
        """About how much the fit is free to add to each edge, and to take from it, in a draw with this noise."""
        xp = self.graph.backend.xp
        cliques = heavy_cliques(self.graph, self.known, self.missing)
        grouped = self._grouped(cliques)
        leeway = grouped._fit_of(grouped).leeway_with(noise * (grouped.weight > 0))
        if cliques is not None:
            for end in (grouped.graph.u, grouped.graph.v):
                leeway = xp.minimum(leeway, cliques.most_raised[end])
        return grouped.weight * leeway

    def fitted(self, *, for_minimum: bool = False) -> Self:
        """Rescale the stand-in weight until each vertex has its exact degree, as far as that is safe."""
        backend = self.graph.backend
        grouped = self._grouped(heavy_cliques(self.graph, self.known, self.missing, for_minimum=for_minimum))
        is_sampled = grouped.weight > grouped.known
        count = int(backend.xp.count_nonzero(is_sampled))
        if not count:
            return self
        sampled = grouped if count == len(self) else grouped.take(is_sampled)

        def blend(correction: Floats, part: slice) -> Floats:
            return FIT_STEP * (correction[sampled.graph.u[part]] + correction[sampled.graph.v[part]])

        fit = grouped._fit_of(sampled).weights(blend, FIT_TOLERANCE)
        if sampled is grouped:
            return self.reweighted(fit)
        weight = self.weight.copy()
        weight[is_sampled] = fit
        return self.reweighted(weight)

    def worst_degree(self) -> tuple[int, float]:
        """The vertex whose degree is furthest from its true one, and the relative gap: a floor for the error."""
        backend = self.graph.backend
        gap = degree_gaps(backend, self)
        vertex, widest = to_host(backend.xp.stack([gap.argmax().astype(np.float64), gap.max()])).tolist()
        return int(vertex), widest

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
