"""The minimum cut of an insertion-only stream (Appendix E.6 of Cohen-Addad, Woodruff, Xie and Zhou)."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.core.arrays import Floats, Mask
from gpusketch.core.checks import MAX_VERTICES, check_epsilon, check_integer
from gpusketch.core.hashing import make_rng
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.storage import State
from gpusketch.insertion.graph.base import EdgeSummary
from gpusketch.insertion.graph.estimator import EdgeEstimator
from gpusketch.insertion.schemes import Resparsify
from gpusketch.linalg.cuts import contractions, smaller_side, smallest_component
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import components
from gpusketch.results.cut import Cut
from gpusketch.results.report import warn
from gpusketch.sampling.edge_fit import fitted_edges
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.sample import is_exact, lacking_degrees, true_degrees
from gpusketch.summary import Setting

# Tuned on two cliques whose minimum cut is thousands of light edges.
COARSE_EPSILON = 0.7  # of the sparsifier that lists cuts
FOR_EACH_EDGES = 6  # over ε, for each vertex
MIN_FOR_EACH_EDGES = 20
CUT_EMPHASIS = 2.5  # over ε
LISTINGS = 3  # cuts that nearly tie show up under different jitters of the weights
JITTER = 0.5
CUTS_PER_PARTITION = 16
NEAR_MINIMUM = 2.0  # times the least degree: the coarse sparsifier cannot make a lighter cut seem heavier
DEVIATIONS = 2  # that must fit in ε


def _near_minimum_cuts(graph: Graph, least_degree: float) -> Iterator[Mask]:
    """None of one vertex: those are priced exactly."""
    if components(graph).clusters > 1:
        return
    for labels, cuts in contractions(graph):
        cuts = np.where(np.bincount(labels) > 1, cuts, np.inf)
        for part in np.argsort(cuts)[:CUTS_PER_PARTITION]:
            side = labels == part
            if cuts[part] <= NEAR_MINIMUM * least_degree and side.sum() < graph.n - 1:
                yield side


class _PricedCut(NamedTuple):
    value: float
    side: Mask
    deviation: float  # relative


def _price(sample: EdgeSample, lacking: Floats, side: Mask) -> _PricedCut:
    """Degrees are fitted, so a cut is also a side's volume less twice the weight inside. The surest reading counts."""
    ends_inside = side[sample.graph.u].astype(np.int64) + side[sample.graph.v]
    value = float(sample.weight[ends_inside == 1].sum())
    outside, across, inside = np.bincount(ends_inside, sample.deviation() ** 2, 3)
    # The degree that a side still lacks after the fit may belong to the cut.
    gap_outside, gap_inside = np.bincount(side, lacking, 2)
    variance = min(across, 4 * inside + gap_inside**2, 4 * outside + gap_outside**2)
    return _PricedCut(value, side, math.sqrt(variance) / value if value else 1.0)


def _lightest_cut(coarse: EdgeSample, for_each: EdgeSample, rng: np.random.Generator) -> _PricedCut:
    degrees = true_degrees(for_each)
    lacking = lacking_degrees(for_each)
    lightest = _PricedCut(float(degrees.min()), np.arange(len(degrees)) == degrees.argmin(), 0.0)
    jitters = (rng.uniform(1 - JITTER, 1 + JITTER, len(coarse)) for _ in range(0 if is_exact(for_each) else LISTINGS))
    for graph in [*(coarse.graph.reweighted(coarse.weight * jitter) for jitter in jitters), for_each.graph]:
        for side in _near_minimum_cuts(graph, degrees.min()):
            lightest = min(lightest, _price(for_each, lacking, side), key=lambda cut: cut.value)
    return lightest


