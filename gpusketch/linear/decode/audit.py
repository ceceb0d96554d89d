"""Recovery checks itself against the degree counters and what is left in the tables."""

from dataclasses import dataclass

import numpy as np

from gpusketch.core.arrays import Array
from gpusketch.core.errors import InputError
from gpusketch.linalg.graph import Graph
from gpusketch.linear.state.tables import Tables
from gpusketch.results.report import Report, warn
from gpusketch.sampling.edges import EdgeSample

SAMPLED_AS_LIGHT = "is repeated many times, but was sampled as if light"
REPEATS_CURE = (
    "Give such a pair one weighted update or, if the stream has no deletions, use InsertionSparsifier "
    "(--method resparsify), which takes any repeats"
)


def absent_edge(u: int, v: int, names: np.ndarray | None, weight: float | None = None) -> InputError:
    pair = f"({u}, {v})" if names is None else f"({names[u]}, {names[v]})"
    return InputError(
        f"the pair {pair}{'' if weight is None else f' of weight {weight:g}'} was deleted more often than it was "
        "inserted; a deletion must name an edge that is there, with the weight that it was given"
    )


@dataclass
class Audit:
    tables: Tables
    epsilon: float
    report: Report
    names: np.ndarray | None

    def _vertex(self, vertex: Array) -> str:
        return f"vertex {int(vertex) if self.names is None else self.names[int(vertex)]}"

    def repeats(self, vertex: Array, how: str, where: str = "at") -> None:
        if not any(REPEATS_CURE in warning for warning in self.report.warnings):
            warn(self.report, f"a pair {where} {self._vertex(vertex)} {how}. {REPEATS_CURE}")

    def counts(self, first_level: int, cells: Array) -> None:
        """Check the cells that single vertices have left."""
        self.hidden_repeats(self.hidden_weight(first_level, cells), self.tables.degrees())

    def hidden_weight(self, first_level: int, cells: Array) -> Array:
        """For each table, how much weight its leftover counts show to lie in much repeated pairs."""
        xp, layout = self.tables.backend.xp, self.tables.layout
        hidden = xp.zeros(cells.shape[1])
        for level, table in enumerate(cells, first_level):
            counts = xp.abs(table.astype(np.int16).astype(np.float32))
            largest = counts.max(axis=1)
            heaviest = 2.0 ** min(level + 1, layout.octaves) if layout.mantissa_bits else 1.0
            one = (largest > 8 * counts.mean(axis=1) + 4) * largest.astype(np.float64) * heaviest
            # Signs are random and an edge has three cells, so this is the root of the repeats' sum of squares.
            several = (largest >= 16) * 0.8 * xp.sqrt((counts * counts).sum(axis=1) / 3)
            hidden = xp.maximum(hidden, xp.maximum(one, several))
        return hidden

    def hidden_repeats(self, hidden: Array, cuts: Array, labels: Array | None = None) -> None:
        """Warn if that weight matters beside a vertex's degree or, with `labels`, beside a cluster's cut."""
        if not bool((suspect := hidden > self.epsilon / 3 * cuts).any()):
            return
        if labels is None or len(cuts) == len(labels):
            self.repeats(suspect.argmax(), SAMPLED_AS_LIGHT)
        else:
            self.repeats((labels == suspect.argmax()).argmax(), SAMPLED_AS_LIGHT, "that leaves the cluster of")

    def seen_repeats(
        self, repeated: Graph, sample: EdgeSample, remote: Array, rounds: list[Array], cuts: list[Array]
    ) -> None:
        """Much repeated pairs that peeling named must not decide a thin cut, whether they were kept or dropped."""
        if not len(repeated):
            return
        graph, at = sample.graph, sample.graph.place_of(repeated.u, repeated.v)
        kept = (graph.u[at] == repeated.u) & (graph.v[at] == repeated.v)
        sway = kept * (graph.weight[at] - sample.known[at]) * remote[at]
        if float(sway.max()) > self.epsilon / 8:
            self.repeats(repeated.u[sway.argmax()], SAMPLED_AS_LIGHT)
        dropped = repeated.reweighted(repeated.weight**2).take(~kept)
        for labels, cut in zip(rounds, cuts, strict=True):
            self.hidden_repeats(dropped.contracted(labels, len(cut)).degrees() ** 0.5, cut, labels)

    def degrees(self, sample: EdgeSample) -> None:
        if float(sample.missing.min()) < 0:
            warn(
                self.report,
                f"the degree of {self._vertex(sample.missing.argmin())} is less than its recovered edges add up to, "
                "so edges were deleted that were never inserted; check the stream's deletions and their weights",
            )
        lost = sample.missing - 3 * sample.graph.degrees()
        if float(lost.max()) > 0:
            self.repeats(
                lost.argmax(),
                "seems to be repeated so often that its count wrapped or its table overflowed, for most of that "
                "vertex's degree was not recovered",
            )

    def leftovers(self, unfinished: np.ndarray) -> None:
        if len(unfinished) and not self.report.warnings:
            warn(
                self.report,
                f"some edges that leave the cluster of {self._vertex(unfinished[0])} are stuck in the tables, so the "
                "result lacks a connection that the graph has; sketch again with another seed",
            )
