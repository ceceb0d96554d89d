"""The one sampler: probabilities from leverages under a budget, and a stratified draw."""

import itertools

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Ints, Mask

EDGES_PER_VERTEX = 10  # times 1/ε²: the most that a sparsifier keeps. Its error is then near 0.4·ε
BUDGET_FILLED = 0.999  # the share at which the search for a rate stops
MAX_RATE_STEPS = 30  # each step at least caps one more octave of leverages
SUM_ROUNDING = 1e-9  # more than a sum can lose of its faintest terms, so that no step overshoots
SHUFFLE_BITS = 16
PROBABILITY_BITS = 32


def edge_budget(vertices: int, epsilon: float) -> int:
    return int(EDGES_PER_VERTEX * vertices / epsilon**2)


def fill_budget(backend: Backend, leverage: Floats, budget: int) -> tuple[Floats, float]:
    """Probabilities min(1, rate · leverage) that add up to the budget, or just under; and that rate."""
    rate = budget / float(leverage.sum())
    for _ in range(MAX_RATE_STEPS):
        probability = rate * leverage
        backend.xp.minimum(probability, 1.0, out=probability)
        total = float(probability.sum())
        certain = int(backend.xp.count_nonzero(probability == 1))
        if total >= BUDGET_FILLED * budget or certain == len(leverage):
            break
        uncertain = total - certain + SUM_ROUNDING * total
        rate *= (budget - certain) / uncertain  # rises to the answer from below
    return probability, rate


def _shuffled_within_strata(backend: Backend, is_drawn: Mask, stratum: Ints, rng: np.random.Generator) -> Ints:
    xp = backend.xp
    count = len(stratum)
    shuffle = backend.put(rng.integers(0, 2**SHUFFLE_BITS, count, dtype=np.uint16))
    item_bits = count.bit_length()
    if int(stratum.max()).bit_length() + SHUFFLE_BITS + item_bits >= 64:
        return backend.sort_with(*backend.select(is_drawn, (stratum << SHUFFLE_BITS) | shuffle, xp.arange(count)))[1]

    # The items fit beside their keys, which halves what is sorted.
    def keys_of(part: slice) -> Ints:
        return (((stratum[part] << SHUFFLE_BITS) | shuffle[part]) << item_bits) | xp.arange(part.start, part.stop)

    keys = backend.column(count, np.int64, keys_of)
    order = backend.sort(keys if bool(is_drawn.all()) else backend.select(is_drawn, keys)[0])
    order &= (1 << item_bits) - 1
    return order


def draw(backend: Backend, probability: Floats, stratum: Ints, rng: np.random.Generator) -> Mask:
    """A mask that holds each item with its probability, and each stratum's expected number of them to within one.

    This is systematic sampling (Madow, 1949): lay the probabilities end to end from a random start, and take each item
    in which the running sum passes a whole number. Strata are non-negative integers below 2^47.
    """
    xp = backend.xp
    kept = probability >= 1
    if bool(kept.all()):
        return kept
    order = _shuffled_within_strata(backend, ~kept, stratum, rng)
    parts = backend.parts(len(order))

    # Fixed point keeps the running sum exact, and so the count within the budget.
    lengths = backend.column(len(order), np.int64, lambda part: probability[order[part]] * 2**PROBABILITY_BITS)
    totals = backend.each(lambda part: int(lengths[part].sum()), parts)
    starts = itertools.accumulate(totals, initial=int(rng.integers(2**PROBABILITY_BITS)))

    def take_part(started_part: tuple[int, slice]) -> None:
        start, part = started_part
        ends = xp.cumsum(lengths[part]) + start
        kept[order[part]] = (ends >> PROBABILITY_BITS) > ((ends - lengths[part]) >> PROBABILITY_BITS)

    backend.each(take_part, zip(starts, parts, strict=False))
    return kept
