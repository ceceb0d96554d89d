"""Spectral coordinates and clusters."""

import numpy as np
import scipy.cluster.vq
import scipy.linalg
import scipy.sparse.linalg

from gpusketch.core.arrays import TINY, Floats, Ints
from gpusketch.core.hashing import make_rng
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.graph import reciprocal

SOLVE_TOLERANCE = 1e-7  # well below the next, so that Lanczos sees a fixed operator
EIGENVALUE_TOLERANCE = 1e-5
LANCZOS_SHARE = 0.25  # of the vertices: for more modes than this, a dense eigensolver is quicker
K_MEANS_RESTARTS = 10
K_MEANS_TOLERANCE = 1e-7


def lowest_modes(circuit: Circuit, k: int) -> Floats:
    """The k lowest solutions of L x = λ D x: first a constant for each component, largest first, then the rest."""
    graph = circuit.graph
    degrees = graph.degrees()
    volume = circuit.component_sums(degrees)
    largest = np.argsort(-volume, kind="stable")[: min(k, np.count_nonzero(volume))]
    modes = np.zeros((graph.n, k))
    modes[:, : len(largest)] = (circuit.component[:, None] == largest) / np.sqrt(volume[largest])
    wanted = min(k, int(np.count_nonzero(degrees))) - len(largest)
    if not wanted:
        return modes

    root = np.sqrt(degrees)[:, None]
    inverse_volume = reciprocal(graph.backend, volume)[:, None]

    def off_constants(block: Floats) -> Floats:
        return block - root * (inverse_volume * circuit.component_sums(root * block))[circuit.component]

    def normalised_inverse(block: Floats) -> Floats:
        currents = root * off_constants(block.reshape(graph.n, -1))
        return off_constants(root * circuit.pseudoinverse(currents, SOLVE_TOLERANCE))

    if circuit.dense or wanted > LANCZOS_SHARE * graph.n:
        highest = (graph.n - wanted, graph.n - 1)
        _, vectors = scipy.linalg.eigh(normalised_inverse(np.eye(graph.n)), subset_by_index=highest)
    else:
        operator = scipy.sparse.linalg.LinearOperator((graph.n, graph.n), normalised_inverse, dtype=np.float64)
        start = make_rng(0).standard_normal(graph.n)
        _, vectors = scipy.sparse.linalg.eigsh(operator, wanted, v0=start, tol=EIGENVALUE_TOLERANCE)
    modes[:, len(largest) : len(largest) + wanted] = vectors[:, ::-1] * reciprocal(graph.backend, root)
    return modes


def _first_centres(points: Floats, k: int, rng: np.random.Generator) -> Floats:
    """k-means++ (Arthur and Vassilvitskii, 2007). Fewer than k, if there are fewer distinct points."""
    centres = points[[rng.integers(len(points))]]
    gaps = np.full(len(points), np.inf)
    while len(centres) < k:
        gaps = np.minimum(gaps, ((points - centres[-1]) ** 2).sum(axis=1))
        if not gaps.any():
            break
        centres = np.vstack([centres, points[rng.choice(len(points), p=gaps / gaps.sum())]])
    return centres


def k_means(points: Floats, k: int, rng: np.random.Generator) -> Ints:
    """The best of several runs on rows scaled to length 1 (Ng, Jordan and Weiss), numbered as they first appear."""
    points = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), TINY)
    least_cost = np.inf
    labels = np.zeros(len(points), int)
    for _ in range(K_MEANS_RESTARTS):
        centres, _ = scipy.cluster.vq.kmeans(points, _first_centres(points, k, rng), thresh=K_MEANS_TOLERANCE)
        nearest, distances = scipy.cluster.vq.vq(points, centres)
        cost = (distances**2).sum()
        if cost < least_cost:
            least_cost = cost
            labels = nearest
    _, first, place = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[place]
