"""k-EDGE-CONNECT: read edges from the tables until every cut has shown k of its edges, or all that it has."""

import numpy as np

from gpusketch.backends import gather_kernels, host_backend
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.backends.records import Numbering
from gpusketch.core.arrays import Ints, to_host
from gpusketch.linalg.cuts import maximum_adjacency_scan
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import Clustering, components
from gpusketch.linear.decode.contents import Contents, refuse_absent
from gpusketch.linear.decode.peeling import Leftovers, Peeler, netted

SETTLED_SHARE = 0.98  # of the clusters. The last few merges would cost a round each, and save few edges


def forests(graph: Graph, k: int) -> Graph:
    """The first k maximal forests of a graph with distinct pairs and whole weights."""
    earlier_forests = maximum_adjacency_scan(graph).attachment - graph.weight
    return graph.reweighted(np.minimum(graph.weight, k - earlier_forests)).take(earlier_forests < k)


class Certifier:
    """The tables are peeled on their backend; the edges that they give up are joined into clusters on the host."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._vertices = Numbering(*map(to_host, contents.tables.vertices))  # type: ignore[arg-type]
        self._peeler = Peeler(contents)
        self._listed = contents.listed_between().to_host()
        self._verified = self._peeler.found.to_host()
        self.first_leftovers: Leftovers | None = None
        self.stuck = np.zeros(0, np.int64)  # vertices whose cluster kept some of its edges back

    def graph_of(self, edges: KeyedEdges) -> Graph:
        """On the host, by the vertices' numbers."""
        words = self._contents.layout.words()
        columns = gather_kernels.unpack_edges(host_backend(), edges, vertices=self._vertices, layout_words=words)
        return Graph(host_backend(), self._vertices.size, *columns)

    def _peel(self, labels: Ints, clusters: int) -> Ints:
        """One round. Returns the vertices whose cluster's tables did not all clear."""
        backend = self._peeler.backend
        leftovers = self._peeler.peel(Clustering(backend.put(labels), clusters) if clusters < len(labels) else None)
        self.first_leftovers = self.first_leftovers or leftovers
        cleared = np.ones((self._contents.layout.levels, clusters), bool)
        cleared[leftovers.levels] = to_host(leftovers.used) == 0
        found = netted(backend, self._peeler.found).to_host()
        graph = self.graph_of(found)
        a = labels[graph.u]
        b = labels[graph.v]
        verified_now = (a != b) & (cleared[found.level, a] | cleared[found.level, b])
        self._verified = found.take(verified_now | np.isin(found.key, self._verified.key, assume_unique=True))
        refuse_absent(self._verified, self._contents.layout, self._contents.names)
        return np.flatnonzero((~cleared).sum(axis=0)[labels])

    def edges(self, level: int = 0, without: Ints | None = None) -> KeyedEdges:
        """The verified edges of the graph sampled at 2^-level, less some keys."""
        edges = KeyedEdges.join(host_backend(), [self._verified, self._listed]) if len(self._verified) else self._listed
        edges = edges.take(edges.level >= level) if level else edges
        return edges if without is None else edges.take(~np.isin(edges.key, without))

    def clusters(self, k: int, level: int = 0, without: Ints | None = None) -> Ints:
        """Borůvka rounds on that graph.

        No cut of fewer than k edges splits a cluster, and every edge between clusters is then verified, unless
        `stuck` says otherwise.
        """
        self._peeler.open_levels = [higher for higher in self._peeler.open_levels if higher >= level]
        count = self._vertices.size
        labels: Ints = np.arange(count, dtype=np.int32)
        if k == 1 and not level:  # listed edges are certain, and may leave the tables little to join
            labels, count = components(self.graph_of(self._listed))
        while True:
            known_before = len(self._verified.key)
            stuck = self._peel(labels, count)
            graph = self.graph_of(self.edges(level, without)).contracted(labels, count)
            if k > 1:
                graph = graph.distinct()
                graph = graph.take(maximum_adjacency_scan(graph).attachment >= k)
            parent, merged = components(graph)
            settled = not len(stuck) and merged >= (SETTLED_SHARE * count if k > 1 else count)
            stalled = merged == count and len(self._verified.key) == known_before
            if settled or stalled:
                self.stuck = np.union1d(self.stuck, stuck)
                return labels
            labels = parent[labels]
            count = merged
