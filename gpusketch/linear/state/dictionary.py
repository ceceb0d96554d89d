"""The rows that a RowSketch's stream may name, in fixed point so that deletions cancel exactly."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator
from typing import Self, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gpusketch.core.arrays import Floats, Ints, slices, to_host
from gpusketch.core.checks import check_integer
from gpusketch.core.errors import InputError
from gpusketch.core.storage import State

Matrix: TypeAlias = "ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix"
RowSource: TypeAlias = "Matrix | Callable[[Ints], Matrix]"

FRACTION_BITS = 42  # below each column's largest entry; the rest of 64 is room for sums
MAX_FIXED = 2.0**62  # only a function whose rows have changed reaches it
CHUNK_ENTRIES = 2**19  # read at once


def _checked_matrix(source: Matrix) -> np.ndarray | scipy.sparse.csr_array:
    """A copy, which the caller cannot change under the sketch."""
    try:
        if scipy.sparse.issparse(source):
            matrix = scipy.sparse.csr_array(source, dtype=float, copy=True)
        else:
            matrix = np.array(to_host(source), float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the dictionary must be a matrix of numbers or a function ({error})") from error
    if matrix.ndim != 2:
        raise InputError(f"the dictionary must be a matrix, not of shape {matrix.shape}")
    return matrix


class Dictionary:
    def __init__(self, source: RowSource, shape: tuple[int, int] | None) -> None:
        self._matrix = None
        if callable(source):
            if shape is None or len(shape) != 2:
                raise InputError("a dictionary given by a function needs shape=(rows, columns)")
            self._fetch = source
        else:
            self._matrix = _checked_matrix(source)
            self._fetch = self._matrix.__getitem__
            if shape is not None and tuple(shape) != self._matrix.shape:
                raise InputError(f"shape is {shape}, but the dictionary's is {self._matrix.shape}; leave it out")
            shape = self._matrix.shape
        self.count = check_integer("the number of rows", shape[0], 1)
        self.width = check_integer("the number of columns", shape[1], 1)
        self.shape = (self.count, self.width)

        largest = np.zeros(self.width)
        for ids in self.chunks():
            largest = np.maximum(largest, np.abs(self._rows(ids)).max(axis=0))
        self._exponent = FRACTION_BITS - np.frexp(largest)[1]
        self.fingerprint = self._checksum()

    def _checksum(self) -> int:
        total = 0
        for ids in self.chunks():
            total = zlib.crc32(self.fixed(ids).data, total)
        return total

    def check_unchanged(self) -> None:
        """A function cannot be copied, and may read data that has changed."""
        if self._matrix is None and self._checksum() != self.fingerprint:
            raise InputError(
                "the dictionary's function now gives other rows than when the sketch was made; restore them"
            )

    def chunks(self) -> Iterator[Ints]:
        return (np.arange(part.start, part.stop) for part in slices(self.count, CHUNK_ENTRIES // self.width))

    def _rows(self, ids: Ints) -> Floats:
        fetched = self._fetch(ids)
        if scipy.sparse.issparse(fetched):
            fetched = scipy.sparse.csr_array(fetched).toarray()
        rows = np.asarray(to_host(fetched), np.float64)
        if rows.shape != (len(ids), self.width):
            raise InputError(
                f"the dictionary gave shape {rows.shape} for {len(ids)} ids; it must give a row of "
                f"{self.width} for each"
            )
        if not np.isfinite(rows).all():
            raise InputError(f"row {ids[np.isfinite(rows).all(axis=1).argmin()]} of the dictionary is not finite")
        return rows

    def scaled(self, ids: Ints) -> Floats:
        """The rows, with each column times a power of two that brings its largest entry to FRACTION_BITS bits."""
        return np.ldexp(self._rows(ids), self._exponent)

    def fixed(self, ids: Ints) -> Ints:
        return np.ascontiguousarray(np.rint(np.clip(self.scaled(ids), -MAX_FIXED, MAX_FIXED)), np.int64)

    def arrays(self) -> State:
        """A matrix is saved with the sketch; a function cannot be."""
        if self._matrix is None:
            return {}
        if isinstance(self._matrix, np.ndarray):
            return {"dense": self._matrix}
        return {"data": self._matrix.data, "indices": self._matrix.indices, "indptr": self._matrix.indptr}

    @classmethod
    def from_arrays(cls, arrays: State, shape: tuple[int, int]) -> Self | None:
        if "data" in arrays:
            return cls(scipy.sparse.csr_array((arrays["data"], arrays["indices"], arrays["indptr"]), shape), None)
        return cls(arrays["dense"], None) if arrays else None
