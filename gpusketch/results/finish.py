"""The last steps of every graph method: thin to the budget, fit the degrees, and check the outcome."""

import math
from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.checks import DEFAULT_EPSILON
from gpusketch.core.messages import Code, Message
from gpusketch.core.names import NameArray
from gpusketch.core.progress import tell
from gpusketch.linalg.graph import Graph
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.results.verdict import ERROR_MARGIN, check_components, check_degrees, expect_error
from gpusketch.sampling.cut_gap import cut_gap
from gpusketch.sampling.draw import edge_budget
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.error import Balance, ErrorMeter, Formula, error_by_formula, worst_loss
from gpusketch.sampling.pairs import Pairs
from gpusketch.sampling.revisit import candidates_of
from gpusketch.sampling.sample import Sample, active_vertices, is_exact, keep, true_degrees
from gpusketch.sampling.scores import VERTEX_BITS, Scores, score
from gpusketch.sampling.thinning import choose

UNFITTED_ERROR = 2.0  # how many times larger the error is without the degree fit
MEASURED_MARGIN = 1.02  # Lanczos iteration comes from below, to within 2%
SAMPLED_MARGIN = 1.1  # against candidates that are a sample, whose own error may lean the same way
SIMULATED_MARGIN = 1.55  # the simulation is one draw, and its noise lacks the long upper tail of real coins
TRUSTED_SHARE = 0.6  # of ε. Above it, the formula and the cuts are too rough to decide on a warning
EVEN_SPREAD = 1.25  # if the formula's two figures are this close, the sample is even, and they are its error
LOSS_MARGIN = 1.35  # a loss is estimated from 16 projections, whose deviation is 0.35
MIN_LOSS_SHARE = 0.5  # of ε: the loss of a lighter edge is within the margins above


class Candidates(NamedTuple):
    """The edges that a result is chosen from, with distinct pairs; and their scores, if those are at hand."""

    sample: EdgeSample
    scores: Scores | None = None
    variance: Floats | None = None  # of each weight, if some are the sums of several draws
    max_draw_leverage: float = math.inf  # or else a bound on each of those draws
    cut_oversampling: float = 1.0  # a draw across a thin cut has this many times less
    cut_balance: float = 0.0  # the share of a thin cut's luck that systematic draws took away
    own_error: float = 0.0  # against the whole graph, if the sample does not know what it lacks


def budget_for(sample: Sample, epsilon: float | None, max_edges: int | None) -> int:
    """`max_edges` if given, else what ε allows for the vertices that have edges."""
    return max_edges or edge_budget(active_vertices(sample), epsilon or DEFAULT_EPSILON)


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
    most = candidates.max_draw_leverage / candidates.cut_oversampling  # any other loss shows in a degree
    if not MIN_LOSS_SHARE * epsilon < most < math.inf:
        return 0.0
    loss = worst_loss(candidates.sample.fitted(), rng, of_many=candidates.max_draw_leverage > 1)
    return min(LOSS_MARGIN * loss, most)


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


def _can_trust(formula: Formula, gap: float, epsilon: float, is_small: bool) -> bool:
    """The formula was calibrated at the size that ε asks for. A smaller sample must also be even."""
    is_even = formula.anywhere <= EVEN_SPREAD * formula.at_vertices
    is_low = max(formula.at_vertices, gap) <= TRUSTED_SHARE * epsilon and formula.anywhere <= epsilon
    return is_low and (is_even or not is_small)


def _measure(
    result: Graph,
    candidates: EdgeSample,
    variance: Floats,
    balance: Balance | None,
    gap: float,
    rng: np.random.Generator,
    fit: bool,
) -> tuple[float, float]:
    """The error to expect, and the most that is likely. The thinning's is measured, and the candidates' simulated."""
    meter = ErrorMeter((candidates.fitted() if fit else candidates).graph, result.backend)
    thinning = meter.of(result) if len(result) < len(candidates) else 0.0
    simulated = meter.simulated(candidates, variance, rng, fit=fit, balance=balance)

    draws = max(int((candidates.weight > candidates.known).sum()), 1)  # a few give a rough variance
    for_chance = SIMULATED_MARGIN * (1 + 1 / math.sqrt(draws))
    for_measuring = MEASURED_MARGIN if is_exact(candidates) else SAMPLED_MARGIN
    at_most = max(math.hypot(for_measuring * thinning, for_chance * simulated), for_measuring * gap)
    return max(math.hypot(thinning, simulated), gap), at_most


def finish(
    candidates: Candidates,
    report: Report,
    rng: np.random.Generator,
    *,
    max_edges: int | None,
    names: NameArray | None,
    fit: bool = True,
) -> Graph:
    """The result's edges. The report gets its expected error, and any warnings."""
    sample = candidates.sample
    budget = budget_for(sample, report.epsilon, max_edges)
    if len(sample) <= budget and is_exact(sample) and not candidates.own_error:
        report.exact = True
        report.expected_error = 0.0
        text = "every edge was kept: the graph is too sparse to gain from sparsifying at this size"
        report.notes.append(Message(Code.WHOLE, text))
        return sample.graph
    if not len(sample):
        check_degrees(report, sample, names)
        return sample.graph

    tell("resistances", 0, 2)
    scores = candidates.scores or score(sample.graph, rng)
    if not scores.all_pairs.converged:
        warn(report, NOT_CONVERGED)
    tell("resistances", 1, 2)
    resistance = scores.resistance
    stratum = scores.stratum
    nestings = scores.nestings()
    candidates = candidates._replace(scores=None)
    del scores  # the draw is the peak of recovery's memory
    epsilon = report.epsilon or 1
    loss = _largest_loss(candidates, epsilon, rng)
    result, formula = _thin(candidates, resistance, stratum, budget, rng)
    balance = Balance(stratum >> VERTEX_BITS, candidates.cut_balance) if candidates.cut_balance else None
    del stratum
    if fit:
        result = result.fitted()
    else:
        formula = Formula(*(UNFITTED_ERROR * figure for figure in formula))

    gap = cut_gap(result.graph, sample.graph, true_degrees(sample), nestings)
    is_small = max_edges is not None and max_edges < budget_for(sample, report.epsilon, None)
    cap = max_edges if is_small else None
    if _can_trust(formula, gap, epsilon, is_small):
        expected = max(formula.at_vertices, gap)
        at_most = ERROR_MARGIN * expected
    else:
        variance = _variance_of(candidates, resistance)
        expected, at_most = _measure(result.graph, sample, variance, balance, gap, rng, fit)
    # The largest loss has its margin already.
    at_most = math.hypot(at_most, loss, ERROR_MARGIN * candidates.own_error)
    expect_error(report, math.hypot(expected, loss, candidates.own_error), cap, at_most)
    if gap > TRUSTED_SHARE * epsilon or is_small:  # or else no cut is near to being lost
        check_components(report, result, sample, cap)
    tell("resistances", 2, 2)
    if fit:
        check_degrees(report, result, names)
    return result.graph


def finish_pairs(
    pairs: Pairs, report: Report, rng: np.random.Generator, *, max_edges: int | None, names: NameArray | None
) -> Graph:
    """`finish`, for a graph that can be visited again."""
    budget = max_edges or edge_budget(int((pairs.degrees() > 0).sum()), report.epsilon or DEFAULT_EPSILON)
    return finish(Candidates(candidates_of(pairs, budget, rng)), report, rng, max_edges=max_edges, names=names)
