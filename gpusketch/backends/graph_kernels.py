"""One typed wrapper for each kernel of ``graphs.cu``. backends/reference/graphs.py says what each computes."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.protocol import Backend
from gpusketch.backends.records import LIGHT_ENDS_PER_ITEM, AdjacencyLists, launch_on_lists, totalled
from gpusketch.core.arrays import Floats, Ints, Mask

PROBES = 8  # as in graphs.cu


def contract_edges(backend: Backend, *, u: Ints, v: Ints, labels: Ints) -> tuple[Ints, Ints, Mask]:
    """The labels of each edge's ends, and whether they differ."""
    xp = backend.xp
    a, b = (xp.empty(len(u), dtype=np.int32) for _ in range(2))
    is_between = xp.empty(len(u), dtype=bool)
    inputs = (xp.ascontiguousarray(column, dtype=np.int32) for column in (u, v, labels))
    backend.launch("contract_edges", len(u), len(u), *inputs, a, b, is_between.view(np.uint8))
    return a, b, is_between


def key_pairs(backend: Backend, *, u: Ints, v: Ints, n: int) -> Ints:
    """The lower end times n, plus the higher."""
    keys = backend.xp.empty(len(u), dtype=np.int64)
    ends = (backend.xp.ascontiguousarray(end) for end in (u, v))
    backend.launch("key_pairs", len(u), len(u), *ends, n, keys, cost=len(u) // LIGHT_ENDS_PER_ITEM)
    return keys


def are_in_order(backend: Backend, *, u: Ints, v: Ints) -> bool:
    """Whether u ≤ v in each pair, and the pairs rise."""
    found = backend.xp.zeros(1, dtype=np.uint8)
    ends = (backend.xp.ascontiguousarray(end) for end in (u, v))
    backend.launch("find_disorder", len(u), len(u), *ends, found, cost=len(u) // LIGHT_ENDS_PER_ITEM)
    return not found[0].item()


def merge_repeats(
    backend: Backend, *, keys: Ints, n: int, order: Ints | None, weight: Floats, values: Floats | None = None
) -> tuple[Ints, Ints, Floats, Floats | None]:
    """From the sorted keys of `key_pairs`: each pair's ends, and its sums of the two columns.

    `order` has each key's edge, unless the columns were sorted with the keys.
    """
    xp = backend.xp
    is_bound = xp.ones(len(keys) + 1, dtype=bool)
    is_bound[1:-1] = keys[1:] != keys[:-1]
    bounds = backend.flatnonzero(is_bound)
    runs = len(bounds) - 1
    ends = (xp.empty(runs, dtype=np.int32), xp.empty(runs, dtype=np.int32))
    totals = (xp.empty(runs), None if values is None else xp.empty(runs))
    columns = (None if column is None else xp.ascontiguousarray(column) for column in (weight, values))
    backend.launch("merge_repeats", runs, runs, bounds, keys, n, order, *columns, *ends, *totals)
    return *ends, *totals


def label_components(backend: Backend, *, n: int, u: Ints | None, v: Ints) -> tuple[Ints, int]:
    """Each vertex's component, numbered in order of their first vertices; and their number.

    Without `u`, edge i is at vertex i.
    """
    xp = backend.xp
    parent = xp.arange(n, dtype=np.int64).view(np.uint64)
    ends = (None if end is None else xp.ascontiguousarray(end, dtype=np.int32) for end in (u, v))
    backend.launch("join_ends", len(v), len(v), *ends, parent)
    root, roots_before = xp.empty(n, dtype=np.int32), xp.zeros(n + 1, dtype=np.int64)
    backend.launch("find_roots", n, n, parent, root, roots_before)
    count = totalled(backend, roots_before)
    return roots_before[root].astype(np.int32), count


def sum_ends(backend: Backend, graph: AdjacencyLists) -> Floats:
    sums = backend.xp.empty(graph.n)
    launch_on_lists(backend, "sum_ends", graph, sums)
    return sums


class Selected(NamedTuple):
    u: Ints
    v: Ints
    weight: Floats
    places: Ints  # of their lower ends, if those were asked for


def select_edges(
    backend: Backend,
    graph: AdjacencyLists,
    *,
    is_wanted: Mask | None,
    labels: Ints | None,
    names: Ints | None,
    with_places: bool,
) -> Selected:
    """The wanted edges whose ends' labels differ, in the order of their lower ends. None leaves out either test."""
    xp = backend.xp
    tests = (None if is_wanted is None else is_wanted.view(np.uint8), labels, names)
    offsets = xp.zeros(graph.n + 1, dtype=np.int64)
    launch_on_lists(backend, "select_edges", graph, *tests, offsets, None, None, None, None)
    count = totalled(backend, offsets)
    columns = (xp.empty(count, dtype=np.int32), xp.empty(count, dtype=np.int32), xp.empty(count))
    places = xp.empty(count * with_places, dtype=np.int64)
    if count:
        launch_on_lists(backend, "select_edges", graph, *tests, offsets, *columns, places if with_places else None)
    return Selected(*columns, places)


def find_ends(backend: Backend, graph: AdjacencyLists, *, u: Ints, v: Ints) -> Ints:
    """Where each u's list has v; or the complement, ~place, of where it would."""
    places = backend.xp.empty(len(u), dtype=np.int64)
    backend.launch("find_ends", len(u), len(u), u, v, graph, places)
    return places


def draw_probes(backend: Backend, *, n: int, ids: Ints | None, seed: int) -> Floats:
    probes = backend.empty((n, PROBES), np.float32)
    backend.launch("draw_probes", probes.size, n, ids, seed, probes, cost=n)
    return probes


def nearest_neighbours(backend: Backend, graph: AdjacencyLists, *, probes: Floats) -> Ints:
    nearest = backend.xp.empty(graph.n, dtype=np.int32)
    launch_on_lists(backend, "nearest_neighbours", graph, probes, nearest, passes=4)
    return nearest
