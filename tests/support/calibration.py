"""Runs under an independent judge, and their tally. The tests take a slice of what `make calibrate` runs."""

import math
from typing import NamedTuple

import numpy as np

import gpusketch as gs
from tests.support.families import false_edges, weight_range
from tests.support.judge import two_sided_error

NEEDLESS = 0.6  # times ε: a warning on a run with less error than this is needless
EDGES_A_VERTEX = 10  # over ε²: the most that the manual allows
MOST_BATCHES = 300


class Run(NamedTuple):
    error: float  # the true one
    report: gs.Report
    kept: float = math.nan  # the share of the edges, if it is known

    @property
    def is_sampled(self):
        return not self.report.exact and self.kept != 1

    @property
    def is_past(self):
        return not self.error <= self.report.epsilon  # so is NaN

    @property
    def is_silent(self):
        return self.is_past and not self.report.warnings

    @property
    def is_well_within(self):
        return self.error < NEEDLESS * self.report.epsilon

    @property
    def is_needless(self):
        return self.is_well_within and bool(self.report.warnings)

    @property
    def holds(self):
        return not self.is_past and not self.report.warnings


def judged(g, h, judge=None):
    """For a result at the size that its ε asks for."""
    assert not false_edges(g, h), "it has a false edge"
    assert len(h.u) <= EDGES_A_VERTEX * g.n / h.report.epsilon**2, "it has too many edges"
    error = judge(h) if judge else two_sided_error(g, h)
    return Run(error, h.report, len(h.u) / len(g.u))


def churned(g, surviving, seed, **options):
    """A default sketch that took all of g's edges in many batches, and lost all but a share of them again.

    Each edge arrives in a random batch, and one that is deleted leaves in a later one. The last batches only delete, so
    the sketch has held most of g. Returns the graph that is left, and the sketch.
    """
    rng = np.random.default_rng([seed, 7])
    batches = int(rng.integers(10, MOST_BATCHES))
    survives = rng.random(len(g.u)) < surviving
    doomed = np.flatnonzero(~survives)
    arrival = rng.integers(0, int(batches * max(surviving, 0.5)), len(g.u), np.int16)
    departure = rng.integers(arrival[doomed] + 1, batches, dtype=np.int16)

    edge = np.r_[np.arange(len(g.u)), doomed]
    delta = np.repeat([1, -1], [len(g.u), len(doomed)])
    batch = np.r_[arrival, departure]
    shuffled = rng.permutation(len(edge))
    order = shuffled[np.argsort(batch[shuffled], kind="stable")]

    sketch = gs.GraphSketch(g.n, seed=seed, weight_range=weight_range(g), **options)
    for part in np.split(order, np.cumsum(np.bincount(batch))[:-1]):
        edges = edge[part]
        sketch.update(g.u[edges], g.v[edges], delta[part], g.weight[edges])
        sketch._settled()  # it makes rows, as the folds of a far longer stream would
    return gs.Sparsifier(g.n, g.u[survives], g.v[survives], g.weight[survives]), sketch
