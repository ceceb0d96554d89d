"""The leverages of a stream's edges."""

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.filter_kernels import Coins, Screen
from gpusketch.core.arrays import Floats, to_host
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Estimator, Oracle, Reduced
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.resistance import Projection, Resistances, Scale, estimate_resistances
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.scores import score
from gpusketch.sampling.screen import chances, screen_of
from gpusketch.sampling.thinning import choose, kept_of


def _as_oracle(resistances: Resistances) -> Oracle:
    scales = [
        [to_host(array) for array in (own.component, own.local, own.remote.astype(np.float64), nodes)]
        for own, nodes in resistances.scales
    ]
    return {"converged": resistances.converged, "layers": scales}


def _resistances_of(oracle: Oracle, backend: Backend) -> Resistances:
    layers = [[backend.put(array) for array in layer] for layer in oracle["layers"]]
    return Resistances([Scale(Projection(backend, *arrays), nodes) for *arrays, nodes in layers], oracle["converged"])


class EdgeEstimator(Estimator[EdgeSample]):
    def __init__(self, backend: Backend, cut_emphasis: float = 0.0, local_share: float = 1.0) -> None:
        """`cut_emphasis` oversamples the part of a resistance that degrees do not explain.

        The filter of arrivals counts only `local_share` of the other part.
        """
        super().__init__(backend)
        self.cut_emphasis = cut_emphasis
        self._local_share = local_share
        self.filtering = backend
        self._screened: tuple[Oracle, Screen] | None = None  # the last one, since an oracle serves many batches

    def empty(self, n: int) -> EdgeSample:
        return EdgeSample.whole(Graph.empty(self.host, n))

    def load(self, arrays: State) -> EdgeSample:
        return EdgeSample.from_arrays(self.host, arrays)

    def oracle(self, items: EdgeSample, seed: int) -> Oracle:
        resistances, _ = estimate_resistances(Adjacency.of(items.graph.on(self.backend).distinct()), seed)
        return _as_oracle(resistances)

    def screen(self, oracle: Oracle, rate: float) -> Screen:
        rate *= self._local_share
        if self._screened is None or self._screened[0] is not oracle or self._screened[1].rate != rate:
            emphasis = (1 + self.cut_emphasis) / self._local_share - 1
            self._screened = oracle, screen_of(_resistances_of(oracle, self.backend), rate, emphasis)
        return self._screened[1]

    def chances(self, oracle: Oracle, rate: float, items: EdgeSample, coins: Coins) -> Floats:
        return chances(items.graph, self.screen(oracle, rate), coins)

    def leverage(self, oracle: Oracle, items: EdgeSample) -> Floats:
        resistances = _resistances_of(oracle, self.host)
        last_known = len(resistances.scales[0].nodes) - 1
        graph = items.graph
        resistance, remote = resistances.between(np.minimum(graph.u, last_known), np.minimum(graph.v, last_known))
        if graph.n - 1 > last_known:
            resistance[np.maximum(graph.u, graph.v) > last_known] = np.inf
        return graph.weight * (resistance + self.cut_emphasis * remote)

    def reduce(self, items: EdgeSample, budget: int, seed: int) -> Reduced[EdgeSample]:
        sample = EndSample.of(items.on(self.backend))
        scores = score(sample.graph, seed, emphasis=self.cut_emphasis)
        choice = choose(sample, scores, budget, seed)
        return Reduced(kept_of(sample, choice).edges().on(self.host), _as_oracle(scores.all_pairs), choice.rate)

    def outline(self, items: EdgeSample) -> tuple[Graph, float]:
        return items.graph.distinct(), 1.0


class UnfittedEdgeEstimator(EdgeEstimator):
    """For samples whose degrees are not fitted. An edge counts as if both its ends were as light as the lighter.

    A vertex among equals is then sampled as before, and one that hangs on a hub as densely as that one.
    """

    def leverage(self, oracle: Oracle, items: EdgeSample) -> Floats:
        _, local, *_ = oracle["layers"][0]
        at_u, at_v = (local[np.minimum(end, len(local) - 1)] for end in (items.graph.u, items.graph.v))
        return super().leverage(oracle, items) + items.weight * np.abs(at_u - at_v)
