"""Recovery checks itself against the degree counters and what is left in the tables.

The danger is a pair of high multiplicity: it is sampled as if it were one light edge, so it can break ε unseen.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.hashing import CELLS_PER_EDGE
from gpusketch.core.messages import Code, Message, either, option
from gpusketch.core.names import NameArray, name_of
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.groups import max_by
from gpusketch.linear.decode.peeling import Leftovers
from gpusketch.linear.decode.tables import Tables
from gpusketch.results.report import Report, warn
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.scores import Scores

# Tuned on streams with planted repeats (tests/linear/decode/test_decoders.py) and on simple graphs.
# Lower thresholds warn on those; higher ones miss the planted pairs.
OUTLIER_RATIO = 8  # a count above RATIO times the table's mean, plus MARGIN, is taken for one repeated pair
OUTLIER_MARGIN = 4
MIN_REPEATED_COUNT = 16  # smaller counts are taken for collisions of simple edges
NORM_DISCOUNT = 0.8  # simple edges add to the norm too
MAX_HIDDEN_SHARE = 1 / 3  # times ε, of a degree or a cut
MAX_EXCESS_LEVERAGE = 1 / 8  # times ε, in the stand-in weight of one repeated pair
MAX_MISSING_RATIO = 3  # a vertex's missing degree, over its estimated one
# With events, on Zipf-repeated streams and contact maps.
EXPLAINED_RATIO = 2.5  # a leftover count may stand for this many times the heaviest pair that was seen
EVENT_DEVIATIONS = 4.5  # chance gives a vertex such a gap less than once in ten million
MANY_DRAWS = 25  # at a vertex. With fewer, chance may leave out its heavier events, and their variance with them

SAMPLED_AS_LIGHT = "is repeated many times, but was sampled as if light"


def repeats_warning(finding: str, events: bool = False) -> Message:
    if events:
        return Message(Code.HEAVY_REPEATS, f"{finding}. Its events seem to share an id; give each one of its own")
    insertions = either(library="InsertionSparsifier", command="--method resparsify")
    text = (
        f"{finding}. Sketch again with {option('events', True)}, which takes any repeats. If the stream has no "
        f"deletions, so does {insertions}"
    )
    return Message(Code.HEAVY_REPEATS, text)


def repeated_weight(tables: Tables, leftovers: Leftovers) -> Floats | None:
    """About the weight of any repeated pairs that each cluster's tables kept back. Their trace is a large count."""
    backend = tables.backend
    if not leftovers.levels:
        return None
    max_weight = backend.put(np.array([[tables.layout.max_weight(level)] for level in leftovers.levels]))
    by_level = backend.fused(_repeated_weight, leftovers.largest, leftovers.mean, leftovers.squares, max_weight)
    weight = by_level.max(axis=0)
    return weight if float(weight.max()) else None


def _repeated_weight(xp: ModuleType, largest: Floats, mean: Floats, squares: Floats, max_weight: Floats) -> Floats:
    """From a table's counts."""
    from_one = (largest > OUTLIER_RATIO * mean + OUTLIER_MARGIN) * largest * max_weight

    # Signs are random, so the squared counts add up to about CELLS_PER_EDGE times the squared multiplicities.
    from_several = (largest >= MIN_REPEATED_COUNT) * xp.sqrt(squares / CELLS_PER_EDGE) * NORM_DISCOUNT
    return xp.maximum(from_one, from_several)


