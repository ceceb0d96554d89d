"""The default decoder, in the steps of docs/method.md. The last of them, thinning and fitting, is `finish`."""

from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Floats, Words
from gpusketch.core.messages import Code, Message
from gpusketch.core.names import NameArray
from gpusketch.core.progress import tell
from gpusketch.linalg.graph import Graph, sum_by
from gpusketch.linalg.hierarchy import Clustering, coarsen, shrink
from gpusketch.linalg.resistance import project
from gpusketch.linalg.solver import Solver
from gpusketch.linear.decode import Decoded, heavy_hitters
from gpusketch.linear.decode.audit import Audit, LeftoverRepeats, absent_edge
from gpusketch.linear.decode.coverage import MAX_CONTRACTIONS, Coverage
from gpusketch.linear.decode.cut_fit import fit_cuts
from gpusketch.linear.decode.heavy_hitters import HeavyHitters
from gpusketch.linear.decode.hidden_repeats import LeftoverCounts, has_outlying_block, smoothest_potentials
from gpusketch.linear.decode.peeling import PeeledEdges, Peeler
from gpusketch.linear.decode.unseen import UnseenEdgeBound
from gpusketch.linear.state.tables import Tables
from gpusketch.results.report import NOT_CONVERGED, warn
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.sample import is_exact
from gpusketch.sampling.scores import Scores, score

# Shares of ε, set by `make calibrate` and the layered example.
TESTED_LEVERAGE = 0.25  # from here, a pair that peeling could have missed is tested
REPEATED_LEVERAGE = 0.5  # from here, all the copies that an unseen pair could have are looked for
LONE_LEVERAGE = 0.5  # an edge whose stand-in weight alone has this much carries its direction nearly alone

RESISTANCE_SLACK = 0.7  # pairs are tested from this share of the resistance that matters, since it is an estimate
NEEDED_SHARE = 0.8  # a vertex that lacks this share of its edges' stand-in weight has a use for it


class Peeled(NamedTuple):
    """What steps 1 to 3 give."""

    sample: EdgeSample
    edges: PeeledEdges  # the sample's, as the tables held them; left out if no counters need them
    coverage: Coverage
    cuts: list[Floats]  # the estimated weight that leaves each cluster, in each round
    copies: LeftoverCounts  # how often an unseen pair may be repeated
    much_repeated: Graph
    has_repeats: bool
    variance_share: Floats | None  # as `distinct_with_variance_share` gives it


def decode(tables: Tables, rng: np.random.Generator, audit: Audit) -> Decoded:
    peeled = peel(tables, rng, audit)
    sample = peeled.sample
    if is_exact(sample) or not len(sample):
        return Decoded(sample, has_repeats=peeled.has_repeats)

    scores = score(sample.graph, rng)
    audit.peeled_repeats(peeled.much_repeated, sample, scores.remote, peeled.coverage.rounds, peeled.cuts)
    unseen = find_unseen_edges(tables, peeled, scores, rng, audit)
    settled = settle_lone_edges(sample, scores, audit.epsilon, none_unseen=unseen is not None)
    fitted = fit_cuts(tables, peeled.edges, settled, scores)
    variance: Floats | None = None if peeled.variance_share is None else peeled.variance_share * fitted.variance()
    if unseen is None or not len(unseen):
        return Decoded(fitted, scores if settled is sample else None, peeled.has_repeats, variance)
    found = EdgeSample(unseen, known=unseen.weight, missing=-unseen.degrees())
    joined = EdgeSample.join([fitted, found]).distinct()
    if variance is not None:
        variance = sum_by(tables.backend, joined.graph.place_of(fitted.graph.u, fitted.graph.v), variance, len(joined))
    return Decoded(joined, None, peeled.has_repeats, variance)


