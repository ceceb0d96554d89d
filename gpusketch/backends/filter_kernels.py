"""One typed wrapper for each kernel of ``filters.cu``. backends/reference/filters.py says what each computes."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.protocol import Backend
from gpusketch.backends.records import ResistanceTables
from gpusketch.core.arrays import Floats, Ints, Mask

BY_PAIR = -1


class Screen(NamedTuple):
    """Resistances, and the rate to sample at."""

    resistances: ResistanceTables
    reach: Floats  # for each vertex. A pair's chance is at most its weight times the sum of its two
    rate: float
    emphasis: float  # the remote part of a resistance counts this many more times


class Coins(NamedTuple):
    """Each place in a stream has its own. Where no pair repeats, each pair may have its own instead."""

    seed: int  # a whole word, already mixed
    first: int  # the first place, or BY_PAIR


def filter_edges(backend: Backend, *, u: Ints, v: Ints, weight: Floats, screen: Screen, coins: Coins | None) -> Floats:
    """Each edge's chance of being kept. With coins, it is 0 for an edge that is not."""
    chance = backend.xp.empty(len(u))
    flips = (0, Coins(0, 0)) if coins is None else (1, coins)
    backend.launch("filter_edges", len(u), len(u), u, v, weight, *flips, screen, chance)
    return chance


def filter_tile(
    backend: Backend, *, rows: Ints, columns: Ints, weights: Floats, screen: Screen, seed: int, corner: tuple[int, int]
) -> Mask:
    """Which entries of a contiguous tile of float32 or float64 are kept. `corner` is its place in the whole matrix."""
    xp = backend.xp
    kept = xp.empty(weights.shape, dtype=bool)
    n = len(screen.reach)
    reaches = xp.where(columns < n, screen.reach[xp.minimum(columns, n - 1)], np.inf)
    tile = (len(rows), rows, len(columns), columns, reaches, weights)
    backend.launch("filter_tile", weights.size, *tile, seed, *corner, screen, kept.view(np.uint8))
    return kept


def tile_distances(backend: Backend, *, left: Floats, right: Floats, squared: bool) -> Floats:
    """Between the rows of two blocks: squared Euclidean distances, or else Manhattan ones. Nothing cancels."""
    xp = backend.xp
    out = xp.empty((len(left), len(right)))
    blocks = (len(left), xp.ascontiguousarray(left), len(right), xp.ascontiguousarray(right.T))
    backend.launch("tile_distances", out.size, *blocks, left.shape[1], int(squared), out)
    return out
