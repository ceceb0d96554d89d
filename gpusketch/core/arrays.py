"""The types of arrays, and small helpers for moving and cutting them.

A CuPy array follows NumPy's interface, so NumPy's types stand for both. Where an array lives is its backend's affair.
"""

from collections.abc import Iterator
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.signedinteger]
Words: TypeAlias = NDArray[np.uint64]  # they add and multiply modulo 2^64
Mask: TypeAlias = NDArray[np.bool_]
Selection: TypeAlias = Ints | Mask | slice

T = TypeVar("T")

DOUBLE_MANTISSA_BITS = 52
DOUBLE_EXPONENTS = 2048
DOUBLE_ONE = 1023 << DOUBLE_MANTISSA_BITS  # the bits of 1.0
CACHED_ITEMS = 2**16  # a few temporaries of this many words fit a core's cache
TINY = 1e-300  # a floor for divisors and logarithms, whose reciprocal is still finite


def on_device(array: object) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def to_host(array: T) -> T:
    """NumPy's copy of a CuPy array. Anything else comes back as it is."""
    return array.get() if on_device(array) else array  # type: ignore[attr-defined]


def slices(count: int, size: int = CACHED_ITEMS) -> Iterator[slice]:
    """Cut 0 .. count-1 into runs of at most `size`.

    >>> list(slices(3, 2))
    [slice(0, 2, None), slice(2, 3, None)]
    """
    size = max(size, 1)
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def add_in_place(total: Words, term: Words, sign: int) -> None:
    if sign > 0:
        total += term
    else:
        total -= term


def offsets_of(sizes: Ints) -> Ints:
    """Where each row of a ragged array starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """start, start + 1, ... for each start, end to end.

    >>> ranges(np.array([10, 20]), np.array([2, 3])).tolist()
    [10, 11, 20, 21, 22]
    """
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)


def ceil_divide(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
