"""Sampling a graph that can be visited more than once, without ever holding it.

One visit gives the degrees. A second draws a small *pilot* by degrees alone, which has the graph's shape but for its
faint cuts. The third draws by the pilot's resistances. A cut that the pilot lacks has an infinite resistance, so every
edge across it is kept; if those are too many, the resistances are renewed from the edges so far (Kelner and Levin).
"""

from collections.abc import Iterator

from gpusketch.backends.filter_kernels import BY_PAIR, Coins, Screen
from gpusketch.core.arrays import TINY
from gpusketch.core.coins import seed_for
from gpusketch.core.progress import steps
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.resistance import Resistances, estimate_resistances
from gpusketch.sampling.edge_fit import fitted_edges
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.pairs import Pairs
from gpusketch.sampling.screen import screen_by_degrees, screen_of, sift_edges

# Rates are edges for each vertex. Checked by `python -m bench.calibrate points`.
PILOT_RATE = 10
MIN_RATE = 40  # however few edges are asked for, the candidates are a good sparsifier
OVERSAMPLING = 1.4  # of the budget, which covers the noise in the pilot's resistances
WHOLE_SHARE = 2  # of the candidates expected: a graph with no more edges is taken whole
OVERFLOW = 1.5  # of the candidates expected: with more, the resistances are renewed
MAX_LUCK = 0.2  # so five sampled edges must vouch for a cut, which makes it unlikely to be far lighter
# A thin cut's edges pass the screen one by one, so their total is as rough as their count. They are oversampled, and
# the last draw, which takes a cut's edges together, thins them again.
MAX_EMPHASIS = 8.0
EMPHASIS_SHARE = 0.15  # of the candidates, which it may add, besides any room that is spare


def _resistances_of(sample: EdgeSample, seed: int) -> Resistances:
    return estimate_resistances(Adjacency.of(sample.graph.distinct()), seed)[0]


def _visit(stage: str, pairs: Pairs, screen: Screen | None, seed: int) -> Iterator[EdgeSample]:
    yield EdgeSample.whole(Graph.empty(pairs.backend, pairs.n))
    for part in steps(stage, pairs.parts):
        yield pairs.sifted(part, screen, seed)


def _gathered(samples: Iterator[EdgeSample]) -> EdgeSample:
    """Joined, without holding an array of missing degrees for each."""
    first = next(samples)
    parts = [first]
    for sample in samples:
        first.missing[: len(sample.missing)] += sample.missing
        parts.append(sample.with_missing(sample.missing[:0].copy()))
    return EdgeSample.join(parts)


def all_edges(pairs: Pairs) -> EdgeSample:
    return _gathered(_visit("gathering", pairs, None, seed=0)).distinct()


def _pilot(pairs: Pairs, seed: int) -> tuple[EdgeSample, Resistances]:
    """A lucky edge across a faint cut stands in for far more than the cut has. Such an edge gets its true weight."""
    screen = screen_by_degrees(pairs.backend, pairs.degrees(), PILOT_RATE)
    pilot = fitted_edges(_gathered(_visit("pilot", pairs, screen, seed_for(seed, "pilot"))))
    while True:
        resistances = _resistances_of(pilot, seed)
        is_lucky = pilot.stand_in() * resistances.between(pilot.graph.u, pilot.graph.v).remote > MAX_LUCK
        if not bool(is_lucky.any()):
            return pilot, resistances
        pilot = pilot.reweighted(pairs.backend.xp.where(is_lucky, pilot.known, pilot.weight))


def _screen(sample: EdgeSample, resistances: Resistances, rate: float, vertices: int) -> Screen:
    """Edges that pass for certain take less room than their leverage would, and thin cuts get what they leave."""
    xp = sample.graph.backend.xp
    resistance, remote = resistances.between(sample.graph.u, sample.graph.v)
    is_drawn = rate * sample.known * resistance < 1
    passing = xp.where(is_drawn, rate * sample.weight * resistance, sample.weight / sample.known)
    room = EMPHASIS_SHARE * rate * vertices + max(rate * vertices - float(passing.sum()), 0.0)
    on_cuts = rate * float((xp.minimum(sample.weight * remote, 1.0) * is_drawn).sum())
    return screen_of(resistances, rate, min(room / max(on_cuts, TINY), MAX_EMPHASIS))


def candidates_of(pairs: Pairs, budget: int, seed: int) -> EdgeSample:
    """Enough edges to choose the budget's worth from, with distinct pairs."""
    vertices = int((pairs.degrees() > 0).sum())
    rate = max(OVERSAMPLING * budget / max(vertices, 1), MIN_RATE)
    if pairs.count() <= WHOLE_SHARE * rate * vertices:
        return all_edges(pairs)

    pilot, resistances = _pilot(pairs, seed)
    screen = _screen(pilot, resistances, rate, vertices)
    held = [EdgeSample.whole(Graph.empty(pairs.backend, pairs.n))]
    limit = OVERFLOW * rate * vertices
    for done, part in enumerate(steps("sampling", pairs.parts), 1):
        sample = pairs.sifted(part, screen, seed_for(seed, "screen"))
        held[0].missing[: len(sample.missing)] += sample.missing
        held.append(sample.with_missing(sample.missing[:0].copy()))
        if sum(map(len, held)) > limit:
            held = [EdgeSample.join(held).distinct()]
            # The pilot stands for the parts that are yet to come.
            to_come = pilot.reweighted(pilot.weight * (1 - (done - 1) / len(pairs.parts)))
            whole = EdgeSample.join([to_come, held[0]])
            resistances = _resistances_of(whole, seed)
            screen = _screen(whole, resistances, rate, vertices)
            del whole
            held = [sift_edges(held[0], screen, Coins(seed_for(seed, "renewal", done), BY_PAIR))]
            limit = max(limit, OVERFLOW * len(held[0]))
    candidates = EdgeSample.join(held).distinct()
    if len(candidates) < budget and (without_repeats := pairs.without_repeats()):
        return candidates_of(without_repeats, budget, seed)
    return candidates
