"""The last steps of every graph method: thin to the budget, fit the degrees, and check the outcome."""

import math
from typing import NamedTuple

import numpy as np

from gpusketch.core.checks import DEFAULT_EPSILON
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.names import NameArray, name_of
from gpusketch.core.progress import tell
from gpusketch.linalg.graph import Graph
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.sampling.draw import edge_budget
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.sample import Sample, active_vertices, is_exact
from gpusketch.sampling.scores import Scores, score

# Measured by `make calibrate` and bench/appendix_g.py.
UNFITTED_ERROR = 2.0  # how many times larger the error is without the degree fit
ERROR_MARGIN = 1.25  # the 99th percentile of the error is about this many times the expected one
# A degree's gap is a floor for the error. These leave room for the rest of it.
MAX_DEGREE_GAP = 0.6  # times ε
MAX_DEGREE_GAP_WITHOUT_EPSILON = 0.9


class Candidates(NamedTuple):
    """The edges that a result is chosen from, with distinct pairs; and their scores, if those are at hand."""

    sample: EdgeSample
    scores: Scores | None = None


def budget_for(sample: Sample, epsilon: float | None, max_edges: int | None) -> int:
    """`max_edges` if given, else what ε allows for the vertices that have edges."""
    return max_edges or edge_budget(active_vertices(sample), epsilon or DEFAULT_EPSILON)


def _check_expected_error(report: Report, expected: float, cap: int | None) -> None:
    """`cap` is the `max_edges` that edges were dropped for, if any."""
    report.expected_error = expected
    if ERROR_MARGIN * expected <= (report.epsilon or 1):
        return
    limit = option("max_edges", cap) if cap else "the edges that could be recovered"
    cure = f"make the summary with a smaller {option('epsilon')}"
    if cap or report.epsilon is None:
        cure = f"raise {option('max_edges')}"
    warn(report, Message(Code.EXPECTED_ERROR, f"with {limit}, expect an error of about {expected:.2f}; {cure}"))


def _check_degrees(report: Report, sample: EdgeSample, names: NameArray | None) -> None:
    vertex, gap = sample.worst_degree()
    limit = MAX_DEGREE_GAP * report.epsilon if report.epsilon else MAX_DEGREE_GAP_WITHOUT_EPSILON
    if gap > limit and not report.warnings:
        text = (
            f"the degree of vertex {name_of(vertex, names)} is off by {gap:.0%}: too few of its edges were recovered. "
            f"Use a smaller {option('epsilon')}, a larger {option('max_edges')} or another {option('seed')}"
        )
        warn(report, Message(Code.DEGREE, text))


def finish(
    candidates: Candidates,
    report: Report,
    rng: np.random.Generator,
    *,
    max_edges: int | None,
    names: NameArray | None,
    fit: bool = True,
    max_draw_leverage: float = math.inf,
) -> Graph:
    """The result's edges. The report gets its expected error, and any warnings.

    The candidates are several times the result's size. They are freed once thinned, unless the caller holds them.
    """
    sample, scores = candidates
    del candidates
    budget = budget_for(sample, report.epsilon, max_edges)
    if len(sample) <= budget and is_exact(sample):
        report.exact = True
        report.expected_error = 0.0
        text = "every edge was kept: the graph is too sparse to gain from sparsifying at this size"
        report.notes.append(Message(Code.WHOLE, text))
        return sample.graph

    if len(sample):
        cap = max_edges if len(sample) > budget else None
        tell("resistances", 0, 2)
        scores = scores or score(sample.graph, rng)
        if not scores.all_pairs.converged:
            warn(report, NOT_CONVERGED)
        tell("resistances", 1, 2)
        sample, resistance = sample.thinned(scores, budget, rng)
        del scores
        expected = sample.expected_error(resistance, max_draw_leverage)
        _check_expected_error(report, expected if fit else UNFITTED_ERROR * expected, cap)
        if fit:
            sample = sample.fitted()
        tell("resistances", 2, 2)
    if fit:
        _check_degrees(report, sample, names)
    return sample.graph
