"""Dense algebra for small graphs that stays accurate for any range of weights."""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from gpusketch.core.arrays import Floats
from gpusketch.linalg.graph import Graph


def _maximum_spanning_forest(graph: Graph) -> scipy.sparse.csr_array:
    """Its symmetric adjacency matrix. SciPy is given ranks, since it finds only minimum forests."""
    by_weight = np.argsort(-graph.weight, kind="stable")
    ranks = np.arange(1.0, len(graph) + 1)
    ranked = scipy.sparse.csr_array((ranks, (graph.u[by_weight], graph.v[by_weight])), (graph.n, graph.n))
    forest = scipy.sparse.csgraph.minimum_spanning_tree(ranked)
    forest.data = graph.weight[by_weight[forest.data.astype(int) - 1]]
    return scipy.sparse.csr_array(forest + forest.T)


class TreeBasis:
    """Potentials written as drops along a maximum spanning forest, each scaled by its edge's weight.

    In this basis a Laplacian is well conditioned, has no null space, and is computed without a subtraction, so a
    bridge of weight 1e-18 between two cliques survives. Column j of `paths` is the potential of the j-th unit drop.
    """

    def __init__(self, graph: Graph) -> None:
        forest = _maximum_spanning_forest(graph)
        _, component = scipy.sparse.csgraph.connected_components(forest)
        _, roots = np.unique(component, return_index=True)

        # A forest edge goes by the number of the vertex under it. below[x, j] says that x hangs under edge j.
        below = np.zeros((graph.n, graph.n), bool)
        weight = np.zeros(graph.n)
        for root in roots:
            order, parent = scipy.sparse.csgraph.breadth_first_order(forest, root)
            children = order[1:]
            for vertex in children:
                below[vertex] = below[parent[vertex]]
                below[vertex, vertex] = True
            if len(children):
                weight[children] = forest[children, parent[children]]

        edges = np.flatnonzero(weight)
        self._below = below[:, edges].astype(float)
        self._nested = below[np.ix_(edges, edges)]
        self._scale = weight[edges] ** -0.5
        self.paths = self._below * self._scale

    def laplacian(self, graph: Graph) -> Floats:
        """Of a graph with distinct pairs, on the same vertices.

        With S_i the vertices under edge i, entry (i, j) is the weight from S_i to outside S_j if S_i lies in S_j.
        Otherwise they are disjoint, and it is minus the weight between them.
        """
        adjacency = np.zeros((graph.n, graph.n))
        adjacency[graph.u, graph.v] = graph.weight
        adjacency[graph.v, graph.u] = graph.weight
        leaving = self._below.T @ adjacency
        between = leaving @ self._below
        outward = leaving @ (1 - self._below)
        matrix = np.where(self._nested, outward, np.where(self._nested.T, outward.T, -between))
        return self._scale[:, None] * matrix * self._scale
