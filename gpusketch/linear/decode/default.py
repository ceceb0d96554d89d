"""The default decoder, in the steps of docs/details.md. The last of them, thinning and fitting, is `finish`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.core.arrays import Floats, Ints, Mask, Words
from gpusketch.core.messages import Code, Message
from gpusketch.core.names import NameArray
from gpusketch.core.progress import tell
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import Clustering, coarsen, shrink
from gpusketch.linalg.resistance import project
from gpusketch.linalg.solver import Solver
from gpusketch.linear.decode import Decoded, heavy_hitters
from gpusketch.linear.decode.audit import Audit, LeftoverRepeats
from gpusketch.linear.decode.contents import Contents, absent_edge, as_graph, refuse_absent, unpacked
from gpusketch.linear.decode.coverage import MAX_CONTRACTIONS, Coverage
from gpusketch.linear.decode.cut_fit import fit_cuts
from gpusketch.linear.decode.heavy_hitters import HeavyHitters
from gpusketch.linear.decode.hidden_repeats import LeftoverCounts, has_outlying_block, smoothest_potentials
from gpusketch.linear.decode.peeling import Peeler
from gpusketch.linear.decode.regions import Regions, find_by_regions
from gpusketch.linear.decode.tables import Tables
from gpusketch.linear.decode.unseen import UnseenEdgeBound
from gpusketch.results.report import NOT_CONVERGED, warn
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.sample import is_exact
from gpusketch.sampling.scores import Scores, score

# Shares of ε. Tuned on the layered example.
TESTED_LEVERAGE = 0.25  # from here, a pair that peeling could have missed is tested
REPEATED_LEVERAGE = 0.5  # from here, all the copies that an unseen pair could have are looked for
LONE_LEVERAGE = 0.5  # an edge whose stand-in weight alone has this much carries its direction nearly alone

RESISTANCE_SLACK = 0.7  # pairs are tested from this share of the resistance that matters, since it is an estimate
DOUBT_SLACK = 0.5  # the bound on a leverage is from 16 projections, and falls below this share of it 1 time in 20
NEEDED_SHARE = 0.8  # a vertex that lacks this share of its edges' stand-in weight has a use for it
SINGLE_DRAW = 0.5  # of the variance of one draw: a pair with less was drawn more than twice

MUCH_REPEATED = 4  # times one more than the mean multiplicity
MAX_EVENTS_PER_PAIR = 1.1  # in the sample, on average. With more, the counters are not used


class Peeled(NamedTuple):
    """What steps 1 to 3 give."""

    sample: EdgeSample
    edges: KeyedEdges  # the sample's that came from the tables; left out if no counters need them
    coverage: Coverage
    tiers: list[Clustering]  # of the last round's clusters, for each round after the first
    cuts: list[Floats]  # the estimated weight that leaves each cluster, in each round
    copies: LeftoverCounts  # how often an unseen pair may be repeated
    much_repeated: Graph
    has_repeats: bool
    can_test: bool  # whether there are counters, and they can be read
    variance_share: Floats | None  # as `distinct_with_variance_share` gives it


def decode(contents: Contents, rng: np.random.Generator, audit: Audit) -> Decoded:
    peeled = peel(contents, rng, audit)
    sample = peeled.sample
    if is_exact(sample) or not len(sample):
        return Decoded(sample, has_repeats=peeled.has_repeats)

    scores = score(sample.graph, rng, peeled.tiers)
    share = peeled.variance_share
    if contents.layout.events:
        audit.shared_ids(sample, sample.variance() if share is None else share * sample.variance())
    else:
        audit.peeled_repeats(peeled.much_repeated, sample, scores.remote, peeled.coverage.rounds, peeled.cuts)
    unseen = find_unseen_edges(contents.tables, peeled, scores, rng, audit)
    settled = settle_lone_edges(sample, share, scores, audit.epsilon, none_unseen=unseen is not None)
    fitted = fit_cuts(contents, peeled.edges, settled, scores) if peeled.can_test else settled
    variance: Floats | None = None if share is None else share * fitted.variance()
    if unseen is None or not len(unseen):
        return Decoded(fitted, scores if settled is sample else None, peeled.has_repeats, variance)
    found = EdgeSample(unseen, known=unseen.weight, missing=-unseen.degrees())
    joined = EdgeSample.join([fitted, found]).distinct()
    if variance is not None:
        place = joined.graph.place_of(fitted.graph.u, fitted.graph.v)
        variance = contents.backend.sum_by(place, variance, len(joined))
    return Decoded(joined, None, peeled.has_repeats, variance)


class Estimate(NamedTuple):
    """The Horvitz-Thompson estimate of the graph, from the rounds so far. It is unbiased."""

    sample: EdgeSample  # with nothing said of what is missing
    multiplicity: Ints

    @classmethod
    def of(cls, contents: Contents, found: KeyedEdges, coverage: Coverage, names: NameArray | None) -> "Estimate":
        edges, probability = trust_cleared_tables(_in_order(contents.backend, found, contents.listed), coverage, names)
        graph = as_graph(edges, contents.backend, contents.layout)
        weight = contents.backend.xp.divide(graph.weight, probability, out=probability)  # it spares an array
        return cls(EdgeSample(graph.reweighted(weight), known=graph.weight, missing=weight[:0]), edges.multiplicity)


class Contractions(NamedTuple):
    """What step 3 gives."""

    coverage: Coverage
    estimate: Estimate
    tiers: list[Clustering]  # of the last round's clusters, for each round after the first
    cuts: list[Floats]  # the estimated weight that leaves each cluster, in each round


def peel(contents: Contents, rng: np.random.Generator, audit: Audit) -> Peeled:
    """Steps 1 to 3: all that the tables and the list give without the counters."""
    backend = contents.backend
    layout = contents.layout
    peeler = Peeler(contents.tables)
    coverage, leftovers, copies = peel_vertices(peeler)
    coverage, (sample, multiplicity), tiers, cuts = contract_and_peel(contents, peeler, coverage, leftovers, rng, audit)
    much_repeated = as_graph(_much_repeated(backend, peeler.found, contents.listed), backend, layout)
    peeled, _ = trust_cleared_tables(peeler.found, coverage, audit.names)
    del peeler  # its edges are as large as the sample

    sample = sample.with_missing(contents.tables.degrees(without=peeled))
    sample, variance_share = sample.distinct_with_variance_share(multiplicity if layout.events else None)
    total_copies = int(multiplicity.sum())
    can_test = layout.has_counters and not (layout.events and _drowns_counters(multiplicity, total_copies, len(sample)))
    if not can_test:
        peeled = KeyedEdges.empty(backend)
    audit.degrees(sample)
    audit.stuck(coverage.unfinished())
    has_repeats = total_copies > len(sample)
    return Peeled(sample, peeled, coverage, tiers, cuts, copies, much_repeated, has_repeats, can_test, variance_share)


def _in_order(backend: Backend, peeled: KeyedEdges, listed: KeyedEdges) -> KeyedEdges:
    if not len(listed) or not len(peeled):
        return listed if len(listed) else peeled
    return KeyedEdges.join(backend, [peeled, listed]).sorted(backend)


def _much_repeated(backend: Backend, found: KeyedEdges, listed: KeyedEdges) -> KeyedEdges:
    """The edges that are present far more often than is usual."""
    parts = [part for part in (found, listed) if len(part)] or [found]
    mean = sum(int(part.multiplicity.sum()) for part in parts) / max(len(found) + len(listed), 1)
    often = (part.take(backend.flatnonzero(part.multiplicity > MUCH_REPEATED * (1 + mean))) for part in parts)
    return KeyedEdges.join(backend, often)


def _drowns_counters(multiplicity: Ints, copies: int, pairs: int) -> bool:
    """Counters hold each pair's whole weight, so the unread events of heavy pairs are noise to a light one."""
    return copies > MAX_EVENTS_PER_PAIR * pairs or (pairs > 0 and int(multiplicity.max()) > MUCH_REPEATED)


