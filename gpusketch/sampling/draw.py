"""The one sampler: probabilities from leverages under a budget, and a stratified draw."""

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import TINY, Floats, Ints, Mask
from gpusketch.core.hashing import low_bits

EDGES_PER_VERTEX = 10  # times 1/ε²: the most that a sparsifier keeps. Set by `make calibrate`, for errors near 0.4·ε
BUDGET_FILLED = 0.999  # the share at which the search for a rate stops
MAX_RATE_STEPS = 30  # each step at least caps one more octave of leverages
SHUFFLE_BITS = 16
PROBABILITY_BITS = 32


def edge_budget(vertices: int, epsilon: float) -> int:
    return int(EDGES_PER_VERTEX * vertices / epsilon**2)


def fill_budget(backend: Backend, leverage: Floats, budget: int) -> tuple[Floats, float]:
    """Probabilities min(1, rate · leverage) that add up to the budget, or just under; and that rate."""
    rate = budget / float(leverage.sum())
    for _ in range(MAX_RATE_STEPS):
        probability = backend.xp.minimum(rate * leverage, 1.0)
        total = float(probability.sum())
        certain = int((probability == 1).sum())
        if total >= BUDGET_FILLED * budget or certain == len(leverage):
            break
        rate *= (budget - certain) / max(total - certain, TINY)  # rises to the answer from below
    return probability, rate


def _shuffled_within_strata(backend: Backend, items: Ints, stratum: Ints, rng: np.random.Generator) -> Ints:
    xp = backend.xp
    shuffle = backend.put(rng.integers(0, 2**SHUFFLE_BITS, len(items), dtype=np.uint16))
    keys = (stratum[items] << SHUFFLE_BITS) | shuffle
    item_bits = len(stratum).bit_length()
    if len(keys) and int(keys.max()).bit_length() + item_bits < 64:
        # The items fit beside their keys, and sorting values is far quicker than argsort.
        return low_bits(xp.sort((keys << item_bits) | items), item_bits)
    return items[xp.argsort(keys)]


def draw(backend: Backend, probability: Floats, stratum: Ints, rng: np.random.Generator) -> Mask:
    """A mask that holds each item with its probability, and each stratum's expected number of them to within one.

    This is systematic sampling (Madow, 1949): lay the probabilities end to end from a random start, and take each item
    in which the running sum passes a whole number. Strata are non-negative integers below 2^47.
    """
    xp = backend.xp
    kept = probability >= 1
    order = _shuffled_within_strata(backend, xp.flatnonzero(~kept), stratum, rng)
    # Fixed point keeps the running sum exact, and so the count within the budget.
    passed = xp.cumsum((probability[order] * 2**PROBABILITY_BITS).astype(np.int64))
    passed += int(rng.integers(2**PROBABILITY_BITS))
    passed >>= PROBABILITY_BITS
    kept[order[:1]] = passed[:1] > 0
    kept[order[1:]] = passed[1:] > passed[:-1]
    return kept