def peel(tables: Tables, rng: np.random.Generator, audit: Audit) -> Peeled:
    """Steps 1 to 3: all that the tables give without the counters."""
    layout = tables.layout
    peeler = Peeler(tables)
    coverage, copies = peel_vertices(peeler, audit)
    coverage, cuts = contract_and_peel(peeler, coverage, rng, audit)
    much_repeated = peeler.found.much_repeated().graph(tables.backend, layout)
    edges, probability = trust_cleared_tables(peeler.found, coverage, audit.names)
    del peeler  # its edges are as large as the sample

    missing = tables.degrees(without=edges.updates(layout))
    graph = edges.graph(tables.backend, layout)
    sample = EdgeSample(graph.reweighted(graph.weight / probability), known=graph.weight, missing=missing)
    variance_share = None
    if layout.weighted:  # a pair may then have several keys
        sample, variance_share = sample.distinct_with_variance_share()
    has_repeats = int(edges.multiplicity.sum()) > len(sample)
    if not layout.has_counters:
        edges = edges.take(tables.backend.xp.arange(0))
    audit.degrees(sample)
    audit.stuck(coverage.unfinished())
    return Peeled(sample, edges, coverage, cuts, copies, much_repeated, has_repeats, variance_share)


def peel_vertices(peeler: Peeler, audit: Audit) -> tuple[Coverage, LeftoverCounts]:
    """Step 1: peel each vertex's own tables."""
    n = peeler.layout.n
    tell("peeling", 0, n.bit_length())
    copies = LeftoverCounts(peeler.tables)

    def inspect(first_level: int, cells: Words) -> None:
        audit.vertex_counts(first_level, cells)
        copies(first_level, cells)

    vertices = Clustering(peeler.backend.xp.arange(n, dtype=np.int32), n)
    cleared = peeler.peel(vertices, inspect)
    return Coverage.first(peeler, vertices.labels, cleared), copies


def trust_cleared_tables(found: PeeledEdges, coverage: Coverage, names: NameArray | None) -> tuple[PeeledEdges, Floats]:
    """Step 2: the edges that a cleared table vouches for, and each one's inclusion probability."""
    edges, probability = coverage.verified(found)
    edges.refuse_absent(coverage.layout, names)
    return edges, probability


def _horvitz_thompson(found: PeeledEdges, coverage: Coverage, names: NameArray | None) -> Graph:
    """An unbiased estimate of the graph, from the rounds so far."""
    edges, probability = trust_cleared_tables(found, coverage, names)
    graph = edges.graph(coverage.backend, coverage.layout)
    return graph.reweighted(graph.weight / probability)


def contract_and_peel(
    peeler: Peeler, coverage: Coverage, rng: np.random.Generator, audit: Audit
) -> tuple[Coverage, list[Floats]]:
    """Step 3: join each cluster to its nearest neighbour, add their tables, and peel again, until no edge is left.

    Returns the coverage of all rounds, and each round's cuts. The edges gather in the peeler.
    """
    cuts = [peeler.tables.degrees()]
    if coverage.open_levels:
        most_rounds = peeler.layout.n.bit_length()
        coarse = _horvitz_thompson(peeler.found, coverage, audit.names)
        while len(coarse) and len(coverage.rounds) < MAX_CONTRACTIONS:
            parent, clusters = coarsen(coarse, coarse.degrees(), rng)
            labels = parent[coverage.rounds[-1]]
            coarse = shrink(coarse, parent, clusters)

            leftovers = LeftoverRepeats(peeler.tables)
            cleared = peeler.peel(Clustering(labels, clusters), leftovers)
            coverage = coverage.extended(labels, cleared)
            if clusters > 1 and coverage.last_round_gained():
                coarse = shrink(_horvitz_thompson(peeler.found, coverage, audit.names), labels, clusters)
            cuts.append(coarse.degrees())
            audit.hidden_repeats(leftovers.weight, cuts[-1], labels)
            tell("peeling", most_rounds - clusters.bit_length(), most_rounds)
    tell("peeling", 1, 1)
    return coverage, cuts


