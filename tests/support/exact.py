"""Oracles that stay right for any range of weights, and share no code with the library.

Eliminating a vertex only adds, multiplies and divides positive numbers (Grassmann, Taksar and Heyman, 1985), so each
entry keeps its relative accuracy. What must be subtracted is subtracted as exact fractions.
"""

from fractions import Fraction

import numpy as np
import scipy.sparse.csgraph


def adjacency(g):
    matrix = np.zeros((g.n, g.n))
    np.add.at(matrix, (g.u, g.v), g.weight)
    return matrix + matrix.T


def component_labels(g):
    pattern = scipy.sparse.coo_array((np.ones(len(g.u)), (g.u, g.v)), (g.n, g.n))
    return scipy.sparse.csgraph.connected_components(pattern, directed=False)[1]


def eliminate(matrix, order):
    """The star-mesh transform, in that order. Returns each vertex's shares in the later ones, and its degree then."""
    rows = matrix[np.ix_(order, order)]
    shares = np.zeros(rows.shape)
    degrees = np.zeros(len(order))
    for k in range(len(order)):
        star = rows[k, k + 1 :] + (shares[:k, k] * degrees[:k]) @ shares[:k, k + 1 :]
        degrees[k] = star.sum()
        if degrees[k]:
            shares[k, k + 1 :] = star / degrees[k]
    return shares, degrees


def dipole(g, source, sink):
    """The potentials of a unit current, with 0 at the sink and on other components. None if no current can flow."""
    order = np.r_[np.setdiff1d(np.arange(g.n), [source, sink]), source, sink]
    shares, degrees = eliminate(adjacency(g), order)
    if not degrees[-2]:
        return None
    potentials = np.zeros(g.n)
    potentials[-2] = 1 / degrees[-2]
    for k in reversed(range(g.n - 2)):
        potentials[k] = shares[k] @ potentials
    return potentials[np.argsort(order)]


def centred(g, x):
    labels = component_labels(g)
    return x - (np.bincount(labels, x) / np.bincount(labels))[labels]


def count_below(g, bound):
    """How many eigenvalues of L x = λ D x lie below the bound, by Sylvester's law of inertia.

    L - λD is a Laplacian with a negative conductance to the ground. That is carried apart from the other conductances,
    in extended precision, so a tiny λ is not lost beside a degree.
    """
    matrix = adjacency(g)
    degrees = matrix.sum(axis=1)
    order = np.argsort(degrees)[np.count_nonzero(degrees == 0) :]
    rows = matrix[np.ix_(order, order)]
    ground = -bound * degrees[order].astype(np.longdouble)
    shares = np.zeros(rows.shape)
    pivots = np.zeros(len(order))
    for k in range(len(order)):
        star = rows[k, k + 1 :] + (shares[:k, k] * pivots[:k]) @ shares[:k, k + 1 :]
        pivots[k] = star.sum() + ground[k]
        shares[k, k + 1 :] = star / pivots[k]
        ground[k + 1 :] += shares[k, k + 1 :] * ground[k]
    return g.n - len(order) + int((pivots < 0).sum())


def minimum_cut(g):
    """Stoer and Wagner's algorithm, in which weights are only ever added."""
    matrix = adjacency(g)
    best = np.inf
    while len(matrix) > 1:
        attachment = np.zeros(len(matrix))
        last = 0
        for _ in range(len(matrix) - 1):
            attachment[last] = -np.inf
            attachment += matrix[last]
            before, last = last, attachment.argmax()
        best = min(best, attachment[last])
        matrix[before] += matrix[last]
        matrix[:, before] += matrix[:, last]
        matrix[before, before] = 0
        matrix = np.delete(np.delete(matrix, last, 0), last, 1)
    return best


def solve_in_fractions(g, b):
    """L⁺ b for a small connected graph, with no rounding until the end."""
    rows = [[-Fraction(weight) for weight in row] for row in adjacency(g)]
    currents = [Fraction(value) for value in b]
    for k, row in enumerate(rows):
        row[k] = -sum(row)
        row.append(currents[k] - sum(currents) / g.n)
    for k in range(g.n - 1):
        for row in rows[:k] + rows[k + 1 :]:
            factor = row[k] / rows[k][k]
            row[:] = [entry - factor * above for entry, above in zip(row, rows[k], strict=True)]
    x = [row[-1] / row[k] for k, row in enumerate(rows[:-1])] + [0]
    return np.array([float(value - sum(x) / g.n) for value in x])


def spectral_error(g, h):
    """In the basis of drops along a maximum spanning forest of g, where no entry of a Laplacian is a difference."""
    labels = component_labels(g)
    if (labels[h.u] != labels[h.v]).any():
        return np.inf
    matrix = adjacency(g)
    below = np.zeros((g.n, g.n))  # below[x, j]: whether x hangs under the forest edge above j
    reach = np.zeros(g.n)
    parent = np.full(g.n, -1)
    for _ in range(g.n):  # Prim's algorithm
        vertex = reach.argmax()
        if parent[vertex] >= 0:
            below[vertex] = below[parent[vertex]]
            below[vertex, vertex] = 1
        reach[vertex] = -1
        closer = (matrix[vertex] > reach) & (reach >= 0)
        reach[closer] = matrix[vertex, closer]
        parent[closer] = vertex
    edges = np.flatnonzero(parent >= 0)
    nested = below[np.ix_(edges, edges)] > 0
    below = below[:, edges]

    def laplacian(weights):
        leaving = below.T @ weights
        outward = leaving @ (1 - below)
        return np.where(nested, outward, np.where(nested.T, outward.T, -leaving @ below))

    if not len(edges):
        return 0.0
    return np.abs(scipy.linalg.eigh(laplacian(adjacency(h)), laplacian(matrix), eigvals_only=True) - 1).max()
