"""The passes over an input as it is read. The extension makes them if it is there."""

from collections.abc import Sequence

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.backends.kernels import id_arguments
from gpusketch.core.arrays import DOUBLE_ONE, Floats, Ints, Words, on_device, slices
from gpusketch.core.hashing import GOLDEN, mix

DROPPED_BITS = 28  # of a weight's 52: a computed similarity may differ between the two ways in its last bits
ARCS_AT_ONCE = 2**14  # the temporaries then stay in cache

# How many of these take as long as one scattered update. They decide only how many threads are started.
SUMMED_ARCS_PER_ITEM = 8
PARSED_LINES_PER_ITEM = 4


def _has_extension() -> bool:
    return host_backend().name == "native"


def parse_integers(text: bytes, *, lines: int, width: int, delimiter: str) -> tuple[Ints, Ints] | None:
    """The columns of lines of plain integers, and each line's leading sign or 0.

    None leaves the text to a general parser: some line is otherwise, or there is no extension.
    """
    if not _has_extension():
        return None
    columns = np.empty((width, lines), np.int64)
    signs = np.empty(lines, np.int8)
    failed = np.zeros(1, np.uint64)
    block = (len(text), np.frombuffer(text, np.uint8), lines, width, ord(delimiter))
    host_backend().launch("parse_integers", lines // PARSED_LINES_PER_ITEM + 1, *block, columns, signs, failed)
    return None if failed[0] else (columns, signs)


def unpack_records(records: np.ndarray, columns: Sequence[np.ndarray]) -> None:
    """Records of a byte and two 32-bit ids, into three columns. They are in the cache, so one thread takes them."""
    if _has_extension():
        count = len(records)
        host_backend().launch("unpack_records", count, count, records.view(np.uint8), *columns, cost=0)
        return
    for column, name in zip(columns, records.dtype.names or (), strict=True):
        column[:] = records[name]


def _sum_arcs_in_numpy(a: Words, b: Words, weight: Floats | None, delta: Ints | None) -> tuple[int, int]:
    direction = (a < b).view(np.int8) - (a > b).view(np.int8)
    edge = np.minimum(a, b) * GOLDEN
    edge ^= edge >> 32
    edge += np.maximum(a, b)
    if weight is not None:
        direction *= weight > 0
        rounded = ((weight.view(np.uint64) + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS) << DROPPED_BITS
        edge ^= rounded - DOUBLE_ONE  # a weight of 1 is the same as none
    arcs = np.abs(direction)
    if delta is not None:
        arcs = arcs * delta
        direction = direction * delta
    return int((mix(edge).view(np.int64) * direction).sum()), int(arcs.sum())


def _part(column: np.ndarray | None, part: slice) -> np.ndarray | None:
    return None if column is None else np.ascontiguousarray(column[part])


def as_words(end: np.ndarray) -> Words:
    return end.view(np.uint64) if end.itemsize == 8 else end.astype(np.uint64)


def _sum_arcs_compiled(a: np.ndarray, b: np.ndarray, weight: Floats | None, delta: Ints | None) -> tuple[int, int]:
    if not a.dtype == b.dtype == np.int32:
        a, b = as_words(a), as_words(b)
    ends = id_arguments(np.ascontiguousarray(a), np.ascontiguousarray(b))
    weight_bits = None if weight is None else np.ascontiguousarray(weight, np.float64).view(np.uint64)
    signs = None if delta is None else np.ascontiguousarray(delta, np.int8)
    totals = np.zeros(2, np.uint64)
    host_backend().launch("sum_arcs", len(a) // SUMMED_ARCS_PER_ITEM + 1, len(a), *ends, weight_bits, signs, totals)
    return int(totals[0]), int(totals.view(np.int64)[1])


def sum_arcs(a: np.ndarray, b: np.ndarray, weight: Floats | None, delta: Ints | None) -> tuple[int, int]:
    """A sum of hashes in which an arc and its reverse cancel, and the net number of arcs. They may be on a device."""
    if _has_extension() and not on_device(a):
        return _sum_arcs_compiled(a, b, weight, delta)
    a, b = as_words(a), as_words(b)
    if on_device(a):
        return _sum_arcs_in_numpy(a, b, weight, delta)
    parts = slices(len(a), ARCS_AT_ONCE)
    sums = [_sum_arcs_in_numpy(a[part], b[part], _part(weight, part), _part(delta, part)) for part in parts]
    return sum(hashes for hashes, _ in sums), sum(arcs for _, arcs in sums)
