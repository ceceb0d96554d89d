"""Stochastic Kronecker graphs (Leskovec and others, 2010), as simple graphs.

A pair's rate is a product with one entry of the initiator for each bit of the two ids. It depends only on how many bits
are ones in both ids, in the first alone, and in the second alone. Each such class is a region (Ramani, Eikmeier and
Gleich, 2019). If n is no power of two, the graph is the corner of the next larger one.
"""

import itertools
import math
from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends import generator_kernels
from gpusketch.core.arrays import Floats, Ints, offsets_of
from gpusketch.core.errors import InputError
from gpusketch.generators.regions import Recipe, all_pairs, region_table, rounded_at_random, saturating_chances

GRAPH500 = (0.57, 0.19, 0.19, 0.05)


def _checked_initiator(initiator: ArrayLike) -> Floats:
    try:
        entries = np.asarray(initiator, np.float64).ravel()
    except (TypeError, ValueError):
        entries = np.zeros(0)
    if len(entries) != 4 or not (np.isfinite(entries) & (entries > 0)).all():
        raise InputError(f"initiator must be four positive numbers, such as {GRAPH500}, not {initiator!r}")
    return entries


def _ordered_pairs_by_class(n: int, bits: int) -> Ints:
    """How many (u, v) below n there are, by the ones in both, in u alone and in v alone.

    The ids are built from the top bit down. An id is *tight* while it agrees with n - 1, which limits its next bit.
    """
    shape = (bits + 1,) * 3
    counts = {(True, True): np.zeros(shape, np.int64)}
    counts[True, True][0, 0, 0] = 1
    for place in reversed(range(bits)):
        limit = ((n - 1) >> place) & 1
        longer: dict[tuple[bool, bool], Ints] = defaultdict(lambda: np.zeros(shape, np.int64))
        for ((u_tight, v_tight), count), a, b in itertools.product(counts.items(), (0, 1), (0, 1)):
            if not (u_tight and a > limit) and not (v_tight and b > limit):
                step = (a & b, a & ~b, b & ~a)
                longer[u_tight and a == limit, v_tight and b == limit] += np.roll(count, step, axis=(0, 1, 2))
        counts = longer
    return np.sum(list(counts.values()), axis=0)


def kronecker(n: int, density: float, seed: int, *, initiator: ArrayLike = GRAPH500) -> Recipe:
    log_neither, log_second, log_first, log_both = np.log(_checked_initiator(initiator))
    bits = (n - 1).bit_length()
    ordered_pairs = _ordered_pairs_by_class(n, bits)

    # The source is the end with more ones, since fewer targets then pass n.
    both, source_only, target_only = np.nonzero(ordered_pairs)
    is_used = (source_only >= target_only) & (source_only > 0)
    both, source_only, target_only = both[is_used], source_only[is_used], target_only[is_used]
    pairs = ordered_pairs[both, source_only, target_only] // np.where(source_only == target_only, 2, 1)
    log_rate = both * log_both + (bits - both - source_only - target_only) * log_neither
    log_rate += np.logaddexp(
        source_only * log_first + target_only * log_second, source_only * log_second + target_only * log_first
    )
    chance = saturating_chances(log_rate, pairs, density * all_pairs(n))

    # Among the numbers with k ones, those of fewer bits come first. So one list serves for every width.
    ones_of = np.bitwise_count(np.arange(2**bits, dtype=np.int32))
    start = offsets_of(np.bincount(ones_of))
    choose = np.array([[math.comb(width, ones) for ones in range(bits + 1)] for width in range(bits + 1)])
    source_ones = both + source_only
    sources = np.bincount(ones_of[:n], minlength=bits + 1)[source_ones]
    overlaps = choose[source_ones, both]
    candidates = sources * overlaps * choose[bits - source_ones, target_only]

    counts = rounded_at_random(chance * candidates, seed)
    return Recipe(
        region_table(counts, candidates, start[source_ones], sources, start[both], overlaps, start[target_only]),
        edges=density * all_pairs(n),
        arguments={"seed": seed, "n": n},
        arrays={"by_ones": np.argsort(ones_of, kind="stable").astype(np.int32)},
        draw=generator_kernels.draw_kronecker_edges,
    )
