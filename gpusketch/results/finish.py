"""The last steps of every graph method: thin to the budget, fit the degrees, and check the outcome."""

import math
from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.checks import DEFAULT_EPSILON
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.names import NameArray, name_of
from gpusketch.core.progress import tell
from gpusketch.linalg.graph import Graph
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.sampling.draw import edge_budget
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.error import ErrorMeter, Formula, error_by_formula, worst_loss
from gpusketch.sampling.pairs import Pairs
from gpusketch.sampling.revisit import candidates_of
from gpusketch.sampling.sample import Sample, active_vertices, is_exact, keep
from gpusketch.sampling.scores import Scores, score
from gpusketch.sampling.thinning import choose

# Measured by `make calibrate`, bench/honesty.py and bench/appendix_g.py.
UNFITTED_ERROR = 2.0  # how many times larger the error is without the degree fit
ERROR_MARGIN = 1.25  # the 99th percentile of the error is about this many times the expected one
MEASURED_MARGIN = 1.02  # Lanczos iteration comes from below, to about 1%
TRUSTED_SHARE = 0.6  # of ε. Above it, the formula is too rough to decide on a warning
EVEN_SPREAD = 1.25  # if the formula's two figures are this close, the sample is even, and they are its error
MIN_LOSS_SHARE = 0.5  # of ε: the loss of a lighter edge is within the margins above
# A degree's gap is a floor for the error. These leave room for the rest of it.
MAX_DEGREE_GAP = 0.6  # times ε
MAX_DEGREE_GAP_WITHOUT_EPSILON = 0.9


class Candidates(NamedTuple):
    """The edges that a result is chosen from, with distinct pairs; and their scores, if those are at hand."""

    sample: EdgeSample
    scores: Scores | None = None
    variance: Floats | None = None  # of each weight, if some are the sums of several draws
    max_draw_leverage: float = math.inf  # or else a bound on each of those draws


def budget_for(sample: Sample, epsilon: float | None, max_edges: int | None) -> int:
    """`max_edges` if given, else what ε allows for the vertices that have edges."""
    return max_edges or edge_budget(active_vertices(sample), epsilon or DEFAULT_EPSILON)


def expect_error(report: Report, expected: float, cap: int | None = None, margin: float = ERROR_MARGIN) -> None:
    """Report the error to expect, and warn if it is too near ε. `cap` is the `max_edges` that set the size, if any."""
    report.expected_error = expected
    if margin * expected <= (report.epsilon or 1):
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


def _variance_of(candidates: Candidates, resistance: Floats) -> Floats:
    sample = candidates.sample
    if candidates.variance is not None:
        return candidates.variance
    if candidates.max_draw_leverage == math.inf:
        return sample.variance()
    xp = sample.graph.backend.xp
    draws = xp.maximum(sample.weight * resistance / candidates.max_draw_leverage, 1.0)
    return sample.variance() / draws


def _largest_loss(candidates: Candidates, epsilon: float, rng: np.random.Generator) -> float:
    """A filter at a low rate may drop or overweigh an edge that alone passes ε, and no variance shows that."""
    if not MIN_LOSS_SHARE * epsilon < candidates.max_draw_leverage < math.inf:
        return 0.0
    loss = worst_loss(candidates.sample.fitted(), rng, of_many=candidates.max_draw_leverage > 1)
    return min(loss, candidates.max_draw_leverage)


def _thin(
    candidates: Candidates, resistance: Floats, stratum: Ints, budget: int, rng: np.random.Generator
) -> tuple[EdgeSample, Formula]:
    sample = candidates.sample
    if len(sample) <= budget:
        return sample, error_by_formula(sample.graph, _variance_of(candidates, resistance), resistance)
    backend = sample.graph.backend
    kept, probability, _ = choose(backend, sample, sample.weight * resistance, stratum, budget, rng)
    thinned = keep(sample, kept, probability)
    probability, variance, resistance = backend.select(
        kept, probability, _variance_of(candidates, resistance), resistance
    )
    variance /= probability
    variance += thinned.weight**2 * (1 - probability)
    return thinned, error_by_formula(thinned.graph, variance, resistance)


