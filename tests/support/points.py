"""Sets of points that are hard for a sampler, and their dense graphs."""

import numpy as np
import scipy.linalg
import scipy.spatial.distance

import gpusketch as gs


def fashion(data, count):
    return np.load(data / "fashion-32.npy")[:count]


def blobs_with_outliers(seed, count=3000):
    """At γ = 1, the gaps leave cuts from far heavier than an edge to far lighter, and outliers weigh 10⁻⁴ to 10⁻⁶⁰."""
    rng = np.random.default_rng(seed)
    centres = np.cumsum([0, *rng.uniform(3.5, 6.5, 4), rng.uniform(7, 10)])
    points = 0.5 * rng.normal(size=(count, 3))
    points[:, 0] += centres[np.sort(rng.choice(6, count, p=[0.4, 0.25, 0.15, 0.1, 0.05, 0.05]))]
    far = rng.choice(count, 10, replace=False)
    points[far, 1] += rng.uniform(4, 12, 10) * rng.choice([-1, 1], 10)
    points[rng.choice(count, 20)] = points[1]  # duplicates
    return points


def rbf(points, gamma):
    matrix = np.exp(-gamma * scipy.spatial.distance.cdist(points, points, "sqeuclidean"))
    np.fill_diagonal(matrix, 0)
    return matrix


def graph_of_matrix(matrix):
    u, v = np.nonzero(np.triu(matrix, 1) >= 1e-150)
    return gs.Sparsifier(len(matrix), u, v, matrix[u, v])


def _heaviest_tree(matrix):
    """Prim's order of the vertices, and each one's parent in that order."""
    order, parents = [0], [0]
    best, source, is_out = matrix[0].copy(), np.zeros(len(matrix), int), np.arange(len(matrix)) > 0
    while is_out.any():
        vertex = int(np.where(is_out, best, -1).argmax())
        is_out[vertex] = False
        parents.append(source[vertex])
        source[matrix[vertex] > best] = len(order)
        order.append(vertex)
        best = np.maximum(best, matrix[vertex])
    return order, parents


def _on_tree(matrix, order, parents):
    """The Laplacian, with a coordinate for each edge of the tree. Each entry is a sum of weights, so none cancels.

    For two subtrees that lie apart, it is minus the weight between them. If one holds the other, it is the weight from
    the inner one to the outside of the outer one.
    """
    n = len(order)
    inside = np.eye(n)
    from_subtree = matrix[np.ix_(order, order)]
    for at in range(n - 1, 0, -1):
        inside[parents[at]] += inside[at]
        from_subtree[parents[at]] += from_subtree[at]
    to_outside = from_subtree @ (1 - inside).T
    is_above = inside > 0
    return np.where(is_above.T, to_outside, np.where(is_above, to_outside.T, -from_subtree @ inside.T))[1:, 1:]


def dense_judge(matrix):
    """A function from a sparsifier to its error against a connected matrix, for any range of weights."""
    tree = _heaviest_tree(matrix)
    whole = _on_tree(matrix, *tree)
    scale = whole.diagonal() ** -0.5
    factor = np.linalg.cholesky(scale[:, None] * whole * scale)

    def error(h):
        sparse = scale[:, None] * _on_tree(h.to_scipy().toarray(), *tree) * scale
        half = scipy.linalg.solve_triangular(factor, sparse, lower=True)
        return float(np.abs(np.linalg.eigvalsh(scipy.linalg.solve_triangular(factor, half.T, lower=True)) - 1).max())

    return error
