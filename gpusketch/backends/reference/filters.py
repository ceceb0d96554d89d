"""filters.cu in NumPy.

An edge is kept with a chance of min(1, rate · weight · resistance). Its resistance is that of the heaviest scale which
connects its ends, and infinite if none does or an end is new. The kernels first try a cheap bound on the chance, the
weight times the sum of the ends' *reach*, which settles nearly every edge and changes no outcome.
"""

import numpy as np

from gpusketch.backends.filter_kernels import BY_PAIR, Coins, Screen
from gpusketch.backends.reference.sampling import estimates
from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.coins import bits_of_edge, tag_of_weight
from gpusketch.core.hashing import GOLDEN, mix, short_mix, uniforms


def _chances(screen: Screen, u: Ints, v: Ints, weight: Floats) -> Floats:
    chance = np.ones(len(u))
    known = np.flatnonzero(np.maximum(u, v) < screen.resistances.n)
    at_u, at_v, remote, is_connected = estimates(screen.resistances, u[known], v[known])
    leverage = weight[known] * (at_u + at_v + (1 + screen.emphasis) * remote)
    chance[known] = np.where(is_connected, np.minimum(screen.rate * leverage, 1), 1)
    return chance


def filter_edges(
    count: int, u: Ints, v: Ints, weight: Floats, flips: int, coins: Coins, screen: Screen, chance: Floats
) -> None:
    chance[:] = _chances(screen, u, v, weight) * (weight > 0)
    if flips:
        if coins.first == BY_PAIR:
            chance *= (bits_of_edge(u, v, weight, coins.seed) >> 11) * 2.0**-53 < chance
        else:
            chance *= uniforms(*coins, count) < chance


def filter_tile(
    row_count: int,
    rows: Ints,
    column_count: int,
    columns: Ints,
    reaches: Floats,
    weights: Floats,
    seed: int,
    first_row: int,
    first_column: int,
    screen: Screen,
    kept: np.ndarray,
) -> None:
    """A coin has 31 bits and is never 0, so that no edge is kept at a chance too small for it to tell."""
    key = mix(seed + (first_row + np.arange(row_count, dtype=np.uint64)) * GOLDEN)
    tagged = (first_column + np.arange(column_count, dtype=np.uint64) + tag_of_weight(weights) * GOLDEN) % 2**32
    coin = ((short_mix(tagged, key[:, None]) >> 1) + 1) / 2**31
    own_reach = np.append(screen.reach, np.inf)[np.minimum(rows, screen.resistances.n), None]
    with np.errstate(invalid="ignore", over="ignore"):  # a weight of 0 times an infinite reach is no edge
        row, column = np.nonzero(coin <= weights * (own_reach + reaches))
    kept[:] = 0
    kept[row, column] = coin[row, column] <= _chances(screen, rows[row], columns[column], weights[row, column])


def tile_distances(
    row_count: int, left: Floats, column_count: int, right: Floats, width: int, squared: int, out: Floats
) -> None:
    import scipy.spatial.distance  # slow to import

    out[:] = scipy.spatial.distance.cdist(left, right.T, "sqeuclidean" if squared else "cityblock")
