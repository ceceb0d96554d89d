"""One typed wrapper for each kernel of ``cuda_kernels/cpu/``, which only the native backend has."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusketch.backends.kernels import id_arguments
from gpusketch.backends.protocol import ITEMS_PER_THREAD, Backend
from gpusketch.core.arrays import Floats, Ints, Mask, ceil_divide

SELECTED_TILE = 2**13  # items: enough to share among threads, and few enough to count in 32 bits
OWN_ROOM = 2**17  # as in arrays.h
MAX_SUMMED_PARTS = 16  # it does not depend on the threads, so neither does the rounding
EDGES_PER_SUMMED_VERTEX = 16  # in a part, so that adding up the parts costs little
ENTRIES_PER_COUNT = 4  # each thread that builds a matrix has a count for every row

# How many of these take as long as one scattered update. They decide only how many threads are started.
SCREENED_IDS_PER_ITEM = 8
PARSED_LINES_PER_ITEM = 4
PRODUCTS_PER_ITEM = 32
COPIES_PER_ITEM = 16


def screen_ids(backend: Backend, *, u: Ints, v: Ints, n: int) -> tuple[int, int]:
    """How many updates have an id outside 0 .. n-1, and how many are loops."""
    totals = np.zeros(2, np.uint64)
    backend.launch("screen_ids", len(u) // SCREENED_IDS_PER_ITEM + 1, len(u), *id_arguments(u, v), n, totals)
    return int(totals[0]), int(totals[1])


def sum_arcs(
    backend: Backend, *, a: np.ndarray, b: np.ndarray, weight: Floats | None, delta: Ints | None
) -> tuple[int, int]:
    """The sum of a hash in which an arc and its reverse cancel, and the net number of arcs. Ends are alike."""
    ends = id_arguments(np.ascontiguousarray(a), np.ascontiguousarray(b))
    weight_bits = None if weight is None else np.ascontiguousarray(weight, np.float64).view(np.uint64)
    signs = None if delta is None else np.ascontiguousarray(delta, np.int8)
    totals = np.zeros(2, np.uint64)
    backend.launch("sum_arcs", len(a) // SCREENED_IDS_PER_ITEM + 1, len(a), *ends, weight_bits, signs, totals)
    return int(totals[0]), int(totals.view(np.int64)[1])


def unpack_records(backend: Backend, *, records: np.ndarray, columns: Sequence[np.ndarray]) -> None:
    """Records of a byte and two 32-bit ids, into three columns. They are in the cache, so one thread takes them."""
    backend.launch("unpack_records", len(records), len(records), records.view(np.uint8), *columns, contended=True)


def parse_integers(
    backend: Backend, *, text: bytes, lines: int, width: int, delimiter: str
) -> tuple[Ints, Ints] | None:
    """The columns of lines of plain integers, and each line's leading sign or 0. None if any line is otherwise."""
    columns = np.empty((width, lines), np.int64)
    signs = np.empty(lines, np.int8)
    failed = np.zeros(1, np.uint64)
    block = (len(text), np.frombuffer(text, np.uint8), lines, width, ord(delimiter))
    backend.launch("parse_integers", lines // PARSED_LINES_PER_ITEM + 1, *block, columns, signs, failed)
    return None if failed[0] else (columns, signs)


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


def sum_at_ends(backend: Backend, *, n: int, u: Ints, v: Ints, values: Floats) -> Floats:
    """For each vertex, the sum of its edges' values."""
    parts = min(len(u) // (EDGES_PER_SUMMED_VERTEX * n + COPIES_PER_ITEM * SELECTED_TILE) + 1, MAX_SUMMED_PARTS)
    parts = 1 << (parts.bit_length() - 1)  # a power of two shares out evenly
    ends = (np.ascontiguousarray(u, np.int32), np.ascontiguousarray(v, np.int32))
    sums = np.zeros((parts, n))
    arguments = (parts, len(u), *ends, np.ascontiguousarray(values, np.float64), n, sums)
    backend.launch("sum_at_ends", len(u), *arguments, contended=parts == 1)
    return sums.sum(axis=0) if parts > 1 else sums[0]


def release_memory(backend: Backend) -> None:
    backend.launch("release_memory", 1)


class SparseRows(NamedTuple):
    """A matrix in compressed sparse rows."""

    starts: Ints
    columns: Ints
    values: Floats


def build_rows(backend: Backend, *, rows: int, row: Ints, column: Ints, value: Floats, symmetric: bool) -> SparseRows:
    """Sort entries into rows, and their mirror images too if `symmetric`."""
    size = 2 * len(row) if symmetric else len(row)
    matrix = SparseRows(np.zeros(rows + 1, np.int64), np.empty(size, np.int32), np.empty(size))
    entries = (len(row), row, column, value)
    work = min(len(row), ITEMS_PER_THREAD * (size // (ENTRIES_PER_COUNT * rows + 1)) + 1)
    backend.launch("build_rows", work, *entries, int(symmetric), rows, *matrix)
    return matrix


def multiply_rows(backend: Backend, *, matrix: SparseRows, block: Floats) -> Floats:
    rows = len(matrix.starts) - 1
    width = block.shape[1]
    product = np.empty((rows, width))
    work = rows + len(matrix.values) * width // PRODUCTS_PER_ITEM
    backend.launch("multiply_rows", work, rows, *matrix, np.ascontiguousarray(block), width, product)
    return product
