"""k-EDGE-CONNECT: read edges from the tables until every cut has shown k of its edges, or all that it has."""

from collections.abc import Callable

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.core.arrays import Array, to_host
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import components
from gpusketch.linear.decode.peeling import PeeledEdges, Peeler
from gpusketch.linear.state.tables import Tables
from gpusketch.results.cuts import attachments


def forests(graph: Graph, k: int) -> Graph:
    """The first k maximal forests of a graph with distinct pairs and whole weights."""
    before = attachments(graph)[0] - graph.weight
    return graph.reweighted(np.minimum(graph.weight, k - before)).take(before < k)


class Certifier:
    """The tables are peeled on their backend; the edges that they give up are joined into clusters on the host."""

    def __init__(
        self, tables: Tables, names: np.ndarray | None, inspect: Callable[[int, Array], None] | None = None
    ) -> None:
        self.backend, self.layout, self.names = tables.backend, tables.layout, names
        self.peeler, self._inspect = Peeler(tables), inspect
        self.pool = self._found()  # the edges that are certain
        self.stuck = np.zeros(0, np.int64)  # vertices whose cluster kept some of its edges back

    def _found(self) -> PeeledEdges:
        return PeeledEdges(*(to_host(column) for column in vars(self.peeler.found).values()))

    def _peel(self, labels: np.ndarray, clusters: int) -> np.ndarray:
        cleared: Array = to_host(self.peeler.peel(self.backend.put(labels), clusters, self._inspect))
        self._inspect, found = None, self._found()
        u, v, _ = found.ends(self.layout)
        a, b = labels[u], labels[v]
        seen = (a != b) & (cleared[found.level, a] | cleared[found.level, b])
        self.pool = found.take(seen | np.isin(found.key, self.pool.key, assume_unique=True))
        self.pool.refuse_absent(self.layout, self.names)
        return np.flatnonzero(~cleared.all(axis=0)[labels])

    def edges(self, rate: int = 0, without: np.ndarray | None = None) -> PeeledEdges:
        """The pool's edges in the graph sampled at 2^-rate."""
        found = self.pool.take(self.pool.level >= rate)
        return found if without is None else found.take(~np.isin(found.key, without))

    def clusters(self, k: int, rate: int = 0, without: np.ndarray | None = None) -> np.ndarray:
        """Borůvka rounds on the graph sampled at 2^-rate. No cut of fewer than k edges splits a cluster, and every
        edge between clusters is then in the pool, unless `stuck` says otherwise."""
        self.peeler.open_levels = [level for level in self.peeler.open_levels if level >= rate]
        labels, count = np.arange(self.layout.n, dtype=np.int32), self.layout.n
        while True:
            known = len(self.pool.key)
            stuck = self._peel(labels, count)
            graph = self.edges(rate, without).graph(host_backend(), self.layout).contracted(labels, count)
            if k > 1:
                graph = graph.distinct()[0]
                graph = graph.take(attachments(graph)[0] >= k)
            parent, merged = components(graph)
            # A last few merges would cost a round each, and save few edges.
            settled = not len(stuck) and merged >= (0.98 * count if k > 1 else count)
            if settled or (merged == count and len(self.pool.key) == known):
                self.stuck = np.union1d(self.stuck, stuck)
                return labels
            labels, count = parent[labels], merged