def find_unseen_edges(
    tables: Tables, peeled: Peeled, scores: Scores, rng: np.random.Generator, audit: Audit
) -> Graph | None:
    """Step 4: test as heavy hitters the pairs where an unseen edge could matter. None if nothing vouches for them."""
    if not len(peeled.coverage.open_vertices()):
        return None
    bounds = [UnseenEdgeBound.of(peeled.coverage, scale) for scale in scores.all_pairs.scales]
    likely_leverage = max(bound.likely_leverage for bound in bounds)
    if not tables.layout.has_counters or len(bounds) > 1:
        if likely_leverage > audit.epsilon:
            audit.cannot_test()
        elif likely_leverage * peeled.copies.outlying > audit.epsilon:
            audit.cannot_test_repeats()
        return None

    (bound,) = bounds
    leverage = TESTED_LEVERAGE * audit.epsilon
    once_matters = likely_leverage >= leverage / 2 and float(bound.leverage.max()) >= leverage
    repeats_matter = likely_leverage * peeled.copies.possible >= REPEATED_LEVERAGE * audit.epsilon
    if not once_matters and not repeats_matter:
        return Graph.empty(tables.backend, tables.layout.n)

    hitters = HeavyHitters(tables)
    hitters.remove(peeled.edges.updates(tables.layout))
    graph = peeled.sample.graph
    if repeats_matter:
        potentials = smoothest_potentials(graph, scores.all_pairs.scales[0].projection.remote)
        repeats_matter = has_outlying_block(tables, hitters.counters, potentials)
    if once_matters or repeats_matter:
        _test_pairs(hitters, graph, bound, leverage / (peeled.copies.possible if repeats_matter else 1), rng, audit)
    if repeats_matter and has_outlying_block(tables, hitters.counters, potentials):
        audit.cannot_test_repeats()
    return hitters.graph()


def _test_pairs(
    hitters: HeavyHitters, graph: Graph, bound: UnseenEdgeBound, leverage: float, rng: np.random.Generator, audit: Audit
) -> None:
    layout = audit.tables.layout
    least_resistance = {}
    for plane in range(layout.classes):
        heaviest = 2.0 ** (layout.plane_octaves * (plane + 1)) if layout.weighted else 1.0
        needed = RESISTANCE_SLACK * leverage / heaviest
        if needed < bound.max_resistance:
            least_resistance[plane] = needed

    solver = Solver(graph, rng)
    projection = project(graph, solver, rng, heavy_hitters.PROJECTION_COLUMNS)
    hitters.test(solver, projection, bound.tiles(leverage, hitters.tile_size), least_resistance)
    if not solver.converged:
        warn(audit.report, NOT_CONVERGED)
    unseen = hitters.graph()
    if len(unseen) and float(unseen.weight.min()) < 0:
        at = int(unseen.weight.argmin())
        raise absent_edge(int(unseen.u[at]), int(unseen.v[at]), audit.names)
    text = f"the heavy-hitter test found {len(unseen):,} edges that peeling had missed"
    audit.report.notes.append(Message(Code.HEAVY_HITTERS, text))


def settle_lone_edges(sample: EdgeSample, scores: Scores, epsilon: float, none_unseen: bool) -> EdgeSample:
    """Step 4, continued: a sampled edge that carries a direction nearly alone stands in for no others.

    It gets its true weight. If step 4 has shown that no edge which matters is unseen, so does any that would have
    been tested.
    """
    graph = sample.graph
    xp = graph.backend.xp
    stand_in = sample.stand_in()
    excess_leverage = stand_in * scores.resistance
    lone = excess_leverage > LONE_LEVERAGE * epsilon
    if none_unseen:
        lone |= (excess_leverage > 0) & (sample.known * scores.remote > TESTED_LEVERAGE * epsilon)
    if not bool(lone.any()):
        return sample

    # Where the degree counters show that weight is missing at both ends, the degree fit has a use for the excess.
    needs_excess = sample.missing > NEEDED_SHARE * graph.degrees(stand_in)
    mostly_local = scores.remote < scores.resistance / 2
    lone &= ~(needs_excess[graph.u] & needs_excess[graph.v] & mostly_local)
    return sample.reweighted(xp.where(lone, sample.known, graph.weight))
