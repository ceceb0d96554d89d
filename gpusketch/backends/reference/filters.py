"""filters.cu in NumPy.

An edge is kept with a chance of min(1, rate · weight · resistance). Its resistance is that of the heaviest scale which
connects its ends, and infinite if none does or an end is new. The kernels first try a cheap bound on the chance, the
weight times the sum of the ends' *reach*, which settles nearly every edge and changes no outcome.
"""

import numpy as np

from gpusketch.backends.reference.distances import pair_distances
from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.hashing import GOLDEN, mix, short_mix, uniforms


def filter_edges(
    count: int,
    u: Ints,
    v: Ints,
    weight: Floats,
    flips: int,
    seed: int,
    first: int,
    n: int,
    scales: int,
    width: int,
    nodes: Ints,
    component: Ints,
    local: Floats,
    remote: Floats,
    reach: Floats,
    rate: float,
    emphasis: float,
    chance: Floats,
) -> None:
    chance[:] = 1
    apart = np.flatnonzero((u < n) & (v < n))
    for node in nodes:
        is_joined = component[node[u[apart]]] == component[node[v[apart]]]
        joined = apart[is_joined]
        a = node[u[joined]]
        b = node[v[joined]]
        distance = np.empty(len(joined))
        pair_distances(len(joined), a, b, remote, width, distance)
        resistance = local[a] + local[b] + (1 + emphasis) * distance
        chance[joined] = np.minimum(rate * (weight[joined] * resistance), 1)
        apart = apart[~is_joined]
    if flips:
        chance *= uniforms(seed, first, count) < chance


def filter_tile(
    row_count: int,
    rows: Ints,
    column_count: int,
    columns: Ints,
    reaches: Floats,
    narrow: Floats | None,
    wide: Floats,
    seed: int,
    n: int,
    scales: int,
    width: int,
    nodes: Ints,
    component: Ints,
    local: Floats,
    remote: Floats,
    reach: Floats,
    rate: float,
    emphasis: float,
    kept: np.ndarray,
) -> None:
    """A coin has 31 bits and is never 0, so that no edge is kept at a chance too small for it to tell."""
    weight = wide if narrow is None else narrow
    key = mix(seed + np.arange(row_count, dtype=np.uint64) * GOLDEN)
    coin = ((short_mix(np.arange(column_count, dtype=np.uint64), key[:, None]) >> 1) + 1) / 2**31
    with np.errstate(invalid="ignore", over="ignore"):  # a weight of 0 times an infinite reach is no edge
        row, column = np.nonzero(coin <= weight * (np.append(reach, np.inf)[np.minimum(rows, n), None] + reaches))
    chance = np.empty(len(row))
    screen = (n, scales, width, nodes, component, local, remote, reach, rate, emphasis)
    filter_edges(len(row), rows[row], columns[column], weight[row, column], 0, 0, 0, *screen, chance)
    kept[:] = 0
    kept[row, column] = coin[row, column] <= chance


def tile_distances(
    row_count: int, left: Floats, column_count: int, right: Floats, width: int, squared: int, out: Floats
) -> None:
    import scipy.spatial.distance  # slow to import

    out[:] = scipy.spatial.distance.cdist(left, right.T, "sqeuclidean" if squared else "cityblock")
