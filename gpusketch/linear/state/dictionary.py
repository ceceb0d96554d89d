"""The rows that a RowSketch's stream may name, in fixed point so that deletions cancel exactly."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from gpusketch.core.arrays import slices, to_host
from gpusketch.core.checks import check_integer
from gpusketch.core.errors import InputError
from gpusketch.core.storage import State

FRACTION_BITS = 42  # below each column's largest entry; the rest of 64 is room for sums


class Dictionary:
    def __init__(self, source: Any, shape: tuple[int, int] | None) -> None:
        if callable(source):
            if shape is None or len(shape) != 2:
                raise InputError("a dictionary given by a function needs shape=(rows, columns)")
        else:
            try:
                sparse = scipy.sparse.issparse(source)
                source = scipy.sparse.csr_array(source, dtype=float) if sparse else np.asarray(to_host(source), float)
            except (TypeError, ValueError) as error:
                raise InputError(f"the dictionary must be a matrix of numbers or a function ({error})") from error
            if source.ndim != 2:
                raise InputError(f"the dictionary must be a matrix, not of shape {source.shape}")
            shape = source.shape
        self.source = source
        self.count, self.width = (
            check_integer("the number of rows", shape[0], 1),
            check_integer("the number of columns", shape[1], 1),
        )
        largest = np.zeros(self.width)
        for ids in self.chunks():
            largest = np.maximum(largest, np.abs(self.rows(ids)).max(axis=0))
        self.exponent = FRACTION_BITS - np.frexp(largest)[1]
        self.fingerprint = 0
        for ids in self.chunks():
            self.fingerprint = zlib.crc32(self.fixed(ids).data, self.fingerprint)

    def chunks(self) -> Iterator[np.ndarray]:
        return (np.arange(piece.start, piece.stop) for piece in slices(self.count, 2**19 // self.width))

    def rows(self, ids: np.ndarray) -> np.ndarray:
        rows = self.source(ids) if callable(self.source) else self.source[ids]
        rows = np.asarray(rows.toarray() if scipy.sparse.issparse(rows) else rows, np.float64)
        if rows.shape != (len(ids), self.width):
            raise InputError(
                f"the dictionary gave shape {rows.shape} for {len(ids)} ids; it must give a row of "
                f"{self.width} for each"
            )
        if not np.isfinite(rows).all():
            raise InputError(f"row {ids[np.isfinite(rows).all(axis=1).argmin()]} of the dictionary is not finite")
        return rows

    def scaled(self, ids: np.ndarray) -> np.ndarray:
        return np.ldexp(self.rows(ids), self.exponent)

    def fixed(self, ids: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.rint(self.scaled(ids)), np.int64)

    def arrays(self) -> State:
        """A matrix is saved with the sketch; a function cannot be."""
        if callable(self.source):
            return {}
        if scipy.sparse.issparse(self.source):
            return {name: getattr(self.source, name) for name in ("data", "indices", "indptr")}
        return {"dense": self.source}

    @staticmethod
    def source_of(arrays: State, shape: tuple[int, int]) -> Any:
        if "data" in arrays:
            return scipy.sparse.csr_array((arrays["data"], arrays["indices"], arrays["indptr"]), shape)
        return arrays.get("dense")