class MinCutSketch(EdgeSummary[Resparsify[EdgeSample]]):
    """The minimum cut of a stream that only inserts, from about n/ε edges where a sparsifier needs n/ε².

    A coarse sparsifier lists the near-minimum cuts and a for-each sparsifier prices them. That one keeps degrees
    exactly, samples at 1/ε the part of each resistance that degrees explain, and samples at 1/ε² only the rest,
    which lies on thin cuts. Its promise is for each cut on its own, and is calibrated, not proved.

    Parameters
    ----------
    n : int
        The vertices are 0 .. n-1.
    epsilon : float
        The value is within 1 ± ε.
    seed, backend
        As `GraphSketch` takes them.

    Raises
    ------
    InputError
        If a setting is out of range.

    Examples
    --------
    >>> sketch = gs.MinCutSketch(4)
    >>> sketch.insert([0, 1, 2], [1, 2, 3], [5, 2, 5])
    >>> sketch.min_cut().value
    2.0
    """

    epsilon = Setting[float]()

    def __init__(self, n: int, epsilon: float = 0.1, seed: int = 0, backend: str = "auto") -> None:
        super().__init__(check_integer("n", n, 2, MAX_VERTICES), seed, backend)
        self.epsilon = check_epsilon(epsilon)
        for_each_edges = int(self.n * max(FOR_EACH_EDGES / self.epsilon, MIN_FOR_EACH_EDGES))
        self._schemes = [
            Resparsify(EdgeEstimator(self._backend), self.seed, COARSE_EPSILON, None),
            Resparsify(EdgeEstimator(self._backend, CUT_EMPHASIS / self.epsilon), self.seed + 1, None, for_each_edges),
        ]

    def _settings(self) -> State:
        return {"n": self.n, "epsilon": self.epsilon, "seed": self.seed}

    def insert(self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None = None) -> None:
        """Insert edges.

        Parameters
        ----------
        u, v, weight
            As `GraphSketch.insert` takes them, with any positive weights.

        Raises
        ------
        InputError
            If the batch is bad. The sketch is then as it was.

        Examples
        --------
        >>> gs.MinCutSketch(3).insert([0, 1], [1, 2], 0.5)
        """
        arrivals = self._arrivals(u, v, weight)
        with self._changing("taking a batch") as schemes:
            for scheme in schemes:
                scheme.feed(arrivals.edges)
            self._count(len(arrivals.is_edge), arrivals.loops)

    def merge(self, other: Self) -> Self:
        """Add in the sketch of another shard.

        Parameters
        ----------
        other : MinCutSketch
            With the same settings, and any seed.

        Returns
        -------
        MinCutSketch
            This one.

        Raises
        ------
        InputError
            If the settings or the names differ.

        Examples
        --------
        >>> gs.MinCutSketch(3).merge(gs.MinCutSketch(3, seed=1)).updates
        0
        """
        return self._merge(other)

    def min_cut(self) -> Cut:
        """The minimum cut of all that has arrived. The stream may go on.

        Returns
        -------
        Cut
            For a disconnected graph, a value of 0 and one of its components.

        Examples
        --------
        >>> gs.summarise(gs.gallery.barbell(20), gs.MinCutSketch).min_cut().value
        1.0
        """
        report = self._start_result("min-cut", self.epsilon)
        coarse, for_each = (fitted_edges(scheme.held(self.n), for_minimum=True) for scheme in self._schemes)
        labels, count = components(Graph.join([coarse.graph, for_each.graph]))
        if count > 1:
            cut = _PricedCut(0.0, smallest_component(labels), 0.0)
        else:
            cut = _lightest_cut(coarse, for_each, make_rng(self.seed))
        report.exact = count > 1 or is_exact(for_each)
        report.expected_error = cut.deviation
        if DEVIATIONS * cut.deviation > self.epsilon:
            text = (
                f"the cut's value may be off by {DEVIATIONS * cut.deviation:.0%}: the graph has many thin cuts; "
                f"use a smaller {option('epsilon')}"
            )
            warn(report, Message(Code.EXPECTED_ERROR, text))
        return Cut(cut.value / self._origin.listings, smaller_side(cut.side), report)
