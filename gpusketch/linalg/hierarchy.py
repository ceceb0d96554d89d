"""Nested clusters that do not straddle thin cuts. They steer the solver, the sampler and the default decoder."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend, graph_kernels, kernels
from gpusketch.backends.graph_kernels import PROBES
from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.coins import seed_for
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph, fits_pair_table, inverse_or_zero, reciprocal

# For algebraic distance (Chen and Safro, 2011): the neighbours' share of a vertex's next value, in each Jacobi sweep.
# A whole share evens out a well-knit set soonest, and the others keep a bipartite one from oscillating.
# Tuned on barbells and chains of cliques.
SWEEPS = (1, 0.5, 1, 1, 1, 0.7, 1, 0.7)
MIN_SWEEPS = 5  # they are enough for a dense random graph

# Sets in which the probes have evened out.
EVEN = 0.1  # over √n, in each probe. A cut of conductance under 0.2 keeps more than this
EVEN_SHARE = 0.3  # of a cluster's volume. The rest then hangs on the set by no thin cut
MAX_EVEN_SETS = 64  # each costs a pass over the vertices
MIN_EVEN_SET = 100  # vertices. Smaller ones take only a round or two of merging
MAX_FAILURES = 3  # vertices that are tried, and lie in no such set
MANY_EDGES = 2**15  # with fewer, a round takes about a millisecond


class Clustering(NamedTuple):
    labels: Ints  # int32, from 0 to `clusters` - 1
    clusters: int


def components(graph: Graph) -> Clustering:
    """Numbered in the order of their first vertices."""
    return Clustering(*graph_kernels.label_components(graph.backend, n=graph.n, u=graph.u, v=graph.v))


def spread_of(backend: Backend, points: Floats) -> float:
    """The largest squared distance from the first point. No two are more than four times as far apart."""
    xp = backend.xp
    everyone = xp.arange(len(points), dtype=np.int32)
    return float(kernels.pair_distances(backend, points=points, u=xp.zeros_like(everyone), v=everyone).max())


def _even_radius(n: int) -> float:
    return PROBES * EVEN**2 / n


def _with_even_sets_joined(graph: Adjacency, probes: Floats, clustering: Clustering) -> Clustering:
    """Across a thin cut, the sides' means differ by 2/√n or so. A far smaller ball of probes spans no such cut.

    Light vertices that lie between two sides can fill a ball too, and their clusters belong to either side. So a
    cluster joins only if a fair share of its volume is in the ball.
    """
    backend = graph.backend
    xp = backend.xp
    labels, clusters = clustering
    leader = xp.arange(clusters, dtype=np.int32)
    free = xp.arange(graph.n, dtype=np.int32)
    failures = 0
    while len(free) and failures < MAX_FAILURES:
        centre = int(free[(failures + 1) * len(free) // (MAX_FAILURES + 1)])
        ends = xp.full(len(free), centre, dtype=np.int32)
        is_near = kernels.pair_distances(backend, points=probes, u=ends, v=free) < _even_radius(graph.n)
        own = labels[free]
        joins = is_near & (backend.sum_by(own, graph.degrees[free] * (is_near - EVEN_SHARE), clusters) >= 0)[own]
        if int(joins.sum()) < max(graph.n // MAX_EVEN_SETS, MIN_EVEN_SET):
            failures += 1
            continue
        joined = own[joins]
        leader[joined] = joined[:1]
        free = free[leader[own] != joined[:1]]
    if len(free) == graph.n:
        return clustering
    roots_so_far = xp.cumsum(leader == xp.arange(clusters))
    return Clustering((roots_so_far - 1).astype(np.int32)[leader][labels], int(roots_so_far[-1]))


def coarsen(graph: Adjacency, seed: int) -> Clustering:
    """Merge each vertex with its nearest neighbour by algebraic distance, and each large even set at once.

    Averaging random values over neighbours evens them out quickly inside a well-knit set, and hardly at all
    across a thin cut, so a cut is crossed only once one of its sides is whole.
    """
    backend = graph.backend
    local = reciprocal(backend, graph.degrees)
    probes = graph_kernels.draw_probes(backend, n=graph.n, ids=graph.vertices.ids, seed=seed_for(seed, "probes"))
    for sweeps, share in enumerate(SWEEPS, 1):
        probes = graph.swept(probes, local, share)
        if sweeps >= MIN_SWEEPS and graph.n >= MIN_EVEN_SET and spread_of(backend, probes) < _even_radius(graph.n):
            return Clustering(backend.xp.zeros(graph.n, dtype=np.int32), 1)

    nearest = graph_kernels.nearest_neighbours(backend, graph.lists, probes=probes)
    clustering = Clustering(*graph_kernels.label_components(backend, n=graph.n, u=None, v=nearest))
    return _with_even_sets_joined(graph, probes, clustering) if len(graph) >= MANY_EDGES else clustering


def shrink(graph: Graph | Adjacency, labels: Ints, clusters: int) -> Graph:
    """The graph between clusters, with repeats added up where that is cheap."""
    coarse = graph.contracted(labels, clusters)
    return coarse.distinct() if fits_pair_table(clusters, len(coarse)) else coarse


def _conductance(xp: ModuleType, cut: Floats, volume: Floats, total: Floats) -> Floats:
    smaller_side = xp.maximum(xp.minimum(volume, total - volume), cut)
    return xp.where(cut > 0, cut * inverse_or_zero(xp, smaller_side), 1.0)


class Tier(NamedTuple):
    """One tier of a hierarchy, as seen from a lower one."""

    number: int
    labels: Ints  # its node for each node of the lower tier
    conductance: Floats  # of each of its nodes: the cut over the smaller side's volume in the lower tier


class Hierarchy:
    """Tier 0 is the vertices, and the last tier is the components.

    ``parents[k]`` maps the nodes of tier k to those of tier k + 1, and ``cuts[k]`` is the weight that leaves each.
    `known` are the first tiers, if they were found before, on much the same graph.
    """

    def __init__(self, graph: Adjacency, seed: int, known: Sequence[Clustering] = ()) -> None:
        self.backend = graph.backend
        self.parents: list[Ints] = []
        self.cuts = [graph.degrees]
        coarse: Adjacency | Graph = graph
        while len(coarse):
            tier = len(self.parents)
            if tier < len(known):
                parent, clusters = known[tier]
            else:
                parent, clusters = coarsen(Adjacency.of(coarse) if isinstance(coarse, Graph) else coarse, seed + tier)
            coarse = shrink(coarse, parent, clusters)
            self.parents.append(parent)
            self.cuts.append(coarse.degrees())
        self.component = self.components_of(0)

    @property
    def components(self) -> int:
        return len(self.cuts[-1])

    @cached_property
    def tiers(self) -> list[Tier]:
        """Those that have edges, over the vertices."""
        return list(self.above(0))

    @cached_property
    def least_conductances(self) -> list[float]:
        """For each of those."""
        return [float(tier.conductance.min()) for tier in self.tiers]

    def components_of(self, tier: int) -> Ints:
        component = self.backend.xp.arange(len(self.cuts[tier]), dtype=np.int32)
        for parent in self.parents[tier:]:
            component = parent[component]
        return component

    def above(self, base: int) -> Iterator[Tier]:
        """Each tier over `base` that has edges."""
        if len(self.parents) < base + 2:
            return
        xp = self.backend.xp
        degrees = self.cuts[base]
        ancestors = [xp.arange(len(degrees), dtype=np.int32)]
        for parent in self.parents[base:]:
            ancestors.append(parent[ancestors[-1]])
        component = ancestors[-1]
        component_volume = self.backend.sum_by(component, degrees, len(self.cuts[-1]))[component]

        for number, labels in enumerate(ancestors[1:-1], base + 1):
            cut = self.cuts[number]
            volume = self.backend.sum_by(labels, degrees, len(cut))
            total = xp.zeros(len(cut))
            total[labels] = component_volume
            yield Tier(number, labels, self.backend.fused(_conductance, cut, volume, total))
