"""The leverages of a stream's hyperedges: the weight times the greatest resistance between two members."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.reference.distances import MAX_BALANCED_SIZE
from gpusketch.core.arrays import Floats, Ints, Mask, to_host
from gpusketch.core.coins import coins_for, seed_for, tag_of_weight
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Estimator, Oracle, Reduced
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.forest import heaviest_forest
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import components
from gpusketch.linalg.resistance import by_scale, projected_points
from gpusketch.linalg.solver import Solver
from gpusketch.sampling.cliques import Cliques, clique_graph
from gpusketch.sampling.draw import CERTAIN, SAFE_RATE, draw, fill_budget, ranks
from gpusketch.sampling.hyperedges import HyperedgeSample
from gpusketch.sampling.sample import sifted
from gpusketch.sampling.scores import Scores, score

ORACLE_COLUMNS = 32  # twice an edge's: the greatest of several estimates runs high by their deviation
OFFLINE_ROUNDS = 2  # more changed no error on uneven groups


class Leverages(NamedTuple):
    """Of hyperedges among themselves."""

    leverage: Floats
    stratum: Ints
    converged: bool


def points_oracle(backend: Backend, graph: Graph, seed: int) -> Oracle:
    """Points whose squared distances are resistances, at the heaviest scale of weights."""
    heaviest, _ = next(by_scale(Adjacency.of(graph.on(backend).distinct())))
    solver = Solver(heaviest, seed)
    local, remote = projected_points(solver, seed, ORACLE_COLUMNS)
    return {
        "converged": solver.converged,
        "points": to_host(local.astype(np.float64) + remote),
        "component": to_host(solver.component),
        "local": to_host(solver.local),
    }


def _strata(edges: Graph, places: Ints, scores: Scores) -> Ints:
    """An edge is drawn with the others of its lighter end or, if it crosses a thin cut, with those of that cut."""
    xp = edges.backend.xp
    local = scores.all_pairs.scales[0].projection.local
    stratum = xp.where(local[edges.u] > local[edges.v], edges.u, edges.v).astype(np.int64)
    if scores.thin:
        stratum[xp.searchsorted(places, scores.thin.places)] = edges.n + scores.thin.stratum
    return stratum


def _skeleton(items: HyperedgeSample, kept: Mask, leverage: Floats) -> Ints | None:
    """Those in a spanning forest of most leverage; None if those kept already join all that the others do."""
    links, owner = items.links()
    if components(links.take(kept[owner])).clusters == components(links).clusters:
        return None
    return np.unique(owner[heaviest_forest(links.reweighted(leverage[owner]))])


class HyperedgeEstimator(Estimator[HyperedgeSample]):
    def empty(self, n: int) -> HyperedgeSample:
        return HyperedgeSample.empty(n)

    def load(self, arrays: State) -> HyperedgeSample:
        return HyperedgeSample(**arrays)

    def oracle(self, items: HyperedgeSample, seed: int) -> Oracle:
        return points_oracle(self.backend, clique_graph(self.host, items), seed)

    def leverage(self, oracle: Oracle, items: HyperedgeSample) -> Floats:
        widest = kernels.widest_pairs(self.host, points=oracle["points"], offsets=items.offsets, members=items.members)
        widest = np.maximum(widest, items.over_members(np.maximum, oracle["local"]))
        widest[items.spread(oracle["component"]) > 0] = np.inf
        return items.weight * widest

    def own_leverages(self, items: HyperedgeSample, seed: int) -> Leverages:
        """Shares drift to the pairs of high resistance, as in Jambulapati, Liu and Sidford's overestimates."""
        cliques = Cliques(self.host, items)
        shares = cliques.even()
        for _ in range(OFFLINE_ROUNDS):
            graph, place = Graph(self.host, items.n, cliques.u, cliques.v, shares).distinct_with_places()
            adjacency = Adjacency.of(graph.on(self.backend))
            scores = score(adjacency, seed)
            edges, ends = adjacency.select()
            resistance = to_host(scores.leverage[ends] / edges.weight)[place]
            leverage = shares * resistance
            shares = leverage * np.repeat(items.weight / np.add.reduceat(leverage, cliques.starts), cliques.counts)
        widest = np.maximum.reduceat(resistance, cliques.starts)
        widest[cliques.is_star] *= 2  # a star's widest pair is at most twice its longest ray
        stratum = np.maximum.reduceat(to_host(_strata(edges, ends, scores))[place], cliques.starts)
        return Leverages(np.minimum(items.weight * widest, 1.0), stratum, scores.all_pairs.converged)

    def reduce(self, items: HyperedgeSample, budget: int, seed: int) -> Reduced[HyperedgeSample]:
        """If the draw splits a component, a spanning forest is kept for certain, and the rest are drawn again."""
        leverage, stratum, converged = self.own_leverages(items, seed)
        coin = coins_for(items.fingerprints().view(np.uint64) ^ tag_of_weight(items.known), seed_for(seed, "draw"))
        total = float(leverage.sum())

        def expect(rate: float) -> tuple[float, float]:
            is_certain = rate * leverage >= 1
            return float(is_certain.sum()), rate * float(leverage[~is_certain].sum())

        def drawn(rate: float) -> tuple[Mask, Floats]:
            probability = np.minimum(rate * leverage, 1)
            return draw(self.host, probability, ranks(self.host, probability, coin), stratum, seed), probability

        rate = fill_budget(expect, budget / total, budget)
        kept, probability = drawn(rate)
        skeleton = _skeleton(items, kept, leverage) if rate < SAFE_RATE else None
        if skeleton is not None and len(skeleton) <= budget:
            leverage[skeleton] = CERTAIN
            kept, probability = drawn(fill_budget(expect, (budget - len(skeleton)) / total, budget))
        return Reduced(sifted(self.host, items, probability * kept), {"converged": converged}, rate)

    def outline(self, items: HyperedgeSample) -> tuple[Graph, float]:
        rank = int(items.sizes.max(initial=2))
        return clique_graph(self.host, items), rank - 1.0 if rank <= MAX_BALANCED_SIZE else 2.0 * rank
