"""The minimum cut of an insertion-only stream (Appendix E.6 of Cohen-Addad, Woodruff, Xie and Zhou)."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from gpusketch.core.checks import MAX_VERTICES, check_epsilon, check_integer
from gpusketch.core.hashing import make_rng
from gpusketch.core.storage import State
from gpusketch.insertion.base import InsertionSummary
from gpusketch.insertion.estimator import EdgeEstimator
from gpusketch.insertion.schemes import Resparsify
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import components
from gpusketch.results.cuts import Cut, contractions, smaller_side
from gpusketch.results.report import warn

EDGES_PER_VERTEX = 6  # times 1/ε, in the for-each sparsifier
CUT_EMPHASIS = 2.5  # times 1/ε
LISTINGS, CUTS_PER_PARTITION, NEAR = 3, 16, 2.0


def _near_minimum_cuts(graph: Graph, least_degree: float) -> Iterator[np.ndarray]:
    for labels, cuts in contractions(graph):
        cuts = np.where(np.bincount(labels) > 1, cuts, np.inf)  # single vertices are priced exactly
        for part in np.argsort(cuts)[:CUTS_PER_PARTITION]:
            if cuts[part] <= NEAR * least_degree:
                yield labels == part


class MinCutSketch(InsertionSummary):
    """The minimum cut within 1 ± ε, from about n/ε edges where a sparsifier needs n/ε².

    A coarse sparsifier lists the near-minimum cuts and a for-each sparsifier prices them. That one keeps degrees
    exactly, samples at 1/ε the part of each resistance that degrees explain, and samples at 1/ε² only the rest,
    which lies on thin cuts. Its promise is for each cut on its own, and is calibrated, not proved.

    >>> sketch = MinCutSketch(4)
    >>> sketch.insert([0, 1, 2], [1, 2, 3], [5, 2, 5])
    >>> sketch.min_cut().value
    2.0
    """

    def __init__(self, n: int, epsilon: float = 0.1, seed: int = 0, backend: str = "auto") -> None:
        super().__init__(seed, backend)
        self.n, self.epsilon = check_integer("n", n, 2, MAX_VERTICES), check_epsilon(epsilon)
        for_each = EdgeEstimator(self._backend, CUT_EMPHASIS / self.epsilon)
        self._schemes = [
            Resparsify(EdgeEstimator(self._backend), self.seed, 0.7, None),
            Resparsify(for_each, self.seed + 1, None, int(self.n * max(EDGES_PER_VERTEX / self.epsilon, 20))),
        ]

    def _settings(self) -> State:
        return {"n": self.n, "epsilon": self.epsilon, "seed": self.seed}

    def insert(self, u: Any, v: Any, weight: Any = None) -> None:
        edges, real, loops = self._edges(self.n, u, v, weight)
        with self._changing("taking a batch") as schemes:
            for scheme in schemes:
                scheme.feed(edges)
        self._updates += len(real)
        self._loops += loops

    def merge(self, other: Self) -> Self:
        """Add in the sketch of another shard. Returns this one."""
        return self._merge(other)

    def min_cut(self) -> Cut:
        """The value and the smaller side. A disconnected graph gives 0, and one of its components."""
        report, rng = self._report("min-cut", self.epsilon), make_rng(self.seed)
        coarse, fine = (scheme.held(self.n).distinct().fitted() for scheme in self._schemes)
        labels, count = components(Graph.join([coarse.graph, fine.graph]))
        report.exact, report.expected_error = count > 1 or fine.exact, 0.0
        if count > 1:
            return Cut(0.0, labels == np.bincount(labels).argmin(), report)
        degrees = fine.degrees(fine.known) + fine.missing
        value, side = float(degrees.min()), np.arange(self.n) == degrees.argmin()
        # Cuts that nearly tie show up under different jitters of the weights.
        jittered = [
            coarse.graph.reweighted(coarse.weight * rng.uniform(0.5, 1.5, len(coarse))) for _ in range(LISTINGS)
        ]
        for graph in [fine.graph] if fine.exact else [*jittered, fine.graph]:
            for candidate in _near_minimum_cuts(graph, degrees.min()) if components(graph)[1] == 1 else ():
                across = np.flatnonzero(candidate[fine.graph.u] != candidate[fine.graph.v])
                weight = fine.weight[across]
                if weight.sum() < value and candidate.sum() < self.n - 1:
                    value, side = float(weight.sum()), candidate
                    report.expected_error = (
                        math.sqrt(max(weight @ (weight - fine.known[across]), 0)) / value if value else 1.0
                    )
        if report.expected_error > self.epsilon / 2:
            warn(
                report,
                f"the cut's value may be off by {2 * report.expected_error:.0%}: the graph has many thin cuts; "
                "use a smaller epsilon",
            )
        return Cut(value, smaller_side(side), report)
