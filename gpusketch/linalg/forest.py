"""Spanning forests, on the host."""

import numpy as np
import scipy

from gpusketch.core.arrays import Ints
from gpusketch.linalg.graph import Graph


def heaviest_forest(graph: Graph) -> Ints:
    """The edges of a maximum spanning forest. Of equal ones, the earlier wins."""
    by_weight = np.argsort(-graph.weight, kind="stable")
    low = np.minimum(graph.u, graph.v)[by_weight]
    high = np.maximum(graph.u, graph.v)[by_weight]
    # SciPy finds only minimum forests, and adds up repeats. So it gets each pair's best rank.
    _, rank = np.unique(low.astype(np.int64) * graph.n + high, return_index=True)
    ranked = scipy.sparse.csr_array((rank + 1.0, (low[rank], high[rank])), (graph.n, graph.n))
    forest = scipy.sparse.csgraph.minimum_spanning_tree(ranked, overwrite=True)
    return by_weight[forest.data.astype(np.int64) - 1]


def hang_from(root: int, tree: Graph) -> tuple[Ints, Ints]:
    """The other vertices of a tree, parents before children; and the edge from each to its parent."""
    adjacency = scipy.sparse.csr_array((np.ones(len(tree)), (tree.u, tree.v)), (tree.n, tree.n))
    order, parent = scipy.sparse.csgraph.breadth_first_order(adjacency, root, directed=False)
    child = np.where(parent[tree.u] == tree.v, tree.u, tree.v)
    edge_above = np.zeros(tree.n, np.int64)
    edge_above[child] = np.arange(len(tree))
    return order[1:], edge_above[order[1:]]
