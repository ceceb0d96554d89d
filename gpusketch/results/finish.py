"""The last steps of every graph method: thin to the budget, fit the degrees, and check the outcome."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusketch.core.checks import DEFAULT_EPSILON
from gpusketch.core.messages import Code, Message
from gpusketch.core.names import NameArray
from gpusketch.core.progress import tell
from gpusketch.linalg.graph import Graph
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.results.verdict import ERROR_MARGIN, check_components, check_degrees, expect_error
from gpusketch.sampling.cut_gap import Nesting, cut_gap
from gpusketch.sampling.draw import edge_budget
from gpusketch.sampling.edge_fit import fitted
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.error import Balance, ErrorMeter, Formula, error_by_formula, worst_loss
from gpusketch.sampling.pairs import Pairs
from gpusketch.sampling.revisit import candidates_of
from gpusketch.sampling.scores import Scores, ThinCuts, score
from gpusketch.sampling.thinning import Choice, choose, kept_of

UNFITTED_ERROR = 2.0  # how many times larger the error is without the degree fit
MEASURED_MARGIN = 1.02  # Lanczos iteration comes from below, to within 2%
SAMPLED_MARGIN = 1.1  # against candidates that are a sample, whose own error may lean the same way
SIMULATED_MARGIN = 1.55  # the simulation is one draw, and its noise lacks the long upper tail of real coins
TRUSTED_SHARE = 0.6  # of ε. Above it, the formula and the cuts are too rough to decide on a warning
EVEN_SPREAD = 1.25  # if the formula's two figures are this close, the sample is even, and they are its error
LOSS_MARGIN = 1.35  # a loss is estimated from 16 projections, whose deviation is 0.35
MIN_LOSS_SHARE = 0.5  # of ε: the loss of a lighter edge is within the margins above


class Candidates(NamedTuple):
    """The edges that a result is chosen from; and their scores, if those are at hand."""

    sample: EndSample
    scores: Scores | None = None
    max_draw_leverage: float = math.inf  # a bound on each draw that the weights came from
    has_summed_draws: bool = False  # a weight with more leverage than that is then the sum of several
    cut_oversampling: float = 1.0  # a draw across a thin cut has this many times less
    cut_balance: float = 0.0  # the share of a thin cut's luck that drawing by order took away
    own_error: float = 0.0  # against the whole graph, if the sample does not know what it lacks


def by_ends(sample: EdgeSample) -> EndSample:
    return EndSample.of(sample).without_idle_vertices()


def _largest_loss(candidates: Candidates, epsilon: float, seed: int) -> float:
    """A filter at a low rate may drop or overweigh an edge that alone passes ε, and no variance shows that."""
    most = candidates.max_draw_leverage / candidates.cut_oversampling  # any other loss shows in a degree
    if not MIN_LOSS_SHARE * epsilon < most < math.inf:
        return 0.0
    loss = worst_loss(fitted(candidates.sample).edges(), seed, of_many=candidates.max_draw_leverage > 1)
    return min(LOSS_MARGIN * loss, most)


class _Drawn(NamedTuple):
    """All that is needed once the draw is over. The coins and the scores take as much room as the sample."""

    sample: EndSample
    formula: Formula
    nestings: list[Nesting]
    thin: ThinCuts | None


def _draw(candidates: Candidates, budget: int, report: Report, seed: int) -> tuple[_Drawn, Choice | None]:
    sample = candidates.sample
    scores = candidates.scores or score(sample.graph, seed)
    if not scores.all_pairs.converged:
        warn(report, NOT_CONVERGED)
    tell("resistances", 1, 2)
    if candidates.has_summed_draws:
        draws = sample.backend.xp.maximum(scores.leverage / np.float32(candidates.max_draw_leverage), 1)
        sample = replace(sample, variance_share=1 / draws)
    choice = choose(sample, scores, budget, seed) if len(sample) > budget else None
    formula = error_by_formula(sample, scores.leverage, choice)
    if choice and choice.has_forest:  # the formula knows nothing of that
        formula = Formula(math.inf, math.inf)
    return _Drawn(replace(sample, coin=None), formula, scores.nestings(), scores.thin), choice


def _can_trust(formula: Formula, gap: float, epsilon: float, is_small: bool) -> bool:
    """The formula was calibrated at the size that ε asks for. A smaller sample must also be even."""
    is_even = formula.anywhere <= EVEN_SPREAD * formula.at_vertices
    is_low = max(formula.at_vertices, gap) <= TRUSTED_SHARE * epsilon and formula.anywhere <= epsilon
    return is_low and (is_even or not is_small)


def _measure(result: Graph, drawn: _Drawn, cut_balance: float, gap: float, seed: int, fit: bool) -> tuple[float, float]:
    """The error to expect, and the most that is likely. The thinning's is measured, and the candidates' simulated."""
    xp = result.backend.xp
    sample = drawn.sample
    meter = ErrorMeter((fitted(sample) if fit else sample).graph.edges(), result.backend)
    thinning = meter.of(result) if len(result) < len(sample) else 0.0

    edges, places = sample.select()
    deviation = edges.deviation()
    if sample.variance_share is not None:
        deviation *= xp.sqrt(sample.variance_share[places])
    balance = None
    if cut_balance and drawn.thin:
        balance = Balance(xp.zeros(len(edges), dtype=np.int64), cut_balance)
        balance.cut[xp.searchsorted(places, drawn.thin.places)] = 1 + drawn.thin.stratum
    simulated = meter.simulated(edges, deviation, seed, fit=fit, balance=balance)

    draws = max(int((edges.weight > edges.known).sum()), 1)  # a few give a rough variance
    for_chance = SIMULATED_MARGIN * (1 + 1 / math.sqrt(draws))
    for_measuring = MEASURED_MARGIN if sample.is_exact else SAMPLED_MARGIN
    at_most = max(math.hypot(for_measuring * thinning, for_chance * simulated), for_measuring * gap)
    return max(math.hypot(thinning, simulated), gap), at_most


def finish(
    candidates: Candidates,
    report: Report,
    seed: int,
    *,
    max_edges: int | None,
    names: NameArray | None,
    fit: bool = True,
) -> Graph:
    """The result's edges. The report gets its expected error, and any warnings."""
    graph = candidates.sample.graph
    names = graph.vertices.names_by_number(names)
    usual_budget = edge_budget(candidates.sample.active_vertices(), report.epsilon or DEFAULT_EPSILON)
    budget = max_edges or usual_budget
    if len(graph) <= budget and candidates.sample.is_exact and not candidates.own_error:
        report.exact = True
        report.expected_error = 0.0
        text = "every edge was kept: the graph is too sparse to gain from sparsifying at this size"
        report.notes.append(Message(Code.WHOLE, text))
        return graph.edges_by_id()
    if not len(graph):
        check_degrees(report, candidates.sample, names)
        return graph.edges_by_id()

    tell("resistances", 0, 2)
    epsilon = report.epsilon or 1
    loss = _largest_loss(candidates, epsilon, seed)
    drawn, choice = _draw(candidates, budget, report, seed)
    candidates = candidates._replace(sample=drawn.sample, scores=None)  # each array goes before the next is made
    result = kept_of(drawn.sample, choice) if choice else drawn.sample
    del choice
    result = fitted(result) if fit else result
    formula = drawn.formula if fit else Formula(*(UNFITTED_ERROR * figure for figure in drawn.formula))

    gap = cut_gap(result.graph, graph, drawn.sample.true_degrees, drawn.nestings)
    is_small = budget < usual_budget
    cap = max_edges if is_small else None
    if _can_trust(formula, gap, epsilon, is_small):
        expected = max(formula.at_vertices, gap)
        at_most = ERROR_MARGIN * expected
    else:
        expected, at_most = _measure(result.graph.edges(), drawn, candidates.cut_balance, gap, seed, fit)
    # The largest loss has its margin already.
    at_most = math.hypot(at_most, loss, ERROR_MARGIN * candidates.own_error)
    expect_error(report, math.hypot(expected, loss, candidates.own_error), cap, at_most)
    if gap > TRUSTED_SHARE * epsilon or is_small:  # or else no cut is near to being lost
        check_components(report, result, drawn.sample, cap)
    tell("resistances", 2, 2)
    if fit:
        check_degrees(report, result, names)
    return result.graph.edges_by_id()


def finish_pairs(pairs: Pairs, report: Report, seed: int, *, max_edges: int | None, names: NameArray | None) -> Graph:
    """`finish`, for a graph that can be visited again."""
    budget = max_edges or edge_budget(int((pairs.degrees() > 0).sum()), report.epsilon or DEFAULT_EPSILON)
    candidates = Candidates(by_ends(candidates_of(pairs, budget, seed)))
    return finish(candidates, report, seed, max_edges=max_edges, names=names)
