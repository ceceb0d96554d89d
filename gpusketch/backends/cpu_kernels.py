"""One typed wrapper for each kernel of ``cuda_kernels/cpu/``, which only the native backend has."""

from collections.abc import Sequence

import numpy as np

from gpusketch.backends.kernels import id_arguments
from gpusketch.backends.protocol import ITEMS_PER_THREAD, Backend
from gpusketch.core.arrays import Floats, Ints, Mask, ceil_divide

SELECTED_TILE = 2**13  # items: enough to share among threads, and few enough to count in 32 bits
OWN_ROOM = 2**17  # as in arrays.h
MAX_SUMMED_PARTS = 16  # it does not depend on the threads, so neither does the rounding
EDGES_PER_SUMMED_VERTEX = 16  # in a part, so that adding up the parts costs little
ENTRIES_PER_COUNT = 4  # each thread that builds an adjacency has a count for every vertex

# How many of these take as long as one scattered update. They decide only how many threads are started.
SCREENED_IDS_PER_ITEM = 8
COPIES_PER_ITEM = 16


def screen_ids(backend: Backend, *, u: Ints, v: Ints, n: int) -> tuple[int, int]:
    """How many updates have an id outside 0 .. n-1, and how many are loops."""
    totals = np.zeros(2, np.uint64)
    backend.launch("screen_ids", len(u) // SCREENED_IDS_PER_ITEM + 1, len(u), *id_arguments(u, v), n, totals)
    return int(totals[0]), int(totals[1])


def select(backend: Backend, *, mask: Mask, columns: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each column's items where the mask is true. Items have 32 or 64 bits."""
    flags = np.ascontiguousarray(mask).view(np.uint8)
    tiles = ceil_divide(len(mask), SELECTED_TILE)
    work = len(mask) // COPIES_PER_ITEM + 1
    before = np.zeros(tiles + 1, np.int64)
    backend.launch("count_kept", work // COPIES_PER_ITEM + 1, len(mask), flags, SELECTED_TILE, before)
    np.cumsum(before, out=before)
    selected = [np.empty(before[-1], column.dtype) for column in columns]
    for column, out in zip(columns, selected, strict=True):
        assert len(column) == len(mask) and column.itemsize in (4, 8)
        items = (column.itemsize // 4, np.ascontiguousarray(column).view(np.int32), out.view(np.int32))
        backend.launch("copy_kept", work, len(mask), flags, SELECTED_TILE, before, *items)
    return selected


def sort_keys(backend: Backend, *, keys: Ints, load: Ints | None) -> tuple[Ints, Ints | None]:
    """A stable radix sort, which starts its own threads. Only a few pages of its spare arrays are ever touched."""

    def new_arrays(size: int) -> tuple[Ints, Ints | None]:
        return np.empty(size, np.int64), None if load is None else np.empty(size, np.int64)

    assert keys.min(initial=0) >= 0  # the kernel would write out of bounds
    threads = backend.workers(len(keys))
    given = (np.ascontiguousarray(keys), None if load is None else np.ascontiguousarray(load))
    result = new_arrays(len(keys))
    spare = new_arrays(len(keys) + threads * OWN_ROOM)
    backend.launch("sort_keys", len(keys), len(keys), *given, *result, *spare)
    return result


def sum_at_ends(backend: Backend, *, n: int, u: Ints, v: Ints, values: Floats, is_skipped: Mask | None) -> Floats:
    """For each vertex, the sum of its edges' values."""
    parts = min(len(u) // (EDGES_PER_SUMMED_VERTEX * n + COPIES_PER_ITEM * SELECTED_TILE) + 1, MAX_SUMMED_PARTS)
    parts = 1 << (parts.bit_length() - 1)  # a power of two shares out evenly
    ends = (np.ascontiguousarray(u, np.int32), np.ascontiguousarray(v, np.int32))
    sums = np.zeros((parts, n))
    flags = None if is_skipped is None else np.ascontiguousarray(is_skipped).view(np.uint8)
    arguments = (parts, len(u), *ends, np.ascontiguousarray(values, np.float64), flags, n, sums)
    backend.launch("sum_at_ends", len(u), *arguments, cost=len(u) * (parts > 1))
    return sums.sum(axis=0) if parts > 1 else sums[0]


def build_rows(backend: Backend, *, n: int, u: Ints, v: Ints, load: np.ndarray) -> tuple[Ints, Ints, np.ndarray]:
    """As `Backend.lay_out`."""
    count = len(u)
    starts, other, moved = np.zeros(n + 1, np.int64), np.empty(2 * count, np.int32), np.empty(2 * count, np.int64)
    edges = (np.ascontiguousarray(column) for column in (u, v, load.view(np.int64)))
    cost = min(count, ITEMS_PER_THREAD * (2 * count // (ENTRIES_PER_COUNT * n + 1)))
    backend.launch("build_rows", count, count, *edges, n, starts, other, moved, cost=cost)
    return starts, other, moved.view(load.dtype)
