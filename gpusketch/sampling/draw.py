"""Probabilities from leverages under a budget, and a draw that keeps each stratum's count, for items of any kind."""

from collections.abc import Callable

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Ints, Mask
from gpusketch.core.checks import DEFAULT_EPSILON
from gpusketch.core.coins import coins_for, seed_for
from gpusketch.linalg.graph import runs_of
from gpusketch.sampling.sample import Sample, active_vertices

EDGES_PER_VERTEX = 10  # times 1/ε²: the most that a sparsifier keeps. Its error is then near 0.4·ε
BUDGET_FILLED = 0.9995  # the share at which the search for a rate stops
MAX_RATE_STEPS = 30  # each step at least caps one more octave of leverages
RANK_BITS = 31  # of a positive float32
MAX_RANK = 1e30  # within a float32, with room for any favour
SAFE_RATE = 30  # every cut then expects this many items, and loses them all with a chance of about e^-30
MIN_RATE = 2e-12
CERTAIN = 1e12  # as a leverage: its item is kept at any rate


def edge_budget(vertices: int, epsilon: float) -> int:
    return int(EDGES_PER_VERTEX * vertices / epsilon**2)


def budget_for(sample: Sample, epsilon: float | None, max_edges: int | None) -> int:
    """`max_edges` if given, else what ε allows for the vertices that have edges."""
    return max_edges or edge_budget(active_vertices(sample), epsilon or DEFAULT_EPSILON)


def fill_budget(expect: Callable[[float], tuple[float, float]], rate: float, budget: float) -> float:
    """The rate at which probabilities min(1, rate · leverage) add up to the budget, or just under.

    `rate` must not be above it. At any rate, `expect` gives how many items are certain, and the others' sum.
    """
    rate = max(rate, MIN_RATE)
    for steps_left in reversed(range(MAX_RATE_STEPS)):
        certain, others = expect(rate)
        if certain + others >= BUDGET_FILLED * budget or not others or not steps_left:
            break
        rate *= (budget - certain) / others  # rises to the answer from below
    return rate


def ranks(backend: Backend, probability: Floats, coin: Floats) -> Floats:
    """Each coin's odds over those of its probability. An independent draw would keep the items that rank below 1."""
    above, below = coin * (1 - probability), (1 - coin) * probability
    return above / backend.xp.maximum(below, (above + 1 / MAX_RANK) / MAX_RANK)


def _as_keys(rank: Floats) -> Ints:
    return rank.astype(np.float32).view(np.int32)


def draw(backend: Backend, probability: Floats, rank: Floats, stratum: Ints, seed: int) -> Mask:
    """A mask that holds each item with nearly its probability, and each stratum's expected count to within one.

    This is Pareto sampling (Rosén, 1997): each stratum keeps its items of lowest rank. An item's coin is its own, so a
    small change to the others changes few outcomes. Strata are non-negative integers below 2^32.
    """
    xp = backend.xp
    keys = (stratum.astype(np.int64) << RANK_BITS) | _as_keys(rank)
    keys, order = backend.sort_with(keys, xp.arange(len(keys)))
    strata, place = runs_of(backend, keys >> RANK_BITS)
    expected = backend.sum_by(place, probability[order], len(strata))

    # Which strata are rounded up is drawn in the same way, so that the total is within one too.
    counts = xp.floor(expected)
    fraction = expected - counts
    rounded_up = int(float(fraction.sum()) + float(coins_for(np.zeros(1), seed_for(seed, "total"))[0]))
    own_ranks = ranks(backend, fraction, coins_for(strata, seed_for(seed, "strata")))
    counts[xp.argsort(_as_keys(own_ranks), kind="stable")[:rounded_up]] += 1

    stops = xp.searchsorted(place, xp.arange(len(strata))) + counts
    kept = xp.empty(len(keys), dtype=bool)
    kept[order] = xp.arange(len(keys)) < stops[place]
    return kept
