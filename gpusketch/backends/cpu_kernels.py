"""One typed wrapper for each kernel of ``cuda_kernels/cpu/``, which only the native backend has."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.kernels import id_arguments, update_arguments
from gpusketch.backends.protocol import Backend, EncodedUpdates, SketchTensors
from gpusketch.core.arrays import Floats, Ints, Words

SORTED_UPDATES = 2**22  # sorted by vertex at once: the more, the more of them share a cache line
PREFETCHED_WORDS = 8  # the ingest driver fetches this far past the end of its scratch

# How many of these take as long as one scattered update. They decide only how many threads are started.
SCREENED_IDS_PER_ITEM = 8
PARSED_LINES_PER_ITEM = 4
PRODUCTS_PER_ITEM = 32


def ingest(backend: Backend, *, updates: EncodedUpdates, tensors: SketchTensors, threads: int) -> None:
    """Sort the updates' ends by vertex, and add them to the tensors. The driver starts its own threads."""
    count = len(updates.u)
    chunk = min(count, SORTED_UPDATES)
    sorted_ends = np.empty(2 * chunk + PREFETCHED_WORDS, np.uint64)
    sorted_deltas = None if updates.delta is None else np.empty(2 * chunk, np.int64)
    scratch = (chunk, sorted_ends, sorted_deltas)
    backend.launch(
        "ingest", count, threads, *update_arguments(updates), updates.level, *scratch, *tensors, contended=True
    )


def screen_ids(backend: Backend, *, u: Ints, v: Ints, n: int) -> tuple[int, int]:
    """How many updates have an id outside 0 .. n-1, and how many are loops."""
    totals = np.zeros(2, np.uint64)
    backend.launch("screen_ids", len(u) // SCREENED_IDS_PER_ITEM + 1, len(u), *id_arguments(u, v), n, totals)
    return int(totals[0]), int(totals[1])


def sum_arcs(backend: Backend, *, a: Words, b: Words, weight: Floats | None, delta: Ints | None) -> tuple[int, int]:
    """The sum of a hash in which an arc and its reverse cancel, and the net number of arcs."""
    ends = (np.ascontiguousarray(a), np.ascontiguousarray(b))
    weight_bits = None if weight is None else np.ascontiguousarray(weight, np.float64).view(np.uint64)
    signs = None if delta is None else np.ascontiguousarray(delta, np.int8)
    totals = np.zeros(2, np.uint64)
    backend.launch("sum_arcs", len(a) // SCREENED_IDS_PER_ITEM + 1, len(a), *ends, weight_bits, signs, totals)
    return int(totals[0]), int(totals.view(np.int64)[1])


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


class SparseRows(NamedTuple):
    """A matrix in compressed sparse rows. `starts` has one spare item, which `build_rows` uses."""

    starts: Ints
    columns: Ints
    values: Floats


def build_rows(backend: Backend, *, rows: int, row: Ints, column: Ints, value: Floats, symmetric: bool) -> SparseRows:
    """Sort entries into rows, and their mirror images too if `symmetric`."""
    size = 2 * len(row) if symmetric else len(row)
    matrix = SparseRows(np.zeros(rows + 2, np.int64), np.empty(size, np.int32), np.empty(size))
    entries = (len(row), row, column, value)
    backend.launch("build_rows", len(row), *entries, int(symmetric), rows, *matrix, contended=True)
    return matrix


def multiply_rows(backend: Backend, *, matrix: SparseRows, block: Floats) -> Floats:
    rows = len(matrix.starts) - 2
    width = block.shape[1]
    product = np.empty((rows, width))
    work = rows + len(matrix.values) * width // PRODUCTS_PER_ITEM
    backend.launch("multiply_rows", work, rows, *matrix, np.ascontiguousarray(block), width, product)
    return product
