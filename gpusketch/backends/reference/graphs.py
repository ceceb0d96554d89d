"""graphs.cu in NumPy."""

import numpy as np

from gpusketch.backends.reference.distances import pair_distances
from gpusketch.core import hashing
from gpusketch.core.arrays import Floats, Ints, Words, slices
from gpusketch.core.layout import Layout


def contract_edges(count: int, u: Ints, v: Ints, labels: Ints, a: Ints, b: Ints, is_between: np.ndarray) -> None:
    a[:] = labels[u]
    b[:] = labels[v]
    is_between[:] = a != b


def cheapest_edges(
    count: int, u: Ints, v: Ints, weight: Floats, points: Floats | None, width: int, least: float, cheapest: Words
) -> None:
    """The top half of a positive double orders like the double. The edge's number breaks ties, so no cycle forms."""
    cost = weight
    if points is not None:
        cost = np.empty(count)
        pair_distances(count, u, v, points, width, cost)
        cost += least
        cost /= weight
    ranked = ((cost.view(np.uint64) >> 32) << 32) | np.arange(count, dtype=np.uint64)
    np.minimum.at(cheapest, u, ranked)
    np.minimum.at(cheapest, v, ranked)


def link_vertices(n: int, ranked: Words, u: Ints, v: Ints, link: Ints) -> None:
    vertex = np.arange(n)
    edge = ranked.astype(np.int32)
    has_edge = edge != -1
    other = vertex.copy()
    other[has_edge] ^= u[edge[has_edge]] ^ v[edge[has_edge]]
    link[:] = np.where((other[other] == vertex) & (vertex < other), vertex, other)


def cover_edges(
    count: int,
    keys: Ints,
    levels: Ints,
    exempt: np.ndarray | None,
    words: Words,
    round_count: int,
    rounds: Ints,
    open_count: int,
    open_levels: Ints,
    first_cleared: np.ndarray,
    shares: Floats,
    least: float,
    probability: Floats,
) -> None:
    """A level is covered for a pair if either end's cluster cleared there in a round in which the two were apart."""
    layout = Layout.from_words(words)
    for part in slices(count):
        low, high, code = hashing.split_key(layout, keys[part])
        octave = np.minimum(code >> layout.mantissa_bits, layout.octaves - 1)
        apart = (rounds[low] != rounds[high]).sum(axis=1)
        is_uncovered = np.minimum(first_cleared[low], first_cleared[high]) >= apart[:, None]
        if exempt is not None:
            is_uncovered &= exempt[part, None] == 0
        chance = np.ones(len(low))
        for k in range(open_count):
            chance -= is_uncovered[:, k] * shares[octave, k]
        is_verified = ~(is_uncovered & (levels[part, None] == open_levels)).any(axis=1)
        probability[part] = is_verified * np.maximum(chance, least)


def add_laplacian_product(
    count: int, u: Ints, v: Ints, stride: int, weight: Floats | None, delta: Ints | None, x: Floats, out: Floats
) -> None:
    """Each edge's flow is computed from its own drop, so no degree is subtracted."""
    for part in slices(count):
        a = u[::stride][part]
        b = v[::stride][part]
        conductance = np.ones(len(a)) if weight is None else weight[part]
        flow = (conductance if delta is None else conductance * delta[part])[:, None] * (x[a] - x[b])
        np.add.at(out, a, flow)
        np.subtract.at(out, b, flow)