def peel_vertices(peeler: Peeler) -> tuple[Coverage, LeftoverRepeats, LeftoverCounts]:
    """Step 1: peel each vertex's own tables. What they keep back tells of repeated pairs."""
    n = peeler.layout.n
    tell("peeling", 0, n.bit_length())
    leftovers = LeftoverRepeats(peeler.tables)
    copies = LeftoverCounts(peeler.tables)

    def inspect(first_level: int, cells: Words) -> None:
        leftovers(first_level, cells)
        if not peeler.layout.events:  # or a pair's copies would be spread over the levels
            copies(first_level, cells)

    vertices = Clustering(peeler.backend.xp.arange(n, dtype=np.int32), n)
    cleared = peeler.peel(vertices, inspect)
    return Coverage.first(peeler, vertices.labels, cleared), leftovers, copies


def trust_cleared_tables(found: KeyedEdges, coverage: Coverage, names: NameArray | None) -> tuple[KeyedEdges, Floats]:
    """Step 2: the edges that a cleared table vouches for, and each one's inclusion probability."""
    edges, probability = coverage.verified(found)
    refuse_absent(edges, coverage.layout, names)
    return edges, probability


def _between_clusters(contents: Contents, edges: KeyedEdges, labels: Ints) -> KeyedEdges:
    backend = contents.backend

    def is_between(part: slice) -> Mask:
        u, v, _ = unpacked(edges.take(part), contents.layout)
        return labels[u] != labels[v]

    return KeyedEdges(*backend.select(backend.column(len(edges), bool, is_between), *edges.columns()))


