"""Sets of points that are hard for a sampler, and their dense graphs."""

import numpy as np
import scipy.linalg
import scipy.sparse.csgraph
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
    """By Prim's method: the vertices in depth-first order, and the place of each one's parent in that order."""
    n = len(matrix)
    best, parent, is_out = matrix[0].copy(), np.zeros(n, int), np.arange(n) > 0
    while is_out.any():
        vertex = int(np.where(is_out, best, -1).argmax())
        is_out[vertex] = False
        parent[is_out & (matrix[vertex] > best)] = vertex
        best = np.maximum(best, matrix[vertex])
    tree = scipy.sparse.csr_array((np.ones(n - 1), (parent[1:], np.arange(1, n))), (n, n))
    order = scipy.sparse.csgraph.depth_first_order(tree, 0, return_predecessors=False)
    return order, np.argsort(order)[parent[order]]


def _subtree_sums(rows, parents):
    for at in range(len(rows) - 1, 0, -1):
        rows[parents[at]] += rows[at]
    return rows


def _on_tree(matrix, order, parents):
    """The Laplacian's lower half, with a coordinate for each edge of the tree. Each entry is a sum, so none cancels.

    For two subtrees that lie apart, it is minus the weight between them. If one holds the other, it is the weight from
    the inner one to the outside of the outer one.
    """
    n = len(order)
    ends = np.arange(n) + _subtree_sums(np.ones(n, int), parents)
    from_subtree = _subtree_sums(matrix[order], parents).T[order]  # a row for each vertex
    lower = -_subtree_sums(from_subtree.copy(), parents).T
    for at in range(1, n):
        inner = slice(at, ends[at])
        lower[inner, at] = from_subtree[:at, inner].sum(axis=0) + from_subtree[ends[at] :, inner].sum(axis=0)
    return lower[1:, 1:]


class DenseJudge:
    """Of sparsifiers of one connected matrix, for any range of weights."""

    def __init__(self, matrix):
        self.tree = _heaviest_tree(matrix)
        whole = _on_tree(matrix, *self.tree)
        self.scale = np.outer(*[whole.diagonal() ** -0.5] * 2)
        self.whole = self.scale * whole

    def _sparse(self, h):
        return self.scale * _on_tree(h.to_scipy().toarray(), *self.tree)

    def __call__(self, h):
        """The error."""
        return float(np.abs(scipy.linalg.eigvalsh(self._sparse(h), self.whole) - 1).max())

    def first_that_holds(self, h, bounds):
        """A bound holds if both differences have a Cholesky factor, which is far quicker than finding the error."""
        sparse = self._sparse(h)
        for bound in bounds:
            gaps = (sign * (sparse - self.whole) + bound * self.whole for sign in (1, -1))
            if all(scipy.linalg.lapack.dpotrf(gap.T, overwrite_a=True, clean=False)[1] == 0 for gap in gaps):
                return bound
        return np.inf
