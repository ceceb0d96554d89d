"""Spectral coordinates and clusters. A lone vertex is a component like any other."""

import numpy as np
import scipy

from gpusketch.core.arrays import TINY, Floats, Ints
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.modes import lowest_modes

K_MEANS_RESTARTS = 10
K_MEANS_TOLERANCE = 1e-7


def _ranks_by_volume(circuit: Circuit) -> tuple[Ints, Floats]:
    """For each vertex: its component's place, from the largest; and its entry in that component's constant mode."""
    volume = circuit.component_sums(circuit.graph.degrees())
    rank = np.argsort(np.argsort(-volume, kind="stable"))
    return rank[circuit.component], np.where(volume > 0, volume, 1.0)[circuit.component] ** -0.5


def embed(circuit: Circuit, k: int) -> Floats:
    """The k lowest solutions of L x = λ D x: first a constant for each component, largest first, then the rest."""
    rank, constant = _ranks_by_volume(circuit)
    count = min(k, int(rank.max()) + 1)
    return np.hstack([(rank[:, None] == np.arange(count)) * constant[:, None], lowest_modes(circuit, k - count)])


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


def _k_means(points: Floats, k: int, rng: np.random.Generator) -> Ints:
    """The best of several runs on rows scaled to length 1 (Ng, Jordan and Weiss)."""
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
    return labels


def _whole_shares(shares: Floats, total: int) -> Ints:
    """Round by the largest remainders."""
    whole = np.floor(shares).astype(np.int64)
    whole[np.argsort(whole - shares, kind="stable")[: total - whole.sum()]] += 1
    return whole


def cluster(circuit: Circuit, k: int, rng: np.random.Generator) -> Ints:
    """Labels, numbered as they first appear.

    With k components or more, none is split, and the smallest share the last label. With fewer, each component is
    split once for each of the lowest modes that lies on it.
    """
    rank, constant = _ranks_by_volume(circuit)
    labels = np.minimum(rank, k - 1) * k
    splits = k - int(rank.max()) - 1
    if splits > 0:
        modes = lowest_modes(circuit, splits)
        norms = ((np.sqrt(circuit.graph.degrees())[:, None] * modes) ** 2).sum(axis=1)
        own_splits = _whole_shares(np.bincount(rank, norms).astype(np.float64), splits)
        for component in np.flatnonzero(own_splits):
            members = np.flatnonzero(rank == component)
            points = np.column_stack([constant[members], modes[members]])
            labels[members] += _k_means(points, own_splits[component] + 1, rng)
    _, first, place = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[place]
