"""The generalised eigenvalues of one Laplacian against another: the ratios xᵀ L_H x / xᵀ L_G x."""

import math

import numpy as np
import scipy

from gpusketch.core.arrays import Floats
from gpusketch.core.hashing import make_rng
from gpusketch.core.progress import tell
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.wells import Laplacian

DENSE_PENCIL_VERTICES = 2500  # a dense eigensolver takes a few seconds here
SOLVE_TOLERANCE = 1e-3  # as proved, which is about 1e-6 in fact
MISSED_SHARE = 0.02  # of the error: the most by which the truth may be higher. The steps grow as its inverse root
LEAST_START = 1.25e-3  # the start's part along an eigenvector is standard normal, so below this once in 1,000
MAX_STEPS = 150  # Chebyshev's polynomial of this degree meets both of those for any graph that fits in memory
NEGLIGIBLE = 1e-9  # a share of a smaller error would be lost in rounding, so it is taken of this instead


def _would_have_shown(value: float, diagonal: list[float], lengths: list[float]) -> bool:
    """Whether the steps would have found an eigenvalue at or beyond this one, which lies outside the Ritz values.

    An eigenvector's parts along the Lanczos vectors follow from its part along the start, by their own recurrence.
    By Bessel's inequality, their squares add up to at most 1.
    """
    previous = 0.0
    part = LEAST_START / lengths[0]
    all_parts = part  # their length
    for entry, before, after in zip(diagonal, lengths, lengths[1:], strict=False):
        following = (value - entry) * part - before * previous
        if math.hypot(all_parts * after, following) >= after:  # times `after`, which may be 0
            return True
        previous, part = part, following / after
        all_parts = math.hypot(all_parts, part)
    return False


def _lanczos_ratios(circuit: Circuit, other: Laplacian) -> Floats:
    """Ritz values of L_G⁺ L_H - I, which is symmetric in G's energy product, plus 1.

    That the largest has stopped moving proves nothing, since a lone eigenvalue may still be hidden at either end.
    """
    laplacian = circuit.basis.laplacian

    # Random currents along the edges give a start that is isotropic in the energy product.
    flow = np.sqrt(laplacian.weight) * make_rng(0).standard_normal(len(laplacian.weight))
    start = circuit.solve((laplacian.drops.T @ flow)[:, None], SOLVE_TOLERANCE)
    lengths = [math.sqrt(start.energy[0])]  # of each vector, before it is scaled to 1
    vector = start.coordinates / lengths[0]
    currents = laplacian @ vector
    previous_currents: Floats = np.zeros(vector.shape)
    diagonal = []
    for step in range(MAX_STEPS):
        tell("measuring", step, None)
        image = other @ vector - currents
        diagonal.append(float(np.vdot(vector, image)))
        values = scipy.linalg.eigvalsh_tridiagonal(np.array(diagonal), np.array(lengths[1:]))

        image -= diagonal[-1] * currents + lengths[-1] * previous_currents
        following = circuit.solve(image, SOLVE_TOLERANCE)
        lengths.append(math.sqrt(following.energy[0]))

        error = float(np.abs(values).max())
        ceiling = error + MISSED_SHARE * max(error, NEGLIGIBLE)
        if _would_have_shown(ceiling, diagonal, lengths) and _would_have_shown(-ceiling, diagonal, lengths):
            break
        vector = following.coordinates / lengths[-1]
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
