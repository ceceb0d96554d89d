"""The default decoder, in the steps of docs/details.md. The last of them, thinning and fitting, is `finish`."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from gpusketch.backends.kernels import KeyedEdges
from gpusketch.core.arrays import Floats, Words
from gpusketch.core.messages import Code, Message
from gpusketch.core.progress import tell
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import Clustering, coarsen, shrink, spread_of
from gpusketch.linalg.resistance import project
from gpusketch.linear.decode import Decoded, heavy_hitters
from gpusketch.linear.decode.audit import Audit
from gpusketch.linear.decode.contents import Contents, Estimate, absent_edge, refuse_absent
from gpusketch.linear.decode.coverage import MAX_CONTRACTIONS, Coverage
from gpusketch.linear.decode.cut_fit import fit_cuts
from gpusketch.linear.decode.heavy_hitters import HeavyHitters
from gpusketch.linear.decode.hidden_repeats import HiddenCopies, has_outlying_block, hidden_copies, smoothest_potentials
from gpusketch.linear.decode.peeling import Peeler, between_clusters, netted
from gpusketch.linear.decode.regions import Regions, find_by_regions
from gpusketch.linear.decode.unseen import UnseenEdgeBound
from gpusketch.results.report import NOT_CONVERGED, warn
from gpusketch.sampling.ends import EndSample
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

    estimate: Estimate
    edges: KeyedEdges  # the estimate's that came from the tables
    coverage: Coverage
    tiers: list[Clustering]  # of the last round's clusters, for each round after the first
    cuts: list[Floats]  # the estimated weight that leaves each cluster, in each round
    copies: HiddenCopies
    much_repeated: Graph

    @property
    def can_test(self) -> bool:
        """Counters hold each pair's whole weight, so the unread events of heavy pairs are noise to a light one."""
        pairs = self.estimate.pairs
        is_noisy = pairs.copies > MAX_EVENTS_PER_PAIR * pairs.size or pairs.most_copies > MUCH_REPEATED
        return self.coverage.layout.has_counters and not (self.coverage.layout.events and is_noisy)


def decode(contents: Contents, seed: int, audit: Audit) -> Decoded:
    peeled = peel(contents, seed, audit)
    sample, _, known = peeled.estimate
    has_repeats = peeled.estimate.has_repeats
    if sample.is_exact or not len(sample):
        return Decoded(sample, has_repeats=has_repeats)

    scores = score(sample.graph, seed, peeled.tiers)
    if contents.layout.events:
        audit.shared_ids(sample)
    elif len(peeled.much_repeated):
        audit.peeled_repeats(peeled.much_repeated, sample, scores, peeled.coverage.rounds, peeled.cuts)

    counters = cache(partial(contents.tables.counters, without=known))
    unseen = find_unseen_edges(contents, peeled, counters, scores, seed, audit)
    settled = settle_lone_edges(sample, scores, audit.epsilon, none_unseen=unseen is not None)
    fitted = fit_cuts(contents, peeled.edges, counters, settled, scores) if peeled.can_test else settled
    is_scored = settled is sample  # lighter edges raise resistances
    if unseen is not None and len(unseen):
        del peeled, known, counters, sample, settled  # the next steps need their room
        fitted = fitted.with_edges(unseen.distinct(), seed)
        scores = scores.again(fitted.graph)
    return Decoded(fitted, scores if is_scored else None, has_repeats)


def peel(contents: Contents, seed: int, audit: Audit) -> Peeled:
    """Steps 1 to 3: all that the tables and the lists give without the counters."""
    tables = contents.tables
    most_rounds = tables.vertices.size.bit_length()

    # Step 1: peel each vertex's own tables. What they keep back tells of repeated pairs.
    tell("peeling", 0, most_rounds)
    peeler = Peeler(contents)
    leftovers = peeler.peel()
    copies = hidden_copies(tables, leftovers)

    # Step 2: trust only the tables that cleared.
    coverage = Coverage.first(tables, peeler.open_levels, leftovers)
    verified = coverage.verified(peeler.found)
    estimate = contents.estimate(verified, coverage.for_kernels)
    coarse = estimate.sample.graph
    cuts: list[Floats] = [estimate.sample.known_degrees + estimate.sample.missing]
    audit.leftovers(leftovers, cuts[0], coarse)

    # Step 3: join each cluster to its nearest neighbour, add their tables, and peel again, until no edge is left.
    tiers: list[Clustering] = []
    has_gained = False
    while coverage.open_levels and len(coarse) and len(tiers) < MAX_CONTRACTIONS:
        parent, clusters = coarsen(coarse, seed + len(tiers))
        tiers.append(Clustering(parent, clusters))
        labels = parent[coverage.rounds[-1]]
        leftovers = peeler.peel(Clustering(labels, clusters))
        coverage = coverage.extended(labels, leftovers)
        if clusters > 1 and coverage.last_round_gained():
            has_gained = True
            coarse = Adjacency.of(shrink(_estimate_between(contents, peeler.found, coverage), labels, clusters))
        else:
            coarse = Adjacency.of(shrink(coarse, parent, clusters))
        cuts.append(coarse.degrees)
        audit.leftovers(leftovers, cuts[-1], coarse, labels)
        tell("peeling", most_rounds - clusters.bit_length(), most_rounds)
    tell("peeling", 1, 1)
    if has_gained:
        del estimate  # or both would be held at once
        verified = coverage.verified(peeler.found)
        estimate = contents.estimate(verified, coverage.for_kernels)

    del contents.lone  # the estimate has them now, and the next steps need their room

    audit.degrees(estimate.sample)
    audit.stuck(coverage.unfinished())
    return Peeled(estimate, verified, coverage, tiers, cuts, copies, _much_repeated(contents, peeler.found, estimate))


