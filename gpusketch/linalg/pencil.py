"""The generalised eigenvalues of one Laplacian against another: the ratios xᵀ L_H x / xᵀ L_G x."""

import math

import numpy as np
import scipy.linalg

from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.hashing import make_rng
from gpusketch.core.progress import tell
from gpusketch.linalg.circuit import DENSE_VERTICES_FOR_WIDE_WEIGHTS, Circuit, has_wide_weights
from gpusketch.linalg.dense import TreeBasis
from gpusketch.linalg.graph import Graph, sum_by

DENSE_PENCIL_VERTICES = 2500  # a dense eigensolver takes a few seconds here
SOLVE_TOLERANCE = 1e-6
MAX_STEPS = 150
MIN_STEPS = 30
# Lanczos stops once its answer has grown by less than this share in this many steps, which leaves it within about 1%.
SETTLED_SHARE = 1e-3
SETTLED_STEPS = 10
BREAKDOWN = 1e-5  # a next vector this short, beside the answer, means that the Krylov space is exhausted


def _dense_ratios(g: Graph, h: Graph, component: Ints) -> Floats:
    if has_wide_weights(g):
        basis = TreeBasis(g)
        return scipy.linalg.eigh(basis.laplacian(h), basis.laplacian(g), eigvals_only=True)
    _, grounded = np.unique(component, return_index=True)
    free = np.delete(np.arange(g.n), grounded)
    inside = np.ix_(free, free)
    return scipy.linalg.eigh(h.laplacian().toarray()[inside], g.laplacian().toarray()[inside], eigvals_only=True)


def _lanczos_ratios(circuit: Circuit, h: Graph) -> Floats:
    """Ritz values of L_G⁺ L_H - I, which is symmetric in G's energy product, plus 1. The extreme ones settle first."""
    g = circuit.graph
    laplacian = g.laplacian()
    difference = h.laplacian() - laplacian

    def energy_norm(x: Floats) -> float:
        return math.sqrt(max(x @ (laplacian @ x), 0))

    # Random currents along the edges give a start that is isotropic in the energy product.
    flow = np.sqrt(g.weight) * make_rng(0).standard_normal(len(g))
    currents = sum_by(g.backend, g.u, flow, g.n) - sum_by(g.backend, g.v, flow, g.n)
    vector = circuit.pseudoinverse(currents, SOLVE_TOLERANCE)
    vector /= energy_norm(vector)
    previous: Floats = np.zeros(g.n)
    diagonal = []
    off_diagonal = [0.0]
    errors = []
    for step in range(MAX_STEPS):
        tell("measuring", step, None)
        image = difference @ vector
        diagonal.append(vector @ image)
        values = scipy.linalg.eigvalsh_tridiagonal(np.array(diagonal), np.array(off_diagonal[1:]))
        errors.append(np.abs(values).max())

        following = circuit.pseudoinverse(image, SOLVE_TOLERANCE) - diagonal[-1] * vector - off_diagonal[-1] * previous
        off_diagonal.append(energy_norm(following))
        exhausted = off_diagonal[-1] <= BREAKDOWN * errors[-1]
        settled = step >= MIN_STEPS and errors[-1] - errors[-1 - SETTLED_STEPS] < SETTLED_SHARE * errors[-1]
        if exhausted or settled:
            break
        previous = vector
        vector = following / off_diagonal[-1]
    return 1 + values


def pencil_eigenvalues(circuit: Circuit, h: Graph, dense_vertices: int = DENSE_PENCIL_VERTICES) -> Floats:
    """Of `h` against the circuit's graph, ascending. For a large graph, a selection that has both extremes."""
    g = circuit.graph
    if (circuit.component[h.u] != circuit.component[h.v]).any():
        return np.array([math.inf])
    if np.array_equal(g.u, h.u) and np.array_equal(g.v, h.v) and np.array_equal(g.weight, h.weight):
        return np.ones(max(g.n - 1, 1))
    if g.n <= (DENSE_VERTICES_FOR_WIDE_WEIGHTS if has_wide_weights(g) else dense_vertices):
        return _dense_ratios(g, h, circuit.component)
    return _lanczos_ratios(circuit, h)
