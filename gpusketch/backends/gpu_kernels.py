"""One typed wrapper for each kernel of ``gpu/`` that recovery uses. Only the CUDA backend has them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gpusketch.backends.protocol import Backend
from gpusketch.core.arrays import Floats, Ints, Mask, ceil_divide

BLOCK_THREADS = 256  # as MAX_BLOCK_THREADS in blocks.cuh
LONG_ROW = 2048  # as in solver.cu
SUM_WORDS = 3  # as in sums.cu
SUM_PHASES = 3

# Neither has been tuned on a device.
ONE_BLOCK_ITEMS = 2**15  # one block goes through these in about the time that further launches would take
MAX_DOT_BLOCKS = 1024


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


@dataclass(frozen=True)
class SparseRows:
    """A matrix in compressed sparse rows. A row keeps its entries' order, so every product adds them alike."""

    backend: Backend
    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, backend: Backend, rows: int, row: Ints, column: Ints, value: Floats, symmetric: bool) -> Self:
        xp = backend.xp
        size = 2 * len(row) if symmetric else len(row)
        entries = (len(row), *(xp.ascontiguousarray(end, np.int32) for end in (row, column)))
        keys = xp.empty(size, dtype=np.uint64)
        backend.launch("key_entries", size, size, *entries, keys)
        keys.sort()
        arrays = (xp.empty(rows + 1, dtype=np.int64), xp.empty(size, dtype=np.int32), xp.empty(size))
        backend.launch(
            "fill_rows", max(size, rows + 1), size, keys, *entries, xp.ascontiguousarray(value), rows, *arrays
        )
        return cls(backend, *arrays)

    def __call__(self, block: Floats, as_laplacian: bool = False, damping: Floats | None = None) -> Floats:
        """With `damping`, it is the block less that times the product."""
        xp = self.backend.xp
        rows = len(self.starts) - 1
        width = block.shape[1]
        product = xp.empty((rows, width))
        work = max(product.size, BLOCK_THREADS * (len(self.values) // LONG_ROW))
        matrix = (rows, self.starts, self.columns, self.values, int(as_laplacian), damping)
        self.backend.launch("sparse_product", work, *matrix, xp.ascontiguousarray(block), width, product)
        return product


def column_dots(backend: Backend, *, block: Floats, first: Floats | None, second: Floats | None) -> Floats:
    """A row of dots for each of the two that is given. The grid depends only on the shape, and so does the rounding."""
    rows, width = block.shape
    blocks = 1 if first is None else min(ceil_divide(block.size + 1, ONE_BLOCK_ITEMS), MAX_DOT_BLOCKS)
    products = 1 if second is None else 2
    shares = (backend.xp.empty if rows else backend.xp.zeros)((blocks, products * width))
    backend.launch("column_dots", blocks * BLOCK_THREADS, rows, width, block, first, second, shares)
    totals = shares if blocks == 1 else column_dots(backend, block=shares, first=None, second=None)
    return totals.reshape(products, width)
