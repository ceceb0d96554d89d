"""Sums and maxima by label, which are the same on any number of threads."""

import numpy as np

from gpusketch.backends import Backend, solver_kernels
from gpusketch.backends.solver_kernels import RUN_ROWS
from gpusketch.core.arrays import Floats, Ints


def max_by(backend: Backend, labels: Ints, values: Floats, count: int) -> Floats:
    """Each label's largest value, or 0. None is negative, so their bits order as they do; CuPy rounds doubles."""
    xp = backend.xp
    largest = xp.zeros(count, dtype=np.int64)
    xp.maximum.at(largest, labels, xp.ascontiguousarray(values).view(np.int64))
    return largest.view(np.float64)


class Groups:
    """Rows are summed in short runs first, so that many threads can share a large group."""

    def __init__(self, backend: Backend, labels: Ints, count: int) -> None:
        xp = backend.xp
        self._backend = backend
        in_order, self._members = backend.sort_with(labels.astype(np.int64), xp.arange(len(labels)))
        starts = xp.searchsorted(in_order, xp.arange(count + 1))
        self._runs = backend.sort(xp.concatenate([starts, xp.arange(0, len(labels), RUN_ROWS)]))
        self._first_runs = xp.searchsorted(self._runs, starts)

    def sums(self, block: Floats) -> Floats:
        """In float64."""
        block = self._backend.xp.ascontiguousarray(block)
        of_runs = solver_kernels.sum_runs(self._backend, block, bounds=self._runs, members=self._members)
        return solver_kernels.sum_runs(self._backend, of_runs, bounds=self._first_runs, members=None)
