"""Dense algebra for small graphs that stays accurate for any range of weights."""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from gpusketch.linalg.graph import Graph


class TreeBasis:
    """Potentials written as drops along a maximum spanning forest, each scaled by its edge's weight.

    In this basis a Laplacian is well conditioned, has no null space, and is computed without a subtraction, so a
    bridge of weight 1e-18 between two cliques survives. Column j of `paths` is the potential of the j-th unit drop.
    """

    def __init__(self, graph: Graph) -> None:
        n, by_weight = graph.n, np.argsort(-graph.weight, kind="stable")
        ranks = scipy.sparse.csr_array(
            (np.arange(1.0, len(graph) + 1), (graph.u[by_weight], graph.v[by_weight])), (n, n)
        )
        forest = scipy.sparse.csgraph.minimum_spanning_tree(ranks)
        forest = (forest + forest.T).tocsr()
        self.component = scipy.sparse.csgraph.connected_components(forest)[1]
        below, weight = np.zeros((n, n), bool), np.zeros(n)  # below[x, j]: x hangs under the edge above vertex j
        for root in np.unique(self.component, return_index=True)[1]:
            order, parent = scipy.sparse.csgraph.breadth_first_order(forest, root)
            for vertex in order[1:]:
                below[vertex] = below[parent[vertex]]
                below[vertex, vertex] = True
            if len(order) > 1:
                weight[order[1:]] = graph.weight[
                    by_weight[np.ravel(forest[order[1:], parent[order[1:]]]).astype(int) - 1]
                ]
        edges = np.flatnonzero(weight)
        self._below, self._scale = below[:, edges].astype(float), weight[edges] ** -0.5
        self._nested = below[np.ix_(edges, edges)]
        self.paths = self._below * self._scale

    def laplacian(self, graph: Graph) -> np.ndarray:
        adjacency = np.zeros((graph.n, graph.n))
        adjacency[graph.u, graph.v] = adjacency[graph.v, graph.u] = graph.weight
        leaving = self._below.T @ adjacency
        between, outward = leaving @ self._below, leaving @ (1 - self._below)
        matrix = np.where(self._nested, outward, np.where(self._nested.T, outward.T, -between))
        return self._scale[:, None] * matrix * self._scale
