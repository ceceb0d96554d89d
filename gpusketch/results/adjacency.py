"""An adjacency matrix, wherever a Sparsifier is taken."""

from typing import TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.results.sparsifier import Sparsifier

GraphOrMatrix: TypeAlias = Sparsifier | ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix

SYMMETRY_TOLERANCE = 1e-6  # a few roundings of float32


def _checked_matrix(graph: GraphOrMatrix, name: str) -> scipy.sparse.csr_array:
    try:
        matrix = scipy.sparse.csr_array(graph, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a Sparsifier or an adjacency matrix, not a {type(graph).__name__}") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square adjacency matrix, not of shape {matrix.shape}")
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def as_sparsifier(graph: GraphOrMatrix, name: str) -> Sparsifier:
    """A Sparsifier as it is, or the graph of a symmetric adjacency matrix. `name` is what errors call it."""
    if isinstance(graph, Sparsifier):
        return graph
    matrix = _checked_matrix(graph, name)
    n = matrix.shape[0]
    row = np.repeat(np.arange(n, dtype=matrix.indices.dtype), np.diff(matrix.indptr))
    if matrix.data.min(initial=0) < 0:
        off_diagonal = matrix.data[row != matrix.indices]
        if off_diagonal.size and off_diagonal.max() < 0:
            raise InputError(
                f"{name} looks like a Laplacian, with negative entries off the diagonal; pass the adjacency matrix"
            )
    upper = np.flatnonzero(row < matrix.indices)
    result = Sparsifier(n, row[upper], matrix.indices[upper], matrix.data[upper])
    result.report.loops = int(np.count_nonzero(matrix.diagonal()))

    # A random product finds any asymmetry without a transposed copy.
    probe = make_rng(0).random(n)
    if not np.allclose(matrix @ probe, probe @ matrix, rtol=SYMMETRY_TOLERANCE, atol=0):
        raise InputError(f"{name} is not symmetric; for a directed graph, pass the matrix plus its transpose")
    return result