def contract_and_peel(
    contents: Contents,
    peeler: Peeler,
    coverage: Coverage,
    leftovers: LeftoverRepeats,
    rng: np.random.Generator,
    audit: Audit,
) -> Contractions:
    """Step 3: join each cluster to its nearest neighbour, add their tables, and peel again, until no edge is left.

    The edges gather in the peeler.
    """
    estimate: Estimate | None = Estimate.of(contents, peeler.found, coverage, audit.names)
    assert estimate is not None
    coarse = estimate.sample.graph
    cuts = [contents.degrees()]
    tiers = []
    if coverage.open_levels:
        most_rounds = peeler.layout.n.bit_length()
        audit.leftovers(leftovers.weight, coarse, cuts[0], coverage.rounds[0])
        while len(coarse) and len(coverage.rounds) < MAX_CONTRACTIONS:
            parent, clusters = coarsen(coarse, coarse.degrees(), rng)
            tiers.append(Clustering(parent, clusters))
            labels = parent[coverage.rounds[-1]]

            leftovers = LeftoverRepeats(peeler.tables)
            cleared = peeler.peel(Clustering(labels, clusters), leftovers)
            coverage = coverage.extended(labels, cleared)
            if clusters > 1 and coverage.last_round_gained():
                estimate = None
                found, listed = (
                    _between_clusters(contents, edges, labels) for edges in (peeler.found, contents.listed)
                )
                between = Estimate.of(replace(contents, listed=listed), found, coverage, audit.names)
                coarse = shrink(between.sample.graph, labels, clusters)
            else:
                coarse = shrink(coarse, parent, clusters)
            cuts.append(coarse.degrees())
            audit.leftovers(leftovers.weight, coarse, cuts[-1], labels)
            tell("peeling", most_rounds - clusters.bit_length(), most_rounds)
    tell("peeling", 1, 1)
    return Contractions(coverage, estimate or Estimate.of(contents, peeler.found, coverage, audit.names), tiers, cuts)


