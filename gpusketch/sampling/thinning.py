"""Choosing a budget's worth of a sample's edges, without cutting the graph apart.

Each edge has a coin of its own, and is kept if that is low enough. So a small change to the graph changes few edges.
Independent coins would leave some vertices and thin cuts with too few. So a thin cut's edges are drawn by their order,
and each vertex then shifts the threshold for its other edges until it keeps about as many as it should.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusketch.backends import host_backend, sampling_kernels
from gpusketch.backends.records import totalled
from gpusketch.backends.sampling_kernels import Flip
from gpusketch.core.arrays import Floats, Ints, Mask, to_host
from gpusketch.core.coins import seed_for
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.forest import heaviest_forest
from gpusketch.linalg.hierarchy import components
from gpusketch.sampling.draw import CERTAIN, SAFE_RATE, fill_budget
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.scores import Scores, ThinCuts
from gpusketch.sampling.thin_draw import draw_thin_cuts

# Tuned on random graphs and on the streams of Appendix G.
BALANCING_ROUNDS = 3  # further ones only trade a vertex's luck for its neighbours'
BALANCING_STEP = 0.6  # of the move that would mend a vertex's count, if its neighbours did not move too
COUNT_SLACK = 1.0  # a vertex that is so near its expected count stays as it is, or a rare edge could never be kept

SPARE_SHARE = 0.001  # of the budget. The count may fall short by up to twice this
MAX_TRIES = 12  # at a count that is near enough. After them, any that fits will do
MAX_LOG_FAVOUR = 1.0  # that all edges share. More would raise faint edges far above their probabilities


class Choice(NamedTuple):
    is_kept: Mask  # for each end
    starts: Ints  # of the lists that those make
    ends: int  # in those
    leverage: Floats  # an end's probability is this times the rate, or 1
    rate: float
    has_forest: bool = False  # a spanning forest was kept for certain


def _with_thin_cuts_drawn(flip: Flip, thin: ThinCuts, seed: int) -> Floats:
    """The coins of their edges become 0 or 1, which no later favour can overrule."""
    probability = thin.edges.backend.xp.minimum(flip.leverage[thin.places] * np.float32(flip.rate), 1)
    is_kept = draw_thin_cuts(thin, probability.astype(np.float64), flip.coin[thin.places], seed)
    coin = flip.coin.copy()
    coin[thin.places] = coin[thin.mirrors] = ~is_kept
    return coin


def _balanced(graph: Adjacency, flip: Flip, budget: int) -> Choice:
    backend = graph.backend
    is_kept = backend.xp.empty(len(graph.other), dtype=bool)

    def flipped(favour: Floats, log_shared: float, step: float) -> tuple[Ints, Floats]:
        shared = math.exp(log_shared)
        return sampling_kernels.flip_coins(
            backend,
            graph.lists,
            flip,
            favour=favour,
            shared_favour=shared,
            step=step,
            slack=COUNT_SLACK,
            is_kept=None if step else is_kept,
        )

    favour = backend.xp.ones(graph.n, dtype=np.float32)
    for _ in range(BALANCING_ROUNDS):
        _, favour = flipped(favour, 0.0, BALANCING_STEP)

    # The count rises with the favour that all share. That is found by Newton's steps, or else by bisection.
    slope = float(flip.moments[2].sum()) / 2 + 1
    log_shared, too_low, too_high = 0.0, -math.inf, MAX_LOG_FAVOUR
    for tries in range(1, 2 * MAX_TRIES):
        starts, _ = flipped(favour, log_shared, 0.0)
        ends = totalled(backend, starts)
        count = ends / 2
        if count <= budget and (count >= (1 - 2 * SPARE_SHARE) * budget or tries >= MAX_TRIES):
            break
        too_low, too_high = (log_shared, too_high) if count <= budget else (too_low, log_shared)
        log_shared += ((1 - SPARE_SHARE) * budget - count) / slope
        if tries + 1 >= MAX_TRIES:
            log_shared = max(too_low, too_high - tries)
        elif not too_low < log_shared < too_high:
            log_shared = (too_low + too_high) / 2
    assert count <= budget
    return Choice(is_kept, starts, ends, flip.leverage, flip.rate)


def _drawn(sample: EndSample, leverage: Floats, thin: ThinCuts | None, rate: float, budget: int, seed: int) -> Choice:
    """`rate` is where the search for the budget's own rate starts, from below."""
    backend = sample.backend
    graph = sample.graph
    moments = backend.xp.empty(0)

    def expect(rate: float) -> tuple[float, float]:
        nonlocal moments
        moments = sampling_kernels.expect_kept(backend, graph.lists, leverage=leverage, rate=rate)
        certain, others, _ = to_host(moments.sum(axis=1)).tolist()
        return certain / 2, others / 2

    rate = fill_budget(expect, (1 - SPARE_SHARE) * rate, (1 - SPARE_SHARE) * budget)
    coin = sample.coin
    if coin is None:
        given = graph.reweighted(backend.xp.ascontiguousarray(sample.known)).lists
        coin = sampling_kernels.pair_coins(backend, given, ids=graph.vertices.ids, seed=seed_for(seed, "draw"))
    flip = Flip(leverage, rate, coin, moments)
    if thin is not None:
        coin = _with_thin_cuts_drawn(flip, thin, seed)
        moments = sampling_kernels.expect_kept(backend, graph.lists, leverage=leverage, rate=rate, coin=coin)
        flip = Flip(leverage, rate, coin, moments)
    return _balanced(graph, flip, budget)


def choose(sample: EndSample, scores: Scores, budget: int, seed: int) -> Choice:
    """Draw by leverage. If that splits a component, keep a spanning forest for certain, and draw the rest again."""
    graph = sample.graph
    total = float(graph.sums(scores.leverage).sum()) / 2
    choice = _drawn(sample, scores.leverage, scores.thin, budget / total, budget, seed)
    if choice.rate >= SAFE_RATE:
        return choice
    pieces = components(graph.edges(choice.is_kept)).clusters
    by_leverage = graph.reweighted(scores.leverage)
    forest_size = graph.n - components(by_leverage.edges()).clusters if pieces > 1 else graph.n - 1
    if graph.n - pieces == forest_size or forest_size > budget:
        return choice

    edges = by_leverage.edges()
    forest = edges.take(graph.backend.put(heaviest_forest(edges.on(host_backend()))))
    leverage = scores.leverage.copy()
    leverage[graph.places_of(forest.u, forest.v)] = leverage[graph.places_of(forest.v, forest.u)] = CERTAIN
    return _drawn(sample, leverage, scores.thin, (budget - forest_size) / total, budget, seed)._replace(has_forest=True)


def kept_of(sample: EndSample, choice: Choice) -> EndSample:
    """The outcome of a draw, with the other edges counted as missing."""
    lists, known, dropped = sampling_kernels.keep_ends(
        sample.backend,
        sample.graph.lists,
        known=sample.known,
        leverage=choice.leverage,
        rate=choice.rate,
        is_kept=choice.is_kept,
        starts=choice.starts,
        count=choice.ends,
    )
    return EndSample(Adjacency(sample.backend, lists, sample.graph.vertices), known, sample.missing + dropped)
