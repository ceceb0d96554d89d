"""An adjacency matrix, wherever a Sparsifier is taken."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gpusketch.backends import host_backend
from gpusketch.core.errors import InputError
from gpusketch.linalg.symmetry import SYMMETRY_CURE, is_symmetric, precision_of
from gpusketch.results.dense import LAPLACIAN_CURE
from gpusketch.results.sparsifier import Sparsifier

GraphOrMatrix: TypeAlias = "Sparsifier | ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix"


def _checked_matrix(graph: GraphOrMatrix, name: str) -> scipy.sparse.csr_array:
    try:
        if isinstance(graph, np.ndarray) and graph.dtype == np.float16:  # which SciPy does not hold
            graph = graph.astype(np.float32)
        matrix = scipy.sparse.csr_array(graph, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a Sparsifier or an adjacency matrix, not a {type(graph).__name__}") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square adjacency matrix, not of shape {matrix.shape}")
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def as_sparsifier(graph: GraphOrMatrix, name: str, precision: float | None = None) -> Sparsifier:
    """A Sparsifier as it is, or the graph of a symmetric adjacency matrix. `name` is what errors call it."""
    if isinstance(graph, Sparsifier):
        return graph
    matrix = _checked_matrix(graph, name)
    n = matrix.shape[0]
    row = np.repeat(np.arange(n, dtype=matrix.indices.dtype), np.diff(matrix.indptr))
    is_loop = row == matrix.indices
    loops = int(np.count_nonzero(matrix.data[is_loop]))
    if loops:  # the diagonal may hold anything
        matrix = scipy.sparse.csr_array((np.where(is_loop, 0, matrix.data), matrix.indices, matrix.indptr), (n, n))
    if matrix.data.min(initial=0) < 0 and matrix.data.max() <= 0:
        raise InputError(f"{name} {LAPLACIAN_CURE}")

    result = Sparsifier(n, *host_backend().select(row < matrix.indices, row, matrix.indices, matrix.data))
    result.report.loops = loops
    if not is_symmetric(host_backend(), matrix, precision or precision_of(graph)):
        raise InputError(f"{name} is not symmetric; {SYMMETRY_CURE}")
    return result
