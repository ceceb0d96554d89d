"""graphs.cu in NumPy."""

import numpy as np
import scipy

from gpusketch.backends.records import AdjacencyLists
from gpusketch.backends.reference.distances import pair_distances
from gpusketch.core.arrays import Floats, Ints, Words
from gpusketch.core.coins import coins_for

MIN_DISTANCE = 1e-14  # about the square of rounding, so that weights decide between even probes


def owners_of(starts: Ints) -> Ints:
    """The vertex of each end."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def sums_by_vertex(starts: Ints, values: np.ndarray) -> Floats:
    return np.bincount(owners_of(starts), values, len(starts) - 1).astype(np.float64)


def contract_edges(count: int, u: Ints, v: Ints, labels: Ints, a: Ints, b: Ints, is_between: np.ndarray) -> None:
    a[:] = labels[u]
    b[:] = labels[v]
    is_between[:] = a != b


def key_pairs(count: int, u: Ints, v: Ints, n: int, keys: Ints) -> None:
    keys[:] = np.minimum(u, v).astype(np.int64) * n + np.maximum(u, v)


def find_disorder(count: int, u: Ints, v: Ints, found: np.ndarray) -> None:
    rises = (u[1:] > u[:-1]) | ((u[1:] == u[:-1]) & (v[1:] > v[:-1]))
    found |= not ((u <= v).all() and rises.all())


def merge_repeats(
    runs: int,
    bounds: Ints,
    keys: Ints,
    n: int,
    order: Ints | None,
    weight: Floats,
    values: Floats | None,
    u: Ints,
    v: Ints,
    total_weight: Floats,
    total_values: Floats | None,
) -> None:
    u[:], v[:] = np.divmod(keys[bounds[:-1]], n)
    for column, total in ((weight, total_weight), (values, total_values)):
        if column is not None and total is not None:
            total[:] = sums_by_vertex(bounds, column if order is None else column[order])


def join_ends(count: int, u: Ints | None, v: Ints, scratch: Words) -> None:
    """Each vertex's parent starts as itself. It ends as any lower vertex on the way to its component's lowest."""
    n = len(scratch)
    links = scipy.sparse.coo_array((np.ones(count, bool), (np.arange(count) if u is None else u, v)), (n, n))
    _, labels = scipy.sparse.csgraph.connected_components(links, directed=False)
    scratch[:] = np.unique(labels, return_index=True)[1][labels]


def find_roots(n: int, parent: Words, root: Ints, is_root: Ints) -> None:
    root[:] = parent
    while (root[root] != root).any():
        root[:] = root[root]
    is_root[1:] = root == np.arange(n)


def sum_ends(graph: AdjacencyLists, sums: Floats) -> None:
    sums[:] = sums_by_vertex(graph.starts, graph.weight)


def select_edges(
    graph: AdjacencyLists,
    is_wanted: np.ndarray | None,
    labels: Ints | None,
    names: Ints | None,
    offsets: Ints,
    u: Ints | None,
    v: Ints,
    weight: Floats,
    places: Ints | None,
) -> None:
    """While `u` is None it only counts them."""
    owner = owners_of(graph.starts)
    is_kept = owner < graph.other
    if is_wanted is not None:
        is_kept &= is_wanted > 0
    if labels is not None:
        is_kept &= labels[owner] != labels[graph.other]
    if u is None:
        offsets[1:] = np.bincount(owner[is_kept], minlength=graph.n)
        return
    for out, end in ((u, owner), (v, graph.other)):
        out[:] = end[is_kept] if names is None else names[end[is_kept]]
    weight[:] = graph.weight[is_kept]
    if places is not None:
        places[:] = np.flatnonzero(is_kept)


def find_ends(count: int, u: Ints, v: Ints, graph: AdjacencyLists, places: Ints) -> None:
    keys = np.append(owners_of(graph.starts) * graph.n + graph.other, graph.n**2)
    wanted = u.astype(np.int64) * graph.n + v
    place = np.searchsorted(keys, wanted)
    places[:] = np.where(keys[place] == wanted, place, ~place)


def draw_probes(n: int, ids: Ints | None, seed: int, probes: Floats) -> None:
    """Uniform, with a variance of 1."""
    width = probes.shape[1]
    vertex = np.arange(n) if ids is None else ids.astype(np.int64)
    probes[:] = (coins_for(vertex[:, None] * width + np.arange(width), seed) - 0.5) * np.float32(12**0.5)


def nearest_neighbours(graph: AdjacencyLists, probes: Floats, nearest: Ints) -> None:
    """The top half of a positive double orders like the double, and the neighbour below it breaks ties."""
    owner = owners_of(graph.starts)
    distance = np.empty(len(owner))
    pair_distances(len(owner), owner, graph.other, probes, probes.shape[1], distance)
    with np.errstate(over="ignore"):
        affinity = graph.weight / (distance + MIN_DISTANCE)
    best = np.zeros(graph.n, np.int64)
    np.maximum.at(best, owner, (affinity.view(np.int64) >> 32 << 32) | (graph.other + 1))
    nearest[:] = np.where(best > 0, best.astype(np.int32) - 1, np.arange(graph.n))
