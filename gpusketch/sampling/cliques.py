"""Graphs that stand under a hypergraph: their Laplacian never exceeds its energy."""

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.reference.distances import MAX_BALANCED_SIZE
from gpusketch.core.arrays import offsets_of, ranges, to_host
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Estimator, Gauge
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.resistance import project, scales
from gpusketch.linalg.solver import Solver
from gpusketch.sampling.hyperedges import HyperedgeSample
from gpusketch.sampling.scores import score

COLUMNS = 32
OFFLINE_ROUNDS = 2


class Cliques:
    """The pairs of each hyperedge, side by side. One of over 8 vertices gets a star, so that its cost is linear."""

    def __init__(self, backend: Backend, nets: HyperedgeSample) -> None:
        self.backend, self.nets, sizes = backend, nets, nets.sizes
        self.counts = np.where(sizes <= MAX_BALANCED_SIZE, sizes * (sizes - 1) // 2, sizes - 1)
        self.starts = offsets_of(self.counts)[:-1]
        base = np.repeat(nets.offsets[:-1], self.counts)
        first, second = base.copy(), ranges(nets.offsets[:-1] + 1, self.counts)
        self.groups = [(size, np.flatnonzero(sizes == size)) for size in range(3, MAX_BALANCED_SIZE + 1)]
        for size, group in self.groups:
            for ends, local in zip((first, second), np.triu_indices(size, 1), strict=True):
                ends[self.starts[group, None] + np.arange(len(local))] = nets.offsets[group, None] + local
        self.u, self.v = nets.members[first], nets.members[second]

    def graph(self, shares: np.ndarray) -> Graph:
        return Graph(self.backend, self.nets.n, self.u, self.v, shares).take(shares > 0)

    def even(self) -> np.ndarray:
        """Shares that add up to each hyperedge's weight."""
        return np.repeat(self.nets.weight / self.counts, self.counts)

    def plain(self) -> np.ndarray:
        """Equal shares, as large as the energy allows: a cut crosses at most r²/4 pairs of a clique."""
        sizes = self.nets.sizes
        return np.repeat(
            self.nets.weight / np.where(sizes <= MAX_BALANCED_SIZE, sizes**2 // 4, self.counts), self.counts
        )

    def balanced(self, gauge: Gauge) -> np.ndarray:
        """Algorithm 2: shares that lie on each hyperedge's pairs of nearly greatest resistance."""
        shares, points = self.even(), gauge["points"]
        for size, group in self.groups:
            members = self.nets.members[self.nets.offsets[group, None] + np.arange(size)]
            result, scratch = (
                np.empty((len(group), size * (size - 1) // 2)),
                np.empty((size * size + size) * len(group)),
            )
            with np.errstate(all="ignore"):
                self.backend.launch(
                    "balance_cliques", 50 * len(group), len(group), size, members, self.nets.weight[group], points,
                    points.shape[1], scratch, result,
                )  # fmt: skip
            sound = np.isfinite(result).all(axis=1)  # a weight far above all before it can defeat the updates
            shares[self.starts[group[sound], None] + np.arange(result.shape[1])] = result[sound]
        return shares


def graph_gauge(backend: Backend, graph: Graph, rng: np.random.Generator) -> Gauge:
    """Points whose squared distances are resistances, at the heaviest scale of weights."""
    graph = next(scales(graph.on(backend)))[0]
    solver = Solver(graph, rng)
    near, remote = project(graph, solver, rng, COLUMNS)
    arrays = {"points": near + remote, "component": solver.component, "local": reciprocal(backend, solver.degrees)}
    return {"converged": solver.converged, **{name: to_host(array) for name, array in arrays.items()}}


class HyperedgeEstimator(Estimator):
    def empty(self, n: int) -> HyperedgeSample:
        return HyperedgeSample.empty(n)

    def load(self, arrays: State) -> HyperedgeSample:
        return HyperedgeSample(**arrays)

    def gauge(self, items: HyperedgeSample, rng: np.random.Generator) -> Gauge:
        return graph_gauge(self.backend, self.outline(items)[0], rng)

    def leverage(self, gauge: Gauge, items: HyperedgeSample) -> np.ndarray:
        """The weight times the greatest resistance between two members."""
        widest, points, component = np.empty(len(items)), gauge["points"], gauge["component"]
        self.host.launch(
            "widest_pairs", 8 * len(items), len(items), items.offsets, items.members, points, points.shape[1], widest
        )
        widest = np.maximum(widest, items.over_members(np.maximum, gauge["local"]))
        widest[items.over_members(np.maximum, component) != items.over_members(np.minimum, component)] = np.inf
        return items.weight * widest

    def scores(self, items: HyperedgeSample, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, Gauge]:
        """The offline reducer's scores: shares drift to the pairs of high resistance, as in Jambulapati, Liu and
        Sidford's overestimates. A star's widest pair is at most twice its longest ray."""
        cliques = Cliques(self.host, items)
        shares = cliques.even()
        for _ in range(OFFLINE_ROUNDS):
            graph, place = Graph(self.host, items.n, cliques.u, cliques.v, shares).distinct()
            scores = score(graph.on(self.backend), rng)
            ohms = to_host(scores.ohms)[place]
            pull = shares * ohms
            shares = pull * np.repeat(items.weight / np.add.reduceat(pull, cliques.starts), cliques.counts)
        widest = np.maximum.reduceat(ohms, cliques.starts) * np.where(items.sizes > MAX_BALANCED_SIZE, 2, 1)
        stratum = np.maximum.reduceat(to_host(scores.stratum)[place], cliques.starts)
        return np.minimum(items.weight * widest, 1.0), stratum, {"converged": scores.resistances.converged}

    def outline(self, items: HyperedgeSample) -> tuple[Graph, float]:
        cliques, rank = Cliques(self.host, items), int(items.sizes.max(initial=2))
        return cliques.graph(cliques.even()).distinct()[0], rank - 1.0 if rank <= MAX_BALANCED_SIZE else 2.0 * rank
