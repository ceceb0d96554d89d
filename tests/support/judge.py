"""A judge of the two-sided error that shares no code with the library, and is quick enough for thousands of runs."""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from scipy.linalg import blas, eigvalsh_tridiagonal, lapack

# From a random start, k Lanczos steps miss an end of the spectrum by more than a share δ of its width with chance
# under 1.65·√n·exp(-(2k - 1)·√δ) (Kuczyński and Woźniakowski, 1992). Here that is 0.1% for δ = 0.01 and n = 4,000.
STEPS = 60


def _grounded(g, free):
    """The lower triangle of the Laplacian on the free vertices."""
    place = np.cumsum(free) - 1
    inside = free[g.u] & free[g.v]
    matrix = np.zeros((free.sum(),) * 2, order="F")
    matrix[place[g.v[inside]], place[g.u[inside]]] = -g.weight[inside]
    np.fill_diagonal(matrix, (np.bincount(g.u, g.weight, g.n) + np.bincount(g.v, g.weight, g.n))[free])
    return matrix


def two_sided_error(g, h):
    return judge_of(g)(h)


def judge_of(g):
    """A function from a sparsifier to its error."""
    component = scipy.sparse.csgraph.connected_components(scipy.sparse.coo_array((g.weight, (g.u, g.v)), (g.n, g.n)))[1]
    free = np.ones(g.n, bool)
    free[np.unique(component, return_index=True)[1]] = False
    factor, failure = lapack.dpotrf(_grounded(g, free), lower=True, overwrite_a=True, clean=False)
    assert not failure, "the weights span too wide a range for this judge"
    return lambda h: np.inf if (component[h.u] != component[h.v]).any() else _largest_gap(factor, free, h)


def _largest_gap(factor, free, h):
    """Lanczos iteration on C⁻¹ L_H C⁻ᵀ, for the dense Cholesky factor C of L_G with each component grounded."""
    half = scipy.sparse.csr_array((h.weight, (h.u, h.v)), (h.n, h.n))
    degrees, potential = half.sum(axis=0) + half.sum(axis=1), np.zeros(h.n)

    def ratio(vector):
        potential[free] = blas.dtrsv(factor, vector, lower=True, trans=1)
        return blas.dtrsv(factor, (degrees * potential - half @ potential - potential @ half)[free], lower=True)

    basis, diagonal, beside = np.empty((0, len(factor))), [], []
    vector = np.random.default_rng(0).standard_normal(len(factor))
    while len(basis) < min(STEPS, len(factor)) and (length := np.linalg.norm(vector)) > 1e-9:
        basis = np.vstack([basis, vector / length])
        vector = ratio(basis[-1])
        diagonal.append(vector @ basis[-1])
        beside.append(length)
        for _ in range(2):
            vector -= basis @ vector @ basis
    return float(np.abs(eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:])) - 1).max())
