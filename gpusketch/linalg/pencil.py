"""The generalised eigenvalues of one Laplacian against another: the ratios xᵀ L_H x / xᵀ L_G x."""

import math

import numpy as np
import scipy.linalg

from gpusketch.core.arrays import Floats
from gpusketch.core.hashing import make_rng
from gpusketch.core.progress import tell
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.wells import Laplacian

DENSE_PENCIL_VERTICES = 2500  # a dense eigensolver takes a few seconds here
SOLVE_TOLERANCE = 1e-3  # as proved, which is about 1e-6 in fact
MAX_STEPS = 150
MIN_STEPS = 30
# Lanczos stops once its answer has grown by less than this share in this many steps, which leaves it within about 1%.
SETTLED_SHARE = 1e-3
SETTLED_STEPS = 10
# A next vector this short, beside the answer, is rounding. A longer one may be the trace of a lone eigenvector.
BREAKDOWN = 1e-12


def _lanczos_ratios(circuit: Circuit, other: Laplacian) -> Floats:
    """Ritz values of L_G⁺ L_H - I, which is symmetric in G's energy product, plus 1. The extreme ones settle first."""
    laplacian = circuit.basis.laplacian

    # Random currents along the edges give a start that is isotropic in the energy product.
    flow = np.sqrt(laplacian.weight) * make_rng(0).standard_normal(len(laplacian.weight))
    start = circuit.solve((laplacian.drops.T @ flow)[:, None], SOLVE_TOLERANCE)
    vector = start.coordinates / math.sqrt(start.energy[0])
    currents = laplacian @ vector
    previous_currents: Floats = np.zeros(vector.shape)
    diagonal = []
    off_diagonal = [0.0]
    errors = []
    for step in range(MAX_STEPS):
        tell("measuring", step, None)
        image = other @ vector - currents
        diagonal.append(float(np.vdot(vector, image)))
        values = scipy.linalg.eigvalsh_tridiagonal(np.array(diagonal), np.array(off_diagonal[1:]))
        errors.append(np.abs(values).max())

        image -= diagonal[-1] * currents + off_diagonal[-1] * previous_currents
        following = circuit.solve(image, SOLVE_TOLERANCE)
        off_diagonal.append(math.sqrt(following.energy[0]))
        exhausted = off_diagonal[-1] <= BREAKDOWN * errors[-1]
        settled = step >= MIN_STEPS and errors[-1] - errors[-1 - SETTLED_STEPS] < SETTLED_SHARE * errors[-1]
        if exhausted or settled:
            break
        vector = following.coordinates / off_diagonal[-1]
        previous_currents = currents
        currents = laplacian @ vector
    return 1 + values


def pencil_eigenvalues(circuit: Circuit, h: Graph, dense_vertices: int = DENSE_PENCIL_VERTICES) -> Floats:
    """Of `h` against the circuit's graph, ascending. For a large graph, a selection that has both extremes."""
    g = circuit.graph
    if (circuit.component[h.u] != circuit.component[h.v]).any():
        return np.array([math.inf])
    if g.equals(h):
        return np.ones(max(g.n - 1, 1))
    other = Laplacian(circuit.basis, h)
    if circuit.basis.size > dense_vertices:
        return _lanczos_ratios(circuit, other)
    return scipy.linalg.eigh(other.dense(), circuit.basis.laplacian.dense(), eigvals_only=True)
