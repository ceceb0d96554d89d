"""The one sampler: probabilities from scores under a budget, and a stratified draw."""

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Array

EDGES_PER_VERTEX = 10  # times 1/ε²: the most that a graph sparsifier keeps


def edge_budget(vertices: int, epsilon: float) -> int:
    return int(EDGES_PER_VERTEX * vertices / epsilon**2)


def fill_budget(backend: Backend, scores: Array, budget: int) -> tuple[Array, float]:
    """Probabilities min(1, rate * score) that add up to the budget, or just under; and that rate."""
    xp = backend.xp
    rate = budget / float(scores.sum())
    for _ in range(30):
        chance = xp.minimum(rate * scores, 1.0)
        total, certain = float(chance.sum()), int((chance == 1).sum())
        if total > 0.999 * budget or certain == len(scores):
            break
        rate *= (budget - certain) / max(total - certain, 1e-300)  # rises to the answer from below
    return chance, rate


def draw(backend: Backend, chance: Array, stratum: Array, rng: np.random.Generator) -> Array:
    """A mask that holds each item with its chance, and each stratum's expected number of them to within one.

    Strata are non-negative integers below 2^47. The order inside each is random, and the draw systematic.
    """
    xp = backend.xp
    kept = chance >= 1
    doubtful = xp.flatnonzero(~kept)
    shuffle = backend.put(rng.integers(0, 2**16, len(doubtful), dtype=np.uint16))
    order, place_bits = stratum[doubtful] << 16 | shuffle, len(chance).bit_length()
    if len(order) and int(order.max()).bit_length() + place_bits < 64:  # sorting values is far quicker than argsort
        order = xp.sort(order << place_bits | doubtful) & (1 << place_bits) - 1
    else:
        order = doubtful[xp.argsort(order)]
    del doubtful
    # Whole numbers keep the running sum exact, and so the count within the budget.
    passed = xp.cumsum((chance[order] * 2**32).astype(np.int64))
    passed += int(rng.integers(2**32))
    passed >>= 32
    kept[order[:1]] = passed[:1] > 0
    kept[order[1:]] = passed[1:] > passed[:-1]
    return kept
