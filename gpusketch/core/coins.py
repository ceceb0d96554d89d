"""Coins that come from a hash of a seed and of what they decide on, so that nothing else can change them."""

import numpy as np

from gpusketch.core.arrays import Floats, Words
from gpusketch.core.hashing import GOLDEN, mix

DROPPED_WEIGHT_BITS = 44  # of a double. The 8 that are left are the same on every backend, but at a boundary
COIN_BITS = 23  # so that a float32 holds each coin


def seed_for(seed: int, *purpose: str | int) -> int:
    """A whole word, already mixed. Each purpose gets coins of its own.

    >>> seed_for(0, "draw") == seed_for(0, "draw") != seed_for(0, "draw", 1)
    True
    """
    state = np.zeros(1, np.uint64)
    for part in (seed, *purpose):
        for word in part.encode() if isinstance(part, str) else [part % 2**64]:
            state = mix(state + np.uint64((word + GOLDEN) % 2**64))
    return int(state[0])


def coin_of(hashed: Words) -> Floats:
    """Strictly between 0 and 1. It takes CuPy arrays too."""
    return ((hashed >> np.uint64(64 - COIN_BITS)).astype(np.float32) + 0.5) * np.float32(2.0**-COIN_BITS)


def coins_for(things: np.ndarray, seed: int) -> Floats:
    """One for each of these integers. It takes CuPy arrays too."""
    return coin_of(mix(things.astype(np.uint64) * np.uint64(GOLDEN) + np.uint64(seed)))


def _pair_word(a: np.ndarray, b: np.ndarray) -> Words:
    low, high = (end.astype(np.uint64) for end in (np.minimum(a, b), np.maximum(a, b)))
    return (low << 32) | high


def bits_of_pair(a: np.ndarray, b: np.ndarray, seed: int) -> Words:
    return mix(_pair_word(a, b) + np.uint64(seed % 2**64))


def tag_of_weight(weight: Floats) -> Words:
    """An edge that one draw has kept and reweighted must meet a new coin in the next, so coins take this in."""
    bits = weight.astype(np.float64).view(np.uint64)
    return (bits + 2 ** (DROPPED_WEIGHT_BITS - 1)) >> DROPPED_WEIGHT_BITS


def bits_of_edge(a: np.ndarray, b: np.ndarray, weight: Floats, seed: int) -> Words:
    return mix(_pair_word(a, b) + np.uint64(seed % 2**64) + tag_of_weight(weight) * np.uint64(GOLDEN))
