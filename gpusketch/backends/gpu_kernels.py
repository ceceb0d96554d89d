"""One typed wrapper for each kernel of ``gpu/`` that recovery uses. Only the CUDA backend has them."""

import numpy as np

from gpusketch.backends.protocol import Backend
from gpusketch.core.arrays import Floats, Ints, Mask

BLOCK_THREADS = 256  # as MAX_BLOCK_THREADS in blocks.cuh
SUM_WORDS = 3  # as in sums.cu
SUM_PHASES = 3

# It has not been tuned on a device.
ONE_BLOCK_ITEMS = 2**15  # one block goes through these in about the time that further launches would take


def sum_by_index(backend: Backend, *, index: Ints, other: Ints | None, values: np.ndarray | None, size: int) -> Floats:
    """The sum of the values that have each index, or that have it as their `other` one. None means ones."""
    xp = backend.xp
    dtype = np.dtype(np.int32 if index.dtype == np.int32 else np.int64)
    ends = (None if end is None else xp.ascontiguousarray(end, dtype).view(np.int32) for end in (index, other))
    values = None if values is None else xp.ascontiguousarray(values, np.float64)
    terms = (len(index), *ends, dtype.itemsize // 4, values, size)
    sums = xp.zeros((size, SUM_WORDS), dtype=np.uint64)
    out = xp.empty(size)
    work = max(len(index), size)
    if work <= ONE_BLOCK_ITEMS:
        backend.launch("sum_by_index", min(work, 1), *terms, 0, SUM_PHASES - 1, sums, out)
    else:
        for phase in range(SUM_PHASES):
            backend.launch("sum_by_index", work, *terms, phase, phase, sums, out)
    return out


def list_true(backend: Backend, *, mask: Mask) -> Ints:
    """For at most ONE_BLOCK_ITEMS."""
    xp = backend.xp
    places = xp.empty(mask.size + 1, dtype=np.int64)
    if not mask.size:
        return places[:0]
    backend.launch("list_true", 1, mask.size, xp.ascontiguousarray(mask).view(np.uint8), places, places[-1:])
    return places[: int(places[-1])]


def build_rows(backend: Backend, *, n: int, u: Ints, v: Ints, load: np.ndarray) -> tuple[Ints, Ints, np.ndarray]:
    """As `Backend.lay_out`."""
    xp = backend.xp
    ends = 2 * len(u)
    u, v, words = (xp.ascontiguousarray(column) for column in (u, v, load))
    keys = xp.empty(ends, dtype=np.uint64)
    backend.launch("key_rows", ends, ends, u, v, keys)
    keys.sort()
    starts, other, moved = xp.empty(n + 1, np.int64), xp.empty(ends, np.int32), xp.empty(ends, np.int64)
    backend.launch("fill_rows", max(ends, n + 1), ends, keys, u, v, words.view(np.int64), n, starts, other, moved)
    return starts, other, moved.view(load.dtype)
