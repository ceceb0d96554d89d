"""Nested clusters that do not straddle thin cuts. They steer the solver, the sampler and the default decoder."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusketch.backends import kernels
from gpusketch.core.arrays import Floats, Ints
from gpusketch.linalg.graph import Graph, fits_pair_table, reciprocal, sum_by

# For algebraic distance (Chen and Safro, 2011). Tuned on the barbells and chains of `make calibrate`.
PROBES = 8  # random vectors
SWEEPS = 8  # of damped Jacobi
NEIGHBOUR_SHARE = 0.7  # of a vertex's next value; the damping keeps a bipartite graph from oscillating
OWN_SHARE = 0.3
MIN_DISTANCE = 1e-28  # about the square of rounding, so that weights decide between ends that have evened out


class Clustering(NamedTuple):
    labels: Ints  # int32, from 0 to `clusters` - 1
    clusters: int


def boruvka_round(graph: Graph, cost: Floats) -> Clustering:
    """Each vertex joins the other end of its cheapest edge."""
    xp = graph.backend.xp
    # The top half of a positive double orders like the double. The edge's number breaks ties, so no cycle forms.
    ranked = ((cost.view(np.int64) >> 32) << 32) | xp.arange(len(graph))
    no_edge = np.iinfo(np.int64).max
    cheapest = xp.full(graph.n, no_edge, dtype=np.int64)
    xp.minimum.at(cheapest, graph.u, ranked)
    xp.minimum.at(cheapest, graph.v, ranked)

    vertex = xp.arange(graph.n)
    edge = xp.where(cheapest == no_edge, 0, cheapest & 0xFFFFFFFF)
    other_end = graph.u[edge] ^ graph.v[edge] ^ vertex
    link = xp.where(cheapest == no_edge, vertex, other_end)

    # Of two vertices that chose each other, the lower is the root. Pointer jumping leads the rest to it.
    link = xp.where((link[link] == vertex) & (vertex < link), vertex, link)
    while not xp.array_equal(further := link[link], link):
        link = further[further]
    roots_so_far = xp.cumsum(link == vertex)
    return Clustering((roots_so_far - 1).astype(np.int32)[link], int(roots_so_far[-1]))


def _smoothed_probes(graph: Graph, degrees: Floats, rng: np.random.Generator) -> Floats:
    adjacency = graph.adjacency()
    step = NEIGHBOUR_SHARE * reciprocal(graph.backend, degrees)[:, None]
    probes = graph.backend.put(rng.standard_normal((graph.n, PROBES)))
    for _ in range(SWEEPS):
        probes = OWN_SHARE * probes + step * adjacency(probes)
    return probes


def coarsen(graph: Graph, degrees: Floats, rng: np.random.Generator) -> Clustering:
    """Merge each vertex with its nearest neighbour by algebraic distance.

    Averaging random values over neighbours evens them out quickly inside a well-knit set, and hardly at all
    across a thin cut, so a cut is crossed only once one of its sides is whole.
    """
    probes = _smoothed_probes(graph, degrees, rng)
    cost = kernels.pair_distances(graph.backend, points=probes, u=graph.u, v=graph.v)
    cost += MIN_DISTANCE
    cost /= graph.weight
    return boruvka_round(graph, cost)


def shrink(graph: Graph, labels: Ints, clusters: int) -> Graph:
    """The graph between clusters, with repeats added up where that is cheap."""
    coarse = graph.contracted(labels, clusters)
    return coarse.distinct() if fits_pair_table(clusters, len(coarse)) else coarse


def components(graph: Graph) -> Clustering:
    labels = graph.backend.xp.arange(graph.n, dtype=np.int32)
    while len(graph):
        parent, clusters = boruvka_round(graph, graph.weight)
        labels = parent[labels]
        graph = graph.contracted(parent, clusters)
    return Clustering(labels, graph.n)


class Tier(NamedTuple):
    """One tier of a hierarchy, as seen from a lower one."""

    number: int
    labels: Ints  # its node for each node of the lower tier
    conductance: Floats  # of each of its nodes: the cut over the smaller side's volume in the lower tier


class Hierarchy:
    """Tier 0 is the vertices, and the last tier is the components.

    ``parents[k]`` maps the nodes of tier k to those of tier k + 1, and ``cuts[k]`` is the weight that leaves each.
    """

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self.backend = graph.backend
        self.parents: list[Ints] = []
        self.cuts = [graph.degrees()]
        self.component: Ints = self.backend.xp.arange(graph.n, dtype=np.int32)
        while len(graph):
            parent, clusters = coarsen(graph, self.cuts[-1], rng)
            graph = shrink(graph, parent, clusters)
            self.parents.append(parent)
            self.cuts.append(graph.degrees())
            self.component = parent[self.component]

    def components_of(self, tier: int) -> Ints:
        component = self.backend.xp.arange(len(self.cuts[tier]), dtype=np.int32)
        for parent in self.parents[tier:]:
            component = parent[component]
        return component

    def above(self, base: int) -> Iterator[Tier]:
        """Each tier over `base` that has edges."""
        xp = self.backend.xp
        degrees = self.cuts[base]
        ancestors = [xp.arange(len(degrees), dtype=np.int32)]
        for parent in self.parents[base:]:
            ancestors.append(parent[ancestors[-1]])
        component = ancestors[-1]
        component_volume = sum_by(self.backend, component, degrees, len(self.cuts[-1]))[component]

        for number, labels in enumerate(ancestors[1:-1], base + 1):
            cut = self.cuts[number]
            volume = sum_by(self.backend, labels, degrees, len(cut))
            total = xp.zeros(len(cut))
            total[labels] = component_volume
            smaller_side = xp.maximum(xp.minimum(volume, total - volume), cut)
            yield Tier(number, labels, xp.where(cut > 0, cut * reciprocal(self.backend, smaller_side), 1.0))
