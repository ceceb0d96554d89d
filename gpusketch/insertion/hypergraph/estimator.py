"""The leverages of a stream's hyperedges: the weight times the greatest resistance between two members."""

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.reference.distances import MAX_BALANCED_SIZE
from gpusketch.core.arrays import Floats, to_host
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Estimator, Leverages, Oracle
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.resistance import by_scale, projected_points
from gpusketch.linalg.solver import Solver
from gpusketch.sampling.cliques import Cliques, clique_graph
from gpusketch.sampling.hyperedges import HyperedgeSample
from gpusketch.sampling.scores import score

ORACLE_COLUMNS = 32  # twice an edge's: the greatest of several estimates runs high by their deviation
OFFLINE_ROUNDS = 2  # more changed no error on uneven groups


def points_oracle(backend: Backend, graph: Graph, rng: np.random.Generator) -> Oracle:
    """Points whose squared distances are resistances, at the heaviest scale of weights."""
    graph, _ = next(by_scale(graph.on(backend)))
    solver = Solver(graph, rng)
    local, remote = projected_points(graph, solver, rng, ORACLE_COLUMNS)
    return {
        "converged": solver.converged,
        "points": to_host(local + remote),
        "component": to_host(solver.component),
        "local": to_host(reciprocal(backend, solver.degrees)),
    }


class HyperedgeEstimator(Estimator[HyperedgeSample]):
    def empty(self, n: int) -> HyperedgeSample:
        return HyperedgeSample.empty(n)

    def load(self, arrays: State) -> HyperedgeSample:
        return HyperedgeSample(**arrays)

    def oracle(self, items: HyperedgeSample, rng: np.random.Generator) -> Oracle:
        return points_oracle(self.backend, clique_graph(self.host, items), rng)

    def leverage(self, oracle: Oracle, items: HyperedgeSample) -> Floats:
        widest = kernels.widest_pairs(self.host, points=oracle["points"], offsets=items.offsets, members=items.members)
        widest = np.maximum(widest, items.over_members(np.maximum, oracle["local"]))
        widest[items.spread(oracle["component"]) > 0] = np.inf
        return items.weight * widest

    def own_leverages(self, items: HyperedgeSample, rng: np.random.Generator) -> Leverages:
        """Shares drift to the pairs of high resistance, as in Jambulapati, Liu and Sidford's overestimates."""
        cliques = Cliques(self.host, items)
        shares = cliques.even()
        for _ in range(OFFLINE_ROUNDS):
            graph, place = Graph(self.host, items.n, cliques.u, cliques.v, shares).distinct_with_places()
            scores = score(graph.on(self.backend), rng)
            resistance = to_host(scores.resistance)[place]
            leverage = shares * resistance
            shares = leverage * np.repeat(items.weight / np.add.reduceat(leverage, cliques.starts), cliques.counts)
        widest = np.maximum.reduceat(resistance, cliques.starts)
        widest[cliques.is_star] *= 2  # a star's widest pair is at most twice its longest ray
        stratum = np.maximum.reduceat(to_host(scores.stratum)[place], cliques.starts)
        return Leverages(np.minimum(items.weight * widest, 1.0), stratum, {"converged": scores.all_pairs.converged})

    def outline(self, items: HyperedgeSample) -> tuple[Graph, float]:
        rank = int(items.sizes.max(initial=2))
        return clique_graph(self.host, items), rank - 1.0 if rank <= MAX_BALANCED_SIZE else 2.0 * rank
