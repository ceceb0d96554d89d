"""Oracles that share no code with the library."""

import numpy as np


def laplacian(g):
    matrix = np.zeros((g.n, g.n))
    np.add.at(matrix, (g.u, g.v), -g.weight)
    matrix += matrix.T
    return matrix - np.diag(matrix.sum(axis=1))


def dense_error(g, h):
    whole, sparse = laplacian(g), laplacian(h)
    scale = np.maximum(whole.diagonal(), 1e-300) ** -0.5 * (whole.diagonal() > 0)
    values, vectors = np.linalg.eigh(scale[:, None] * whole * scale)
    rank = values > 1e-12
    null, root = scale[:, None] * vectors[:, ~rank], scale[:, None] * vectors[:, rank] / np.sqrt(values[rank])
    if np.abs(null.T @ sparse @ null).max(initial=0) > 1e-9:
        return np.inf
    return np.abs(np.linalg.eigvalsh(root.T @ sparse @ root) - 1).max(initial=0)


def row_error(dictionary, live, sample):
    _, values, vectors = np.linalg.svd(dictionary[live], full_matrices=False)
    rank = values > 1e-12 * values[0]
    rows = np.sqrt(sample.weight)[:, None] * dictionary[sample.rows] @ (vectors[rank].T / values[rank])
    return np.abs(np.linalg.eigvalsh(rows.T @ rows) - 1).max()


def all_sides(n):
    """A column for each cut of n vertices."""
    return (np.arange(1, 2 ** (n - 1)) >> np.arange(n)[:, None] & 1).astype(float)


def all_cuts(g):
    sides = all_sides(g.n)
    return ((laplacian(g) @ sides) * sides).sum(axis=0)


def all_hypergraph_cuts(n, hyperedges, weight):
    sides, totals = np.arange(1, 2 ** (n - 1)), {}
    for members, w in zip(hyperedges, weight, strict=True):
        mask = sum(1 << int(vertex) for vertex in set(members))
        totals[mask] = totals.get(mask, 0) + w
    return sum(w * ((sides & mask != 0) & (sides & mask != mask)) for mask, w in totals.items())
