"""A reweighted sample of a graph's edges that knows what it lacks: it can be thinned further, and fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Array
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph, reciprocal, sum_by
from gpusketch.sampling.degree_fit import fit_degrees
from gpusketch.sampling.draw import draw, fill_budget
from gpusketch.sampling.scores import Scores

FIT_PULL = 0.6  # of each end; a little over half settles sooner
FIT_TOLERANCE = 0.01


@dataclass(frozen=True)
class EdgeSample:
    """`known` is the weight that each edge is known to have in the graph; the rest of its weight stands in for
    edges left out. `missing` is each vertex's exact degree in those."""

    graph: Graph
    known: Array
    missing: Array

    @classmethod
    def whole(cls, graph: Graph) -> "EdgeSample":
        return cls(graph, graph.weight, graph.backend.xp.zeros(graph.n))

    @classmethod
    def join(cls, parts: Sequence["EdgeSample"]) -> "EdgeSample":
        graph = Graph.join([part.graph for part in parts])
        xp = graph.backend.xp
        missing = xp.zeros(graph.n)
        for part in parts:
            missing[: len(part.missing)] += part.missing
        return cls(graph, xp.concatenate([part.known for part in parts]), missing)

    def __len__(self) -> int:
        return len(self.graph)

    @property
    def exact(self) -> bool:
        return not bool(self.missing.any()) and bool((self.known == self.graph.weight).all())

    def on(self, backend: Backend) -> "EdgeSample":
        return EdgeSample(self.graph.on(backend), backend.put(self.known), backend.put(self.missing))

    @property
    def weight(self) -> Array:
        return self.graph.weight

    def degrees(self, values: Array) -> Array:
        return self.graph.degrees(values)

    def part(self, which: Array, chance: Array | float = 1.0) -> "EdgeSample":
        """Some edges, weighted by one over their chance, with no account of the others."""
        graph = self.graph.take(which)
        return EdgeSample(graph.reweighted(graph.weight / chance), self.known[which], self.missing[:0])

    def lacking(self, missing: Array) -> "EdgeSample":
        return EdgeSample(replace(self.graph, n=max(self.graph.n, len(missing))), self.known, missing)

    def distinct(self) -> "EdgeSample":
        graph, place = self.graph.distinct()
        return EdgeSample(graph, sum_by(graph.backend, place, self.known, len(graph)), self.missing)

    def keep(self, kept: Array, chance: Array) -> "EdgeSample":
        """The edges in the mask, each weighted by one over its chance of being there."""
        which = self.graph.backend.xp.flatnonzero(kept)
        return self.part(which, chance[which]).lacking(self.missing + self.degrees(self.known * ~kept))

    def thinned(self, scores: Scores, budget: int, rng: np.random.Generator) -> tuple["EdgeSample", Array]:
        """At most `budget` edges, drawn by leverage; and their resistances."""
        if len(self) <= budget:
            return self, scores.ohms
        chance, _ = fill_budget(self.graph.backend, self.graph.weight * scores.ohms, budget)
        kept = draw(self.graph.backend, chance, scores.stratum, rng)
        return self.keep(kept, chance), scores.ohms[kept]

    def fitted(self) -> "EdgeSample":
        """Rescale the stand-in weight until each vertex has its exact degree."""
        backend = self.graph.backend
        which = backend.xp.flatnonzero(self.graph.weight > self.known)
        if not len(which):
            return self
        sampled, known = (
            (self.graph, self.known) if len(which) == len(self) else (self.graph.take(which), self.known[which])
        )
        # Index arrays of the native width spare every round a conversion.
        sampled = replace(sampled, u=sampled.u.astype(np.int64), v=sampled.v.astype(np.int64))

        def gather(pull: Array) -> Array:
            pull = FIT_PULL * pull
            growth = pull[sampled.u]
            growth += pull[sampled.v]
            return growth

        fit = fit_degrees(
            backend, sampled.weight, known, self.missing, degrees=sampled.degrees, gather=gather,
            tolerance=FIT_TOLERANCE,
        )  # fmt: skip
        weight = self.graph.weight.copy()
        weight[which] = fit
        return replace(self, graph=self.graph.reweighted(weight))

    def worst_degree(self) -> tuple[int, float]:
        """The vertex whose degree is furthest from its true one, and the relative gap: a floor for the error."""
        backend, graph = self.graph.backend, self.graph
        gap = backend.xp.abs(graph.degrees(graph.weight - self.known) - self.missing)
        gap *= reciprocal(backend, graph.degrees(self.known) + backend.xp.maximum(self.missing, 0.0))
        return int(gap.argmax()), float(gap.max())

    def expected_error(self, ohms: Array, grain: float = math.inf) -> float:
        """The spectral error that a random matrix with this sample's variance has, once degrees are fitted.

        An edge may be the sum of many repeats, drawn one by one; `grain` bounds the leverage of each draw.
        """
        graph = self.graph
        leverage = graph.weight * ohms
        variance = graph.degrees(graph.backend.xp.minimum(leverage, grain) * (graph.weight - self.known) * ohms)
        variance *= reciprocal(graph.backend, graph.degrees(leverage))
        return math.sqrt(2 * max(float(variance.max()), 0.0))

    @property
    def nbytes(self) -> int:
        return 24 * len(self) + self.missing.nbytes

    def arrays(self) -> State:
        columns = {"u": self.graph.u, "v": self.graph.v, "weight": self.graph.weight, "known": self.known}
        return {"n": self.graph.n, "missing": self.missing, **columns}

    @classmethod
    def from_arrays(cls, backend: Backend, arrays: State) -> "EdgeSample":
        graph = Graph.of(backend, arrays["n"], arrays["u"], arrays["v"], arrays["weight"])
        return cls(graph, backend.put(arrays["known"]), backend.put(arrays["missing"]))