def _estimate_between(contents: Contents, found: KeyedEdges, coverage: Coverage) -> Graph:
    """The Horvitz-Thompson estimate of the edges that leave the last round's clusters."""
    backend = contents.backend
    labels = coverage.rounds[-1]
    peeled = netted(backend, between_clusters(contents.tables, found, labels))
    edges = KeyedEdges.join(backend, [peeled, contents.listed_between(labels)])
    probability = coverage.probabilities(edges)
    *columns, probability = backend.select(probability > 0, *edges.columns(), probability)
    verified = KeyedEdges(*columns)
    refuse_absent(verified, contents.layout, contents.names)
    graph = contents.tables.graph_of(verified)
    return graph.reweighted(graph.weight / probability)


def _much_repeated(contents: Contents, found: KeyedEdges, estimate: Estimate) -> Graph:
    """The edges that are present far more often than is usual, whether or not they are verified."""
    backend = contents.backend
    pairs = estimate.pairs
    usual = MUCH_REPEATED * (1 + pairs.copies / max(pairs.ends, 1))
    most = max(pairs.most_copies, int(found.multiplicity.max()) if len(found) else 0)
    if most <= usual or contents.layout.events:
        return Graph.empty(backend, estimate.sample.graph.n)
    often = (edges.take(edges.multiplicity > usual) for edges in (found, contents.listed_between()))
    return contents.tables.graph_of(netted(backend, KeyedEdges.join(backend, often)))


def _could_hide_an_edge(peeled: Peeled, scores: Scores, epsilon: float) -> bool:
    """A quick bound, which is far too low for any doubt in a well-connected graph."""
    coverage = peeled.coverage
    heaviest = peeled.copies.possible * coverage.layout.max_weight(coverage.open_levels[-1])
    remote = 4 * spread_of(coverage.backend, scores.all_pairs.tables.remote)
    return remote * heaviest >= TESTED_LEVERAGE * epsilon / 2


def find_unseen_edges(
    contents: Contents, peeled: Peeled, counters: Callable[[], Words], scores: Scores, seed: int, audit: Audit
) -> Graph | None:
    """Step 4: test as heavy hitters the pairs where an unseen edge could matter. None if nothing vouches for them."""
    tables = contents.tables
    if not peeled.coverage.open_levels:
        return None
    can_test = peeled.can_test and len(scores.all_pairs.scales) == 1
    none_found = Graph.empty(tables.backend, tables.vertices.size)
    if not _could_hide_an_edge(peeled, scores, audit.epsilon):
        return none_found if can_test else None
    bounds = [UnseenEdgeBound.of(peeled.coverage, scale) for scale in scores.all_pairs.scales]
    likely_leverage = max(bound.likely_leverage for bound in bounds)
    if not can_test:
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
        return none_found

    hitters = HeavyHitters(tables, counters())
    if once_matters:
        _test_pairs(hitters, scores, bound, leverage, seed, audit)
    if repeats_matter:
        potentials = smoothest_potentials(peeled.estimate.sample.graph, scores.all_pairs.scales[0].projection.remote)
        repeats_matter = has_outlying_block(tables, hitters.counters, potentials)
    if repeats_matter:
        _test_pairs(hitters, scores, bound, leverage / peeled.copies.possible, seed, audit)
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
    scores: Scores,
    bound: UnseenEdgeBound,
    leverage: float,
    seed: int,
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

    (solver,) = scores.solvers
    regions = Regions.of(solver, scores.all_pairs.scales[0].projection, vertices, min(least_resistance.values()))
    if regions is not None:
        for plane, needed in least_resistance.items():
            find_by_regions(hitters, regions, plane, needed)
    elif tiles := bound.tiles(leverage, hitters.tile_size):  # they are dear, and coarse enough to need no slack
        projection = project(solver, seed, heavy_hitters.PROJECTION_COLUMNS)
        hitters.test(solver, projection, tiles, least_resistance)
    if not solver.converged:
        warn(audit.report, NOT_CONVERGED)


def settle_lone_edges(sample: EndSample, scores: Scores, epsilon: float, none_unseen: bool) -> EndSample:
    """Step 4, continued: a sampled edge that carries a direction nearly alone stands in for no others.

    It gets its true weight. If step 4 has shown that no edge which matters is unseen, so does any that would have
    been tested.
    """
    least = min(LONE_LEVERAGE, TESTED_LEVERAGE) * epsilon
    if float(scores.leverage.max()) <= least:
        return sample
    suspects, places = sample.select(scores.leverage > least)
    graph = suspects.graph
    resistance, remote = scores.of(graph, places)
    excess_leverage = suspects.stand_in() * resistance
    lone = excess_leverage > LONE_LEVERAGE * epsilon
    if none_unseen:
        lone |= (excess_leverage > 0) & (suspects.known * remote > TESTED_LEVERAGE * epsilon)
    if sample.variance_share is not None:  # a pair that was drawn many times rightly stands in for its other events
        lone &= sample.variance_share[places] >= SINGLE_DRAW
    if not bool(lone.any()):
        return sample

    # Where the degree counters show that weight is missing at both ends, the degree fit has a use for the excess.
    needs_excess = sample.missing > NEEDED_SHARE * sample.graph.sums(sample.weight - sample.known)
    lone &= ~(needs_excess[graph.u] & needs_excess[graph.v] & (remote < resistance / 2))
    return sample.with_weights(graph.reweighted(suspects.known).take(lone))
