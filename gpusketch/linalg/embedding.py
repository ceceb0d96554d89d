"""Spectral coordinates and clusters."""

import numpy as np
import scipy.cluster.vq
import scipy.linalg
import scipy.sparse.linalg

from gpusketch.core.checks import check_seed
from gpusketch.core.hashing import make_rng
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.graph import Graph, reciprocal

RESTARTS = 10


def lowest_modes(graph: Graph, k: int, circuit: Circuit) -> np.ndarray:
    """The k lowest solutions of L x = λ D x: first a constant for each component, largest first, then the rest."""
    degrees = graph.degrees()
    volume = circuit.members @ degrees
    largest = np.argsort(-volume, kind="stable")[: min(k, np.count_nonzero(volume))]
    modes = np.zeros((graph.n, k))
    modes[:, : len(largest)] = (circuit.component[:, None] == largest) / np.sqrt(volume[largest])
    wanted = min(k, int(np.count_nonzero(degrees))) - len(largest)
    if not wanted:
        return modes
    root, inverse_volume = np.sqrt(degrees)[:, None], reciprocal(graph.backend, volume)[:, None]

    def off_constants(block: np.ndarray) -> np.ndarray:
        return block - root * (inverse_volume * (circuit.members @ (root * block)))[circuit.component]

    def inverse(block: np.ndarray) -> np.ndarray:
        return off_constants(root * circuit.pseudoinverse(root * off_constants(block.reshape(graph.n, -1)), 1e-7))

    if circuit.dense or 4 * wanted > graph.n:
        vectors = scipy.linalg.eigh(inverse(np.eye(graph.n)), subset_by_index=(graph.n - wanted, graph.n - 1))[1]
    else:
        operator = scipy.sparse.linalg.LinearOperator((graph.n, graph.n), inverse, dtype=np.float64)
        vectors = scipy.sparse.linalg.eigsh(operator, wanted, v0=make_rng(0).standard_normal(graph.n), tol=1e-5)[1]
    modes[:, len(largest) : len(largest) + wanted] = vectors[:, ::-1] * reciprocal(graph.backend, root)
    return modes


def k_means(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    """The best of several runs on rows scaled to length 1 (Ng, Jordan and Weiss), numbered as they first appear."""
    rng = make_rng(check_seed(seed))
    points = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-300)
    best, labels = np.inf, np.zeros(len(points), int)
    for _ in range(RESTARTS):
        centres, gaps = points[[rng.integers(len(points))]], np.full(len(points), np.inf)
        while len(centres) < k and (gaps := np.minimum(gaps, ((points - centres[-1]) ** 2).sum(axis=1))).any():
            centres = np.vstack([centres, points[rng.choice(len(points), p=gaps / gaps.sum())]])  # k-means++
        found, distances = scipy.cluster.vq.vq(points, scipy.cluster.vq.kmeans(points, centres, thresh=1e-7)[0])
        if (cost := (distances**2).sum()) < best:
            best, labels = cost, found
    _, first, place = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[place]
