"""The true error of a sparsifier, for when the graph is at hand."""

import math
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.progress import tell
from gpusketch.linalg.circuit import DENSE_VERTICES_FOR_WIDE_WEIGHTS, has_wide_weights
from gpusketch.linalg.dense import TreeBasis
from gpusketch.linalg.hierarchy import components
from gpusketch.results.sparsifier import Sparsifier

DENSE_VERTICES = 2500
LANCZOS_STEPS = 150


def as_graph(graph: Any, name: str) -> Sparsifier:
    """A Sparsifier as it is, or the graph of a symmetric adjacency matrix."""
    if isinstance(graph, Sparsifier):
        return graph
    try:
        matrix = scipy.sparse.csr_array(graph, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a Sparsifier or an adjacency matrix, not a {type(graph).__name__}") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square adjacency matrix, not of shape {matrix.shape}")
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    row = np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))
    if matrix.data.min(initial=0) < 0 and (off := matrix.data[row != matrix.indices]).size and off.max() < 0:
        raise InputError(
            f"{name} looks like a Laplacian, with negative entries off the diagonal; pass the adjacency matrix"
        )
    upper = np.flatnonzero(row < matrix.indices)
    result = Sparsifier(matrix.shape[0], row[upper], matrix.indices[upper], matrix.data[upper])
    # A random product finds any asymmetry without a transposed copy.
    probe = make_rng(0).random(matrix.shape[0])
    if not np.allclose(matrix @ probe, probe @ matrix, rtol=1e-6, atol=0):
        raise InputError(f"{name} is not symmetric; for a directed graph, pass the matrix plus its transpose")
    result.report.loops = int(np.count_nonzero(matrix.diagonal()))
    return result


def _in_order_of(g: Sparsifier, h: Sparsifier) -> Sparsifier:
    if g.names is not None and h.names is not None and not np.array_equal(g.names, h.names):
        place = np.array(g._positions(h.names, by_name=True), np.int64)
        return Sparsifier(g.n, place[h.u], place[h.v], h.weight)
    if g.n != h.n:
        raise InputError(f"the graphs have {g.n} and {h.n} vertices; they must have the same")
    return h


def _dense_ratios(g: Sparsifier, h: Sparsifier, component: np.ndarray) -> np.ndarray:
    if has_wide_weights(g._graph()):
        basis = TreeBasis(g._graph())
        pencil = [basis.laplacian(graph._graph()) for graph in (h, g)]
    else:
        free = np.delete(np.arange(g.n), np.unique(component, return_index=True)[1])  # ground one vertex in each
        pencil = [graph.laplacian().toarray()[np.ix_(free, free)] for graph in (h, g)]
    return scipy.linalg.eigh(*pencil, eigvals_only=True)


def _lanczos_ratios(g: Sparsifier, h: Sparsifier) -> np.ndarray:
    """Ritz values of L_G⁺ L_H - I, which is symmetric in G's energy product, plus 1. The extreme ones settle first."""
    energy, inverse = g.laplacian(), g._circuit.pseudoinverse
    difference = h.laplacian() - energy
    start = np.sqrt(g.weight) * make_rng(0).standard_normal(len(g.u))
    vector = inverse(np.bincount(g.u, start, g.n) - np.bincount(g.v, start, g.n), 1e-6)
    vector, previous = vector / math.sqrt(vector @ (energy @ vector)), np.zeros(g.n)
    diagonal, beside, reach = [], [0.0], []
    for step in range(LANCZOS_STEPS):
        tell("measuring", step, None)
        image = difference @ vector
        diagonal.append(vector @ image)
        values = scipy.linalg.eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:]))
        reach.append(np.abs(values).max())
        following = inverse(image, 1e-6) - diagonal[-1] * vector - beside[-1] * previous
        beside.append(math.sqrt(max(following @ (energy @ following), 0)))
        if beside[-1] <= 1e-5 * reach[-1] or (step >= 30 and reach[-1] - reach[-11] < 1e-3 * reach[-1]):
            break
        previous, vector = vector, following / beside[-1]
    return 1 + values


def energy_ratios(g: Any, h: Any, dense_vertices: int = DENSE_VERTICES) -> np.ndarray:
    """The generalised eigenvalues of L_H against L_G, ascending. Of a large graph, a selection with both extremes."""
    g = as_graph(g, "g")
    h = _in_order_of(g, as_graph(h, "h"))
    component, _ = components(g._graph())
    if (component[h.u] != component[h.v]).any():
        return np.array([math.inf])
    if all(np.array_equal(a, b) for a, b in ((g.u, h.u), (g.v, h.v), (g.weight, h.weight))):
        return np.ones(max(g.n - 1, 1))
    dense = g.n <= (DENSE_VERTICES_FOR_WIDE_WEIGHTS if has_wide_weights(g._graph()) else dense_vertices)
    return _dense_ratios(g, h, component) if dense else _lanczos_ratios(g, h)


def spectral_error(g: Any, h: Any) -> float:
    """max |xᵀ L_H x / xᵀ L_G x - 1| over all x; infinite where H joins what G does not.

    Each argument is a Sparsifier or a symmetric adjacency matrix. Up to 2,500 vertices a dense eigensolver gives
    the answer; beyond, Lanczos iteration approaches it from below, to about 1%.

    >>> spectral_error(Sparsifier(2, 0, 1, 4.0), Sparsifier(2, 0, 1, 5.0))
    0.25
    """
    return float(np.abs(energy_ratios(g, h) - 1).max())