def find_unseen_edges(
    tables: Tables, peeled: Peeled, scores: Scores, rng: np.random.Generator, audit: Audit
) -> Graph | None:
    """Step 4: test as heavy hitters the pairs where an unseen edge could matter. None if nothing vouches for them."""
    if not len(peeled.coverage.open_vertices):
        return None
    bounds = [UnseenEdgeBound.of(peeled.coverage, scale) for scale in scores.all_pairs.scales]
    likely_leverage = max(bound.likely_leverage for bound in bounds)
    if not peeled.can_test or len(bounds) > 1:
        if likely_leverage > audit.epsilon:
            audit.cannot_test()
        elif likely_leverage * peeled.copies.outlying > audit.epsilon:
            audit.cannot_test_repeats()
        return None

    (bound,) = bounds
    leverage = TESTED_LEVERAGE * audit.epsilon
    once_matters = likely_leverage >= leverage / 2 and float(bound.leverage.max()) >= DOUBT_SLACK * leverage
    repeats_matter = likely_leverage * peeled.copies.possible >= REPEATED_LEVERAGE * audit.epsilon
    if not once_matters and not repeats_matter:
        return Graph.empty(tables.backend, tables.layout.n)

    hitters = HeavyHitters(tables)
    hitters.remove(peeled.edges)
    graph = peeled.sample.graph
    if once_matters:
        _test_pairs(hitters, graph, scores, bound, leverage, rng, audit)
    if repeats_matter:
        potentials = smoothest_potentials(graph, scores.all_pairs.scales[0].projection.remote)
        repeats_matter = has_outlying_block(tables, hitters.counters, potentials)
    if repeats_matter:
        _test_pairs(hitters, graph, scores, bound, leverage / peeled.copies.possible, rng, audit)
        if has_outlying_block(tables, hitters.counters, potentials):
            audit.cannot_test_repeats()

    unseen = hitters.graph()
    if len(unseen) and float(unseen.weight.min()) < 0:
        at = int(unseen.weight.argmin())
        raise absent_edge(int(unseen.u[at]), int(unseen.v[at]), audit.names)
    if once_matters or repeats_matter:
        text = f"the heavy-hitter test found {len(unseen):,} edges that peeling had missed"
        audit.report.notes.append(Message(Code.HEAVY_HITTERS, text))
    return unseen


def _test_pairs(
    hitters: HeavyHitters,
    graph: Graph,
    scores: Scores,
    bound: UnseenEdgeBound,
    leverage: float,
    rng: np.random.Generator,
    audit: Audit,
) -> None:
    """By regions if a few will do, and else pair by pair."""
    layout = hitters.layout
    least_resistance = {}
    for plane in range(layout.classes):
        heaviest = 2.0 ** (layout.plane_octaves * (plane + 1)) if layout.weighted else 1.0
        needed = RESISTANCE_SLACK * leverage / heaviest
        if needed < bound.max_resistance and bool(hitters.counters[plane].any()):
            least_resistance[plane] = needed
    vertices = bound.vertices_in_doubt(DOUBT_SLACK * leverage)
    if not least_resistance or not len(vertices):
        return

    solver = Solver(graph, rng, scores.hierarchy)
    regions = Regions.of(solver, scores.all_pairs.scales[0].projection, vertices, min(least_resistance.values()))
    if regions is not None:
        for plane, needed in least_resistance.items():
            find_by_regions(hitters, regions, plane, needed)
    elif tiles := bound.tiles(leverage, hitters.tile_size):  # they are dear, and coarse enough to need no slack
        projection = project(graph, solver, rng, heavy_hitters.PROJECTION_COLUMNS)
        hitters.test(solver, projection, tiles, least_resistance)
    if not solver.converged:
        warn(audit.report, NOT_CONVERGED)


def settle_lone_edges(
    sample: EdgeSample, variance_share: Floats | None, scores: Scores, epsilon: float, none_unseen: bool
) -> EdgeSample:
    """Step 4, continued: a sampled edge that carries a direction nearly alone stands in for no others.

    It gets its true weight. If step 4 has shown that no edge which matters is unseen, so does any that would have
    been tested.
    """
    graph = sample.graph
    xp = graph.backend.xp

    def is_lone(part: slice) -> Mask:
        excess_leverage = (sample.weight[part] - sample.known[part]) * scores.resistance[part]
        lone = excess_leverage > LONE_LEVERAGE * epsilon
        if none_unseen:
            lone |= (excess_leverage > 0) & (sample.known[part] * scores.remote[part] > TESTED_LEVERAGE * epsilon)
        return lone

    lone = graph.backend.column(len(sample), bool, is_lone)
    if variance_share is not None:  # a pair that was drawn many times rightly stands in for its other events
        lone &= variance_share >= SINGLE_DRAW
    if not bool(lone.any()):
        return sample

    # Where the degree counters show that weight is missing at both ends, the degree fit has a use for the excess.
    needs_excess = sample.missing > NEEDED_SHARE * graph.degrees(sample.stand_in())
    mostly_local = scores.remote < scores.resistance / 2
    lone &= ~(needs_excess[graph.u] & needs_excess[graph.v] & mostly_local)
    return sample.reweighted(xp.where(lone, sample.known, graph.weight))
