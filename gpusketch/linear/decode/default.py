"""The default decoder: peel, contract and peel again, then test the pairs still in doubt as heavy hitters."""

import numpy as np

from gpusketch.core.arrays import Array
from gpusketch.core.progress import tell
from gpusketch.linalg.graph import Graph, sum_by
from gpusketch.linalg.hierarchy import coarsen, shrink
from gpusketch.linalg.resistance import embed
from gpusketch.linalg.solver import Solver
from gpusketch.linear.decode import heavy_hitters
from gpusketch.linear.decode.audit import Audit, absent_edge
from gpusketch.linear.decode.coverage import NEVER, Coverage
from gpusketch.linear.decode.cut_fit import fit_cuts
from gpusketch.linear.decode.peeling import Peeler
from gpusketch.linear.decode.unseen import UnseenEdgeBound
from gpusketch.linear.state.tables import Tables
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.scores import Scores, score

DOUBT = 0.25  # times ε: the leverage from which a pair that peeling could have missed is tested


class PeelDecoder:
    """Weights are in the codec's units throughout."""

    def __init__(
        self, tables: Tables, epsilon: float, rng: np.random.Generator, report: Report, names: np.ndarray | None
    ) -> None:
        self.tables, self.backend, self.layout = tables, tables.backend, tables.layout
        self.epsilon, self.rng, self.report, self.names = epsilon, rng, report, names
        self.coverage = Coverage(Peeler(tables))
        self.audit, self.repeats = Audit(tables, epsilon, report, names), False
        self._cuts = [tables.degrees()]  # of each round's clusters
        self._much_repeated = Graph.empty(self.backend, self.layout.n)

    def decode(self) -> tuple[EdgeSample, Scores | None]:
        sample = self.peel()
        if sample.exact or not len(sample):
            return sample, None
        scores = score(sample.graph, self.rng)
        self.audit.seen_repeats(self._much_repeated, sample, scores.remote, self.coverage.rounds, self._cuts)
        hidden = self._test_doubtful(sample.graph, scores)
        settled = self._settle_lone_edges(sample, scores, vouched=hidden is not None)
        still_scored = settled is sample
        sample = fit_cuts(self.tables, self.coverage.peeler.found, settled, scores)
        if hidden is not None and len(hidden):
            extra = EdgeSample(hidden, hidden.weight, -hidden.degrees())
            sample, still_scored = EdgeSample.join([sample, extra]).distinct(), False
        return sample, scores if still_scored else None

    def peel(self) -> EdgeSample:
        """All that peeling alone gives, with distinct pairs."""
        xp, layout, coverage = self.backend.xp, self.layout, self.coverage
        labels, clusters = xp.arange(layout.n, dtype=np.int32), layout.n
        tell("peeling", 0, layout.n.bit_length())
        coverage.peel(labels, clusters, self.audit.counts)
        coarse = self._estimate() if coverage.peeler.open_levels else Graph.empty(self.backend, layout.n)
        while len(coarse) and len(coverage.rounds) < NEVER - 1:
            parent, clusters = coarsen(coarse, coarse.degrees(), self.rng)
            labels = parent[labels]
            coarse = self._peel_clusters(labels, shrink(coarse, parent, clusters))
            tell("peeling", layout.n.bit_length() - clusters.bit_length(), layout.n.bit_length())
        tell("peeling", 1, 1)

        self._much_repeated = coverage.peeler.found.much_repeated().graph(self.backend, layout)
        found, chance = coverage.certain()
        found.refuse_absent(layout, self.names)
        missing = self.tables.degrees(without=(*found.ends(layout), found.times))
        graph = found.graph(self.backend, layout)
        sample = EdgeSample(graph.reweighted(graph.weight / chance), graph.weight, missing)
        sample = sample.distinct() if layout.mantissa_bits else sample
        self.repeats = int(found.times.sum()) > len(sample)
        coverage.peeler.found = found if layout.rows else found.take(xp.arange(0))  # only the counters still need them
        self.audit.degrees(sample)
        self.audit.leftovers(coverage.unfinished())
        return sample

    def _peel_clusters(self, labels: Array, coarse: Graph) -> Graph:
        """One more round. Returns the graph between its clusters, with what the round has added."""
        hidden: list[Array] = []
        gained = self.coverage.peel(labels, coarse.n, lambda *left: hidden.append(self.audit.hidden_weight(*left)))
        if gained and coarse.n > 1:
            coarse = shrink(self._estimate(), labels, coarse.n)
        self._cuts.append(coarse.degrees())
        for weight in hidden:
            self.audit.hidden_repeats(weight, self._cuts[-1], labels)
        return coarse

    def _estimate(self) -> Graph:
        found, chance = self.coverage.certain()
        found.refuse_absent(self.layout, self.names)
        graph = found.graph(self.backend, self.layout)
        return graph.reweighted(graph.weight / chance)

    def _test_doubtful(self, graph: Graph, scores: Scores) -> Graph | None:
        """The edges that the heavy-hitter test adds; None if this sketch cannot run it."""
        if not len(self.coverage.open_vertices()):
            return None
        doubts = [UnseenEdgeBound(self.coverage, *layer) for layer in scores.resistances.layers]
        if not self.layout.rows or len(doubts) > 1:
            if max(doubt.likely_leverage for doubt in doubts) > self.epsilon:
                warn(
                    self.report,
                    "the graph is so long and thin that one unseen edge between its far ends could break epsilon, and "
                    "this sketch cannot test for one; use a smaller epsilon or decoder='heavy-hitter'",
                )
            return None
        doubt, leverage = doubts[0], DOUBT * self.epsilon
        if doubt.likely_leverage < leverage / 2 or float(doubt.leverage.max()) < leverage:
            return Graph.empty(self.backend, graph.n)
        hitters, found = heavy_hitters.HeavyHitters(self.tables), self.coverage.peeler.found
        hitters.remove(*found.ends(self.layout), found.times)
        octaves = self.layout.plane_octaves if self.layout.mantissa_bits else 0
        least = {plane: 0.7 * leverage / 2.0 ** (octaves * (plane + 1)) for plane in range(self.layout.classes)}
        least = {plane: ohms for plane, ohms in least.items() if ohms < doubt.resistance}
        tiles, solver = doubt.tiles(leverage, hitters.tile_size), Solver(graph, self.rng)
        hitters.test(solver, embed(graph, solver, self.rng, heavy_hitters.COLUMNS), tiles, least)
        if not solver.converged:
            warn(self.report, NOT_CONVERGED)
        hidden = hitters.graph()
        if len(hidden) and float(hidden.weight.min()) < 0:
            at = int(hidden.weight.argmin())
            raise absent_edge(int(hidden.u[at]), int(hidden.v[at]), self.names)
        self.report.notes.append(f"the heavy-hitter test found {len(hidden):,} edges that peeling had missed")
        return hidden

    def _settle_lone_edges(self, sample: EdgeSample, scores: Scores, vouched: bool) -> EdgeSample:
        """A sampled edge that carries a direction nearly alone stands in for no others: give it its true weight.

        The heavy-hitter test, or the lack of any doubt, vouches that there are no others.
        """
        xp, graph = self.backend.xp, sample.graph
        excess = (graph.weight - sample.known) * scores.ohms
        lone = excess > self.epsilon / 2
        if vouched:
            lone |= (excess > 0) & (sample.known * scores.remote > DOUBT * self.epsilon)
        if not bool(lone.any()):
            return sample
        # Where the degree counters show that weight is missing at both ends, the fit has a use for the excess.
        extra = sum_by(
            self.backend, xp.concatenate([graph.u, graph.v]), xp.tile(graph.weight - sample.known, 2), graph.n
        )
        needed = sample.missing > 0.8 * extra
        lone &= ~(needed[graph.u] & needed[graph.v] & (scores.remote < scores.ohms / 2))
        return EdgeSample(graph.reweighted(xp.where(lone, sample.known, graph.weight)), sample.known, sample.missing)
