"""The one rule for whether a matrix, or a list of arcs, is the same both ways.

A random vector is multiplied from the left and from the right. That finds any asymmetry that matters beside a vertex's
degree, needs no transposed copy, and can be summed over the parts of a file.
"""

from typing import Any

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.hashing import make_rng

SYMMETRY_CURE = "for a directed graph, pass the matrix plus its transpose"
MIN_TOLERANCE = 1e-5  # doubles have often been float32, or been printed to six digits
ROUNDINGS = 4  # that may lie between the two ways of computing one weight
DOUBLE_PRECISION = 2.0**-52

_PRECISIONS = {"bfloat16": 2.0**-7, "float16": 2.0**-10, "float32": 2.0**-23}


def precision_of(values: object) -> float:
    """The relative spacing of the numbers in an array or a tensor, as they came."""
    name = str(getattr(values, "dtype", "")).removeprefix("torch.")
    return _PRECISIONS.get(name, DOUBLE_PRECISION)


def probe_for(n: int) -> Floats:
    return make_rng(0).uniform(0.5, 1.5, n)


def products_agree(forward: Floats, backward: Floats, precision: float) -> bool:
    tolerance = max(ROUNDINGS * precision, MIN_TOLERANCE)
    return bool((abs(forward - backward) <= tolerance * abs(forward)).all())


def is_symmetric(backend: Backend, matrix: Any, precision: float) -> bool:
    """Of a dense or sparse matrix with an empty diagonal."""
    probe = backend.put(probe_for(matrix.shape[0]))
    return products_agree(matrix @ probe, probe @ matrix, precision)


def arc_products(backend: Backend, n: int, row: Ints, column: Ints, weight: Floats) -> tuple[Floats, Floats]:
    """The two products, for a matrix that is given by its entries. Those of its parts add up."""
    probe = backend.put(probe_for(n))
    return backend.sum_by(row, weight * probe[column], n), backend.sum_by(column, weight * probe[row], n)
