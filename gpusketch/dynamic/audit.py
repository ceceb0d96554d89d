"""Recovery checks itself against the degree counters and what is left in the tables."""

from dataclasses import dataclass

import numpy as np

from gpusketch.backends import Array
from gpusketch.dynamic.tables import Tables
from gpusketch.errors import InputError
from gpusketch.spectral.report import Report, warn
from gpusketch.spectral.sample import Sample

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

    def repeats(self, vertex: Array, how: str) -> None:
        if not any(REPEATS_CURE in warning for warning in self.report.warnings):
            warn(self.report, f"a pair at {self._vertex(vertex)} {how}. {REPEATS_CURE}")

    def counts(self, first_level: int, cells: Array) -> None:
        """A pair repeated many times, and not recovered, stands out among the counts of its vertex's cells."""
        xp, layout, degrees = self.tables.backend.xp, self.tables.layout, self.tables.degrees()
        for level, table in enumerate(cells, first_level):
            counts = xp.abs(table.astype(np.int16).astype(np.int32))
            largest = counts.max(axis=1)
            heaviest = 2.0 ** min(level + 1, layout.octaves) if layout.mantissa_bits else 1.0
            suspect = (largest > 8 * counts.mean(axis=1) + 4) & (largest * heaviest > self.epsilon / 3 * degrees)
            if bool(suspect.any()):
                vertex = int((largest * suspect).argmax())
                self.repeats(
                    vertex, f"is repeated some {int(largest[vertex]):,} times or more, but sampled as if light"
                )

    def degrees(self, sample: Sample) -> None:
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
