"""What the streaming schemes need to know of their items, and the answers for graphs. Hypergraphs have their own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from gpusketch.backends import Backend, host_backend
from gpusketch.core.arrays import to_host
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.resistance import Embedding, Resistances
from gpusketch.sampling.draw import draw, fill_budget
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.scores import score

Items: TypeAlias = Any  # a EdgeSample of edges, or its twin for hyperedges
Gauge: TypeAlias = State  # arrays from which later items' leverages are estimated


@dataclass
class Reduced:
    items: Items
    gauge: Gauge
    rate: float  # items were kept at this many times their leverage


class Estimator(ABC):
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.host = backend if backend.xp is np else host_backend()

    @abstractmethod
    def empty(self, n: int) -> Items: ...

    @abstractmethod
    def load(self, arrays: State) -> Items: ...

    @abstractmethod
    def gauge(self, items: Items, rng: np.random.Generator) -> Gauge:
        """Leverages only fall as a stream goes on, so a gauge stays an upper bound."""

    @abstractmethod
    def leverage(self, gauge: Gauge, items: Items) -> np.ndarray:
        """Infinite for an item that reaches a new vertex or joins two components."""

    @abstractmethod
    def scores(self, items: Items, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, Gauge]:
        """The items' leverages among themselves, their strata, and their gauge."""

    @abstractmethod
    def outline(self, items: Items) -> tuple[Graph, float]:
        """A graph whose Laplacian moves when the items' energy does, and how many times more the energy may move."""

    def reduce(self, items: Items, budget: int, rng: np.random.Generator) -> Reduced:
        leverage, stratum, gauge = self.scores(items, rng)
        chance, rate = fill_budget(self.host, leverage, budget)
        return Reduced(items.keep(draw(self.host, chance, stratum, rng), chance), gauge, rate)


class EdgeEstimator(Estimator):
    def __init__(self, backend: Backend, cut_emphasis: float = 0.0) -> None:
        """`cut_emphasis` oversamples the part of a resistance that degrees do not explain."""
        super().__init__(backend)
        self.cut_emphasis = cut_emphasis

    def empty(self, n: int) -> EdgeSample:
        return EdgeSample.whole(Graph.empty(self.host, n))

    def load(self, arrays: State) -> EdgeSample:
        return EdgeSample.from_arrays(self.host, arrays)

    @staticmethod
    def _pack(resistances: Resistances) -> Gauge:
        layers = [[e.component, e.local, e.remote, nodes] for e, nodes in resistances.layers]
        return {"converged": resistances.converged, "layers": [[to_host(array) for array in layer] for layer in layers]}

    def gauge(self, items: EdgeSample, rng: np.random.Generator) -> Gauge:
        return self._pack(Resistances.of(items.graph.on(self.backend), rng))

    def leverage(self, gauge: Gauge, items: EdgeSample) -> np.ndarray:
        resistances = Resistances([(Embedding(self.host, *arrays), nodes) for *arrays, nodes in gauge["layers"]])
        graph, last = items.graph, len(gauge["layers"][0][0]) - 1
        ohms, remote = resistances.between(np.minimum(graph.u, last), np.minimum(graph.v, last))
        if graph.n - 1 > last:
            ohms[np.maximum(graph.u, graph.v) > last] = np.inf
        return graph.weight * (ohms + self.cut_emphasis * remote)

    def scores(self, items: EdgeSample, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, Gauge]:
        scores = score(items.graph.on(self.backend), rng)
        ohms = to_host(scores.ohms + self.cut_emphasis * scores.remote)
        return items.weight * ohms, to_host(scores.stratum), self._pack(scores.resistances)

    def outline(self, items: EdgeSample) -> tuple[Graph, float]:
        return items.graph.distinct()[0], 1.0
