"""Factorising a Laplacian, where that is less work than iterating. On the host."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy

from gpusketch.core.arrays import Floats

Factor: TypeAlias = Callable[[Floats], Floats]  # it solves for a block of columns

MAX_DENSE_COORDINATES = 8000  # a few seconds and a gigabyte
MAX_ENVELOPE = 2**26  # entries, which bounds a sparse factor at about a gigabyte

# Nanoseconds on two cores, measured on paths, grids and social graphs. Only their ratios matter.
ITERATED_ENTRY = 40  # for one column and one entry of the matrix, over all the rounds of a solve
DENSE_OPERATION = 0.03
SPARSE_OPERATION = 0.2  # for each that a banded factor would take; a better order spares most of them
SPARSE_ENTRY = 0.5


def dense_factor(matrix: scipy.sparse.csr_array) -> Factor:
    factor = scipy.linalg.cho_factor(matrix.toarray(), lower=True, overwrite_a=True, check_finite=False)
    return functools.partial(scipy.linalg.cho_solve, factor, check_finite=False)


def sparse_factor(matrix: scipy.sparse.csr_array) -> Factor:
    try:
        options = {"SymmetricMode": True}
        return scipy.sparse.linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


def _row_spans(matrix: scipy.sparse.csr_array) -> Floats:
    """How far each row reaches left of the diagonal, in the reverse Cuthill-McKee order. No factor fills more."""
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
    place = np.empty(len(order))
    place[order] = np.arange(len(order))
    return place - np.minimum.reduceat(place[matrix.indices], matrix.indptr[:-1]) + 1


def cheapest_factor(matrix: scipy.sparse.csr_array, columns: int) -> Factor | None:
    """For so many right-hand sides. None if iterating is cheapest."""
    size = matrix.shape[0]
    spans = _row_spans(matrix)
    costs: dict[Callable[[scipy.sparse.csr_array], Factor] | None, float] = {
        None: ITERATED_ENTRY * matrix.nnz * columns
    }
    if size <= MAX_DENSE_COORDINATES:
        costs[dense_factor] = DENSE_OPERATION * (size**3 / 3 + 2 * size**2 * columns)
    if spans.sum() <= MAX_ENVELOPE:
        costs[sparse_factor] = SPARSE_OPERATION * (spans @ spans) + SPARSE_ENTRY * spans.sum() * columns
    factorise = min(costs, key=costs.__getitem__)
    return factorise(matrix) if factorise else None
