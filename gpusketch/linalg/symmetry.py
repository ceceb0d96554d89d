"""The one rule for whether a matrix, or a list of arcs, is the same both ways.

A random vector is multiplied from the left and from the right. That finds any asymmetry that matters beside a vertex's
degree, needs no transposed copy, and can be summed over the parts of a file.
"""

from typing import Any

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.hashing import make_rng

SYMMETRY_CURE = "for a directed graph, pass the matrix plus its transpose"
MIN_TOLERANCE = 1e-5  # doubles have often been float32, or been printed to six digits
ROUNDINGS = 4  # that may lie between the two ways of computing one weight


def tolerance_of(dtype: np.dtype) -> float:
    return max(ROUNDINGS * float(np.finfo(dtype).eps), MIN_TOLERANCE) if dtype.kind == "f" else MIN_TOLERANCE


def probe_for(n: int) -> Floats:
    return make_rng(0).uniform(0.5, 1.5, n)


def products_agree(forward: Floats, backward: Floats, dtype: np.dtype) -> bool:
    return bool((abs(forward - backward) <= tolerance_of(dtype) * abs(forward)).all())


def is_symmetric(backend: Backend, matrix: Any, dtype: np.dtype) -> bool:
    """Of a dense or sparse matrix with an empty diagonal, whose entries came as `dtype`."""
    probe = backend.put(probe_for(matrix.shape[0]))
    return products_agree(matrix @ probe, probe @ matrix, dtype)


def arcs_are_symmetric(backend: Backend, n: int, row: Ints, column: Ints, weight: Floats, dtype: np.dtype) -> bool:
    """The same for a matrix that is given by its entries."""
    probe = backend.put(probe_for(n))
    forward = backend.sum_by(row, weight * probe[column], n)
    return products_agree(forward, backend.sum_by(column, weight * probe[row], n), dtype)