def _can_trust(formula: Formula, epsilon: float, is_small: bool) -> bool:
    """The formula was calibrated at the size that ε asks for. A smaller sample must also be even."""
    is_even = formula.anywhere <= EVEN_SPREAD * formula.at_vertices
    return formula.at_vertices <= TRUSTED_SHARE * epsilon and (is_even or not is_small)


def _measure(result: Graph, candidates: EdgeSample, variance: Floats, rng: np.random.Generator, fit: bool) -> float:
    """The thinning's error is measured, and the candidates' own is simulated. The two are independent."""
    meter = ErrorMeter(result, result.backend)
    thinning = meter.against((candidates.fitted() if fit else candidates).graph) if len(result) < len(candidates) else 0
    return math.hypot(thinning, meter.simulated(candidates.graph, variance, rng, fit=fit))


def finish(
    candidates: Candidates,
    report: Report,
    rng: np.random.Generator,
    *,
    max_edges: int | None,
    names: NameArray | None,
    fit: bool = True,
) -> Graph:
    """The result's edges. The report gets its expected error, and any warnings.

    The candidates are several times the result's size. They are freed once thinned, unless the caller holds them.
    """
    sample = candidates.sample
    budget = budget_for(sample, report.epsilon, max_edges)
    if len(sample) <= budget and is_exact(sample):
        report.exact = True
        report.expected_error = 0.0
        text = "every edge was kept: the graph is too sparse to gain from sparsifying at this size"
        report.notes.append(Message(Code.WHOLE, text))
        return sample.graph
    if not len(sample):
        _check_degrees(report, sample, names)
        return sample.graph

    tell("resistances", 0, 2)
    scores = candidates.scores or score(sample.graph, rng)
    if not scores.all_pairs.converged:
        warn(report, NOT_CONVERGED)
    tell("resistances", 1, 2)
    resistance, stratum = scores.resistance, scores.stratum
    candidates = candidates._replace(scores=None)
    del scores  # the draw is the peak of recovery's memory
    loss = _largest_loss(candidates, report.epsilon or 1, rng)
    thinned, formula = _thin(candidates, resistance, stratum, budget, rng)
    del stratum
    if not fit:
        formula = Formula(*(UNFITTED_ERROR * figure for figure in formula))

    is_small = max_edges is not None and max_edges < budget_for(sample, report.epsilon, None)
    cap = max_edges if is_small else None
    if _can_trust(formula, report.epsilon or 1, is_small):
        del sample, candidates, resistance
        result = thinned.fitted() if fit else thinned
        expect_error(report, math.hypot(formula.at_vertices, loss), cap)
    else:
        result = thinned.fitted() if fit else thinned
        variance = _variance_of(candidates, resistance)
        draws = max(int((sample.weight > sample.known).sum()), 1)  # a few give a rough variance
        margin = MEASURED_MARGIN if is_exact(sample) else ERROR_MARGIN * (1 + 1 / math.sqrt(draws))
        expect_error(report, math.hypot(_measure(result.graph, sample, variance, rng, fit), loss), cap, margin)
    tell("resistances", 2, 2)
    if fit:
        _check_degrees(report, result, names)
    return result.graph


def finish_pairs(
    pairs: Pairs, report: Report, rng: np.random.Generator, *, max_edges: int | None, names: NameArray | None
) -> Graph:
    """`finish`, for a graph that can be visited again."""
    budget = max_edges or edge_budget(int((pairs.degrees() > 0).sum()), report.epsilon or DEFAULT_EPSILON)
    return finish(Candidates(candidates_of(pairs, budget, rng)), report, rng, max_edges=max_edges, names=names)