@dataclass
class Audit:
    """The checks. Each puts a warning in the report if it fails."""

    tables: Tables
    epsilon: float
    report: Report
    names: NameArray | None  # by the vertices' numbers

    def warn_of_repeats(self, vertex: int | None, how: str, where: str = "at") -> None:
        pair = "a pair" if vertex is None else f"a pair {where} vertex {name_of(vertex, self.names)}"
        warn(self.report, repeats_warning(f"{pair} {how}", self.tables.layout.events))

    def leftovers(
        self, leftovers: Leftovers, cuts: Floats, seen: Adjacency | None = None, labels: Ints | None = None
    ) -> None:
        """`seen` estimates the graph between clusters. With events, its heavy pairs rightly leave large counts."""
        hidden = repeated_weight(self.tables, leftovers)
        if hidden is None:
            return
        if self.tables.layout.events and seen is not None:
            backend = seen.backend
            pairs = seen.edges().distinct()
            heaviest = backend.xp.maximum(*(max_by(backend, end, pairs.weight, seen.n) for end in (pairs.u, pairs.v)))
            hidden = hidden - EXPLAINED_RATIO * heaviest
        self.hidden_repeats(hidden, cuts, labels)

    def shared_ids(self, sample: EndSample) -> None:
        """Events that share an id are drawn as one. They then stand in for far more than is missing, or for nothing."""
        backend = sample.backend
        xp = backend.xp
        stand_in = sample.weight - sample.known
        supplied = sample.graph.sums(stand_in)
        unit = float(sample.graph.degrees.max())  # so that no square overflows
        share = 1 if sample.variance_share is None else sample.variance_share
        deviation = xp.sqrt(sample.graph.sums(sample.weight / unit * stand_in * share)) * unit**0.5
        gap = supplied - sample.missing
        gap = xp.where(supplied > MANY_DRAWS**0.5 * deviation, xp.abs(gap), gap)
        shortfall = xp.maximum(sample.missing * reciprocal(backend, supplied), 1.0)  # a low draw shows a low variance
        by_chance = EVENT_DEVIATIONS * deviation * xp.sqrt(shortfall)
        self.hidden_repeats(gap * (gap > by_chance), sample.true_degrees)

    def hidden_repeats(self, hidden: Floats, cuts: Floats, labels: Ints | None = None) -> None:
        """Does that weight matter beside a vertex's degree or, with `labels`, beside a cluster's cut?"""
        matters = hidden > MAX_HIDDEN_SHARE * self.epsilon * cuts
        if not bool(matters.any()):
            return
        if labels is None or len(cuts) == len(labels):
            self.warn_of_repeats(int(matters.argmax()), SAMPLED_AS_LIGHT)
        else:
            member = int((labels == matters.argmax()).argmax())
            self.warn_of_repeats(member, SAMPLED_AS_LIGHT, "that leaves the cluster of")

    def peeled_repeats(
        self, repeated: Graph, sample: EndSample, scores: Scores, rounds: list[Ints], cuts: list[Floats]
    ) -> None:
        """Much repeated pairs that peeling named must not decide a thin cut, whether they were kept or dropped."""
        xp = sample.backend.xp
        places = sample.graph.places_of(repeated.u, repeated.v)
        kept, at = repeated.take(places >= 0), places[places >= 0]
        if len(kept):
            remote = scores.of(kept.reweighted(sample.weight[at]), at).remote
            excess_leverage = (sample.weight[at] - sample.known[at]) * remote
            if float(excess_leverage.max()) > MAX_EXCESS_LEVERAGE * self.epsilon:
                self.warn_of_repeats(int(kept.u[excess_leverage.argmax()]), SAMPLED_AS_LIGHT)
        unit = float(repeated.weight.max())  # so that no square overflows
        dropped_squares = repeated.reweighted(repeated.weight / unit * repeated.weight).take(places < 0)
        for labels, cut in zip(rounds, cuts, strict=True):
            leaving = dropped_squares.contracted(labels, len(cut)).degrees()
            self.hidden_repeats(xp.sqrt(leaving) * unit**0.5, cut, labels)

    def degrees(self, sample: EndSample) -> None:
        if float(sample.missing.min()) < 0:
            text = (
                f"the degree of vertex {name_of(int(sample.missing.argmin()), self.names)} is less than its recovered "
                "edges add up to, so edges were deleted that were never inserted; check the stream's deletions and "
                "their weights"
            )
            warn(self.report, Message(Code.ABSENT_EDGES, text))
        unexplained = sample.missing - MAX_MISSING_RATIO * sample.graph.degrees
        if float(unexplained.max()) > 0:
            self.warn_of_repeats(
                int(unexplained.argmax()),
                "seems to be repeated so often that its count wrapped or its table overflowed, for most of that "
                "vertex's degree was not recovered",
            )

    def stuck(self, unfinished: Ints) -> None:
        if len(unfinished) and not self.report.warnings:
            text = (
                f"some edges that leave the cluster of vertex {name_of(unfinished[0], self.names)} are stuck in the "
                f"tables, so the result lacks a connection that the graph has; sketch again with another "
                + option("seed")
            )
            warn(self.report, Message(Code.STUCK, text))

    def cannot_test(self) -> None:
        decoder = either(library="decoder='heavy-hitter'", command="--method heavy-hitter")
        text = (
            "the graph is so long and thin that one unseen edge between its far ends could break epsilon, and "
            f"this sketch cannot test for one; use a smaller {option('epsilon')} or {decoder}"
        )
        warn(self.report, Message(Code.UNSEEN_EDGE, text))

    def cannot_test_repeats(self) -> None:
        self.warn_of_repeats(None, "seems to be repeated many times, and could join the graph's far ends unseen")
