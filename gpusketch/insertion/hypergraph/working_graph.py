"""The graph from which online hyperedge sampling takes its probabilities (Algorithms 1 and 6, Appendix E.2)."""

import math

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats
from gpusketch.core.coins import seed_for
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Oracle
from gpusketch.insertion.graph.estimator import EdgeEstimator
from gpusketch.insertion.hypergraph.estimator import HyperedgeEstimator, points_oracle
from gpusketch.insertion.schemes import MIN_ROOM, Resparsify
from gpusketch.sampling.cliques import Cliques
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.hyperedges import HyperedgeSample
from gpusketch.sampling.sample import active_vertices

WORKING_EPSILON = 0.8  # resistances within a constant factor are enough
OWN_COINS = 0x5DEECE66D  # any constant that makes the seed differ from the summary's
# Hyperedges are scored this many times the allowance at once, within these limits.
SCORED_AHEAD = 8
MIN_SCORED = 2**10
MAX_SCORED = 2**15


class WorkingGraph(Resparsify[EdgeSample]):
    """A coarse sparsifier of every hyperedge's clique, kept or not.

    It has coins of its own, so no probability depends on which hyperedges were sampled (Lemma 2.3).
    """

    def __init__(self, backend: Backend, seed: int, balanced: bool) -> None:
        super().__init__(EdgeEstimator(backend), seed ^ OWN_COINS, WORKING_EPSILON, None)
        self._hyperedge_estimator = HyperedgeEstimator(backend)
        self._balanced = balanced
        self._points: Oracle | None = None
        self._allowance = float(MIN_ROOM)  # the expected number of hyperedges to keep before the points are renewed
        self._renewals = 0

    def probabilities(self, hyperedges: HyperedgeSample, rate: float) -> Floats:
        """Each hyperedge's probability of being kept. Its clique then joins the graph."""
        result = np.ones(len(hyperedges))
        start = 0
        while start < len(hyperedges):
            ahead = min(max(SCORED_AHEAD * math.ceil(self._allowance), MIN_SCORED), MAX_SCORED)
            part = hyperedges.take(slice(start, start + ahead))
            probability = np.ones(len(part))
            if self._points:
                probability = np.minimum(rate * self._hyperedge_estimator.leverage(self._points, part), 1.0)
            spent = np.cumsum(probability)
            decided = min(int(np.searchsorted(spent, self._allowance)) + 1, len(part))
            self._add_cliques(part.take(slice(0, decided)))
            result[start : start + decided] = probability[:decided]
            start += decided
            self._allowance -= float(spent[decided - 1])
            if self._allowance <= 0:
                self._renew(rate)
        return result

    def _add_cliques(self, hyperedges: HyperedgeSample) -> None:
        cliques = Cliques(self.estimator.host, hyperedges)
        if not self._balanced:
            shares = cliques.largest_even()
        else:
            shares = cliques.balanced(self._points["points"]) if self._points else cliques.even()
        self.feed(EdgeSample.whole(cliques.graph(shares)))

    def _renew(self, rate: float) -> None:
        self._renewals += 1
        held = self.held()
        self._points = points_oracle(self.estimator.backend, held.graph, seed_for(self.seed, self._renewals, 2))
        self.converged &= self._points["converged"]
        self._allowance = max(rate * active_vertices(held) / 2, MIN_ROOM)

    def state(self) -> State:
        own = {"hyper_gauge": self._points, "allowance": self._allowance, "renewals": self._renewals}
        return {**super().state(), **own}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._points = state["hyper_gauge"]
        self._allowance = state["allowance"]
        self._renewals = state["renewals"]
