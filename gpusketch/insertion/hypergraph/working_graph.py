"""The graph from which online hyperedge sampling takes its probabilities (Algorithms 1 and 6, Appendix E.2)."""

import math

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.hashing import make_rng
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import EdgeEstimator, Gauge
from gpusketch.insertion.schemes import MIN_ROOM, Resparsify
from gpusketch.sampling.cliques import Cliques, HyperedgeEstimator, graph_gauge
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.hyperedges import HyperedgeSample

COARSE_EPSILON = 0.8  # resistances within a constant factor are enough


class WorkingGraph(Resparsify):
    """A coarse sparsifier of every hyperedge's clique, kept or not, with coins of its own: so no probability depends
    on which hyperedges were sampled (Lemma 2.3)."""

    def __init__(self, backend: Backend, seed: int, balanced: bool) -> None:
        super().__init__(EdgeEstimator(backend), seed ^ 0x5DEECE66D, COARSE_EPSILON, None)
        self.hyper_kind, self.balanced = HyperedgeEstimator(backend), balanced
        self.hyper_gauge: Gauge | None = None
        self.allowance = float(MIN_ROOM)  # the expected number of hyperedges to keep before the gauge is renewed
        self.renewals = 0

    def chances(self, nets: HyperedgeSample, rate: float) -> np.ndarray:
        """Each hyperedge's chance of being kept. Its clique then joins the graph."""
        result, start = np.ones(len(nets)), 0
        while start < len(nets):
            part = nets.part(slice(start, start + min(max(8 * math.ceil(self.allowance), 2**10), 2**15)))
            gauge = self.hyper_gauge
            chance = np.minimum(rate * self.hyper_kind.leverage(gauge, part), 1.0) if gauge else np.ones(len(part))
            spent = np.cumsum(chance)
            count = min(int(np.searchsorted(spent, self.allowance)) + 1, len(part))
            cliques = Cliques(self.kind.host, part.part(slice(0, count)))
            shares = cliques.plain() if not self.balanced else cliques.balanced(gauge) if gauge else cliques.even()
            self.feed(EdgeSample.whole(cliques.graph(shares)))
            result[start : start + count], start = chance[:count], start + count
            self.allowance -= float(spent[count - 1])
            if self.allowance <= 0:
                self._renew(rate)
        return result

    def _renew(self, rate: float) -> None:
        self.renewals += 1
        graph = self.held().graph
        self.hyper_gauge = graph_gauge(self.kind.backend, graph, make_rng(self.seed, self.renewals, 2))
        self.converged &= self.hyper_gauge["converged"]
        self.allowance = max(rate * np.count_nonzero(graph.degrees()) / 2, MIN_ROOM)

    def state(self) -> State:
        return {**super().state(), **{name: getattr(self, name) for name in ("hyper_gauge", "allowance", "renewals")}}
