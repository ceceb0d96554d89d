"""Nested clusters that do not straddle thin cuts. They steer the solver, the sampler and the peeling decoder."""

from collections.abc import Iterator

import numpy as np

from gpusketch.core.arrays import Array
from gpusketch.linalg.graph import Graph, reciprocal, squared_distances, sum_by

PROBES, SWEEPS = 8, 8


def follow_links(graph: Graph, cost: Array) -> tuple[Array, int]:
    """One round of Borůvka: each vertex joins its cheapest edge. Returns labels and their count."""
    xp = graph.backend.xp
    # The top half of a positive double orders like the double; the edge's number breaks ties, so no cycle forms.
    ranked = cost.view(np.int64) >> 32 << 32 | xp.arange(len(graph))
    none = np.iinfo(np.int64).max
    best = xp.full(graph.n, none, dtype=np.int64)
    xp.minimum.at(best, graph.u, ranked)
    xp.minimum.at(best, graph.v, ranked)
    own, edge = xp.arange(graph.n), xp.where(best == none, 0, best & 0xFFFFFFFF)
    link = xp.where(best == none, own, graph.u[edge] ^ graph.v[edge] ^ own)
    link = xp.where((link[link] == own) & (own < link), own, link)
    while not xp.array_equal(further := link[link], link):
        link = further[further]
    numbers = xp.cumsum(link == own)
    return (numbers - 1).astype(np.int32)[link], int(numbers[-1])


def coarsen(graph: Graph, degrees: Array, rng: np.random.Generator) -> tuple[Array, int]:
    """Merge each vertex with its nearest neighbour by algebraic distance.

    Averaging random values over neighbours evens them out quickly inside a well-knit set, and hardly at all
    across a thin cut, so a cut is crossed only once one of its sides is whole.
    """
    backend = graph.backend
    adjacency, step = graph.adjacency(), 0.7 * reciprocal(backend, degrees)[:, None]
    probes = backend.put(rng.standard_normal((graph.n, PROBES)))
    for _ in range(SWEEPS):
        probes = 0.3 * probes + step * adjacency(probes)
    del adjacency
    return follow_links(graph, (squared_distances(backend, probes, graph.u, graph.v) + 1e-28) / graph.weight)


def shrink(graph: Graph, labels: Array, clusters: int) -> Graph:
    """The graph between clusters, with repeats added up where that is cheap."""
    coarse = graph.contracted(labels, clusters)
    return coarse.distinct()[0] if clusters**2 <= 2 * len(coarse) else coarse


def components(graph: Graph) -> tuple[Array, int]:
    labels, count = graph.backend.xp.arange(graph.n, dtype=np.int32), graph.n
    while len(graph):
        parent, count = follow_links(graph, graph.weight)
        labels, graph = parent[labels], graph.contracted(parent, count)
    return labels, count


class Hierarchy:
    """Level 0 is the vertices and the last level is the components.

    ``parents[k]`` maps the nodes of level k to those of level k + 1; ``cuts[k]`` is the weight leaving each.
    """

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self.backend = graph.backend
        self.parents: list[Array] = []
        self.cuts = [graph.degrees()]
        self.component = self.backend.xp.arange(graph.n, dtype=np.int32)
        while len(graph):
            parent, clusters = coarsen(graph, self.cuts[-1], rng)
            graph = shrink(graph, parent, clusters)
            self.parents.append(parent)
            self.cuts.append(graph.degrees())
            self.component = parent[self.component]

    def above(self, base: int) -> Iterator[tuple[int, Array, Array]]:
        """Each level over `base` that has edges: its number, its node for each node of `base`, and its nodes'
        conductances, with volumes counted at `base`."""
        xp = self.backend.xp
        chain = [xp.arange(len(self.cuts[base]), dtype=np.int32)]
        for parent in self.parents[base:]:
            chain.append(parent[chain[-1]])
        whole = sum_by(self.backend, chain[-1], self.cuts[base], len(self.cuts[-1]))[chain[-1]]
        for level, labels in enumerate(chain[1:-1], base + 1):
            cut = self.cuts[level]
            volume, total = sum_by(self.backend, labels, self.cuts[base], len(cut)), xp.zeros(len(cut))
            total[labels] = whole
            smaller_side = xp.maximum(xp.minimum(volume, total - volume), cut)
            yield level, labels, xp.where(cut > 0, cut * reciprocal(self.backend, smaller_side), 1.0)
