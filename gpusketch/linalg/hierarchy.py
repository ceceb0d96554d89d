"""Nested clusters that do not straddle thin cuts. They steer the solver, the sampler and the default decoder."""

import math
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpusketch.backends import graph_kernels, kernels
from gpusketch.core.arrays import Floats, Ints, to_host
from gpusketch.linalg.graph import Graph, fits_pair_table, inverse_or_zero, reciprocal

# For algebraic distance (Chen and Safro, 2011). Tuned on barbells and chains of cliques.
PROBES = 8  # random vectors
SWEEPS = 8  # of damped Jacobi
NEIGHBOUR_SHARE = 0.7  # of a vertex's next value; the damping keeps a bipartite graph from oscillating
MIN_DISTANCE = 1e-28  # about the square of rounding, so that weights decide between ends that have evened out

# Sets in which the probes have evened out.
EVEN = 0.1  # over √n, in each probe. A cut of conductance under 0.2 keeps more than this
SETTLED = 0.2  # of that: a sweep that changes less is the last
QUICK = 0.6  # of the last sweep's change. With more, the probes would not even out in time
MAX_SWEEPS = 12
EVEN_SHARE = 0.3  # of a cluster's volume. The rest then hangs on the set by no thin cut
MAX_EVEN_SETS = 64  # each costs a pass over the vertices
MIN_EVEN_SET = 100  # vertices. Smaller ones take only a round or two of merging
MAX_FAILURES = 3  # vertices that are tried, and lie in no such set
MANY_EDGES = 2**15  # with fewer, a round takes about a millisecond

UNTESTED_JUMPS = 3  # they reach a root 8 links away, and a test makes the host wait for a device
CONNECTING_EDGES = 3  # for each vertex: a random graph then has all but 1 in 400 of them in one component


class Clustering(NamedTuple):
    labels: Ints  # int32, from 0 to `clusters` - 1
    clusters: int


def boruvka_round(graph: Graph, points: Floats | None = None) -> Clustering:
    """Each vertex joins the other end of its lightest edge; or of the one whose points are nearest, for its weight."""
    xp = graph.backend.xp
    link = graph_kernels.cheapest_links(
        graph.backend, n=graph.n, u=graph.u, v=graph.v, weight=graph.weight, points=points, least=MIN_DISTANCE
    )
    for _ in range(UNTESTED_JUMPS):  # pointer jumping leads each vertex to its root
        link = link[link]
    while not xp.array_equal(further := link[link], link):
        link = further[further]
    roots_so_far = xp.cumsum(link == xp.arange(graph.n))
    return Clustering((roots_so_far - 1).astype(np.int32)[link], int(roots_so_far[-1]))


def _gap(xp: ModuleType, a: Floats, b: Floats) -> Floats:
    return xp.abs(a - b)


def _smoothed_probes(graph: Graph, degrees: Floats, rng: np.random.Generator) -> Floats:
    """While they even out quickly, a few more sweeps cost less than the rounds that they spare."""
    backend = graph.backend
    adjacency = graph.adjacency()
    damping = NEIGHBOUR_SHARE * reciprocal(backend, degrees)
    probes = backend.put(rng.standard_normal((graph.n, PROBES)))
    changes = []
    for sweep in range(1, MAX_SWEEPS + 1):
        before = probes
        probes = backend.jacobi_sweep(adjacency, degrees, damping, probes)
        if sweep >= SWEEPS - 1:
            changes.append(backend.fused(_gap, probes[:, :1], before[:, :1]))
        if sweep >= SWEEPS:
            last_change, change = to_host(backend.xp.concatenate(changes[-2:], axis=1).sum(axis=0)) / graph.n
            if not SETTLED * EVEN / math.sqrt(graph.n) < change < QUICK * last_change:
                break
    return probes


def _with_even_sets_joined(graph: Graph, degrees: Floats, probes: Floats, clustering: Clustering) -> Clustering:
    """Across a thin cut, the sides' means differ by 2/√n or so. A far smaller ball of probes spans no such cut.

    Light vertices that lie between two sides can fill a ball too, and their clusters belong to either side. So a
    cluster joins only if a fair share of its volume is in the ball.
    """
    backend = graph.backend
    xp = backend.xp
    labels, clusters = clustering
    leader = xp.arange(clusters, dtype=np.int32)
    radius = PROBES * EVEN**2 / graph.n
    free = xp.arange(graph.n, dtype=np.int32)
    failures = 0
    while len(free) and failures < MAX_FAILURES:
        centre = int(free[(failures + 1) * len(free) // (MAX_FAILURES + 1)])
        ends = xp.full(len(free), centre, dtype=np.int32)
        is_near = kernels.pair_distances(backend, points=probes, u=ends, v=free) < radius
        own = labels[free]
        joins = is_near & (backend.sum_by(own, degrees[free] * (is_near - EVEN_SHARE), clusters) >= 0)[own]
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


def coarsen(graph: Graph, degrees: Floats, rng: np.random.Generator) -> Clustering:
    """Merge each vertex with its nearest neighbour by algebraic distance, and each large even set at once.

    Averaging random values over neighbours evens them out quickly inside a well-knit set, and hardly at all
    across a thin cut, so a cut is crossed only once one of its sides is whole.
    """
    probes = _smoothed_probes(graph, degrees, rng)
    clustering = boruvka_round(graph, probes)
    return _with_even_sets_joined(graph, degrees, probes, clustering) if len(graph) >= MANY_EDGES else clustering


def shrink(graph: Graph, labels: Ints, clusters: int) -> Graph:
    """The graph between clusters, with repeats added up where that is cheap."""
    coarse = graph.contracted(labels, clusters)
    return coarse.distinct() if fits_pair_table(clusters, len(coarse)) else coarse


def components(graph: Graph) -> Clustering:
    labels = graph.backend.xp.arange(graph.n, dtype=np.int32)
    if (step := len(graph) // (CONNECTING_EDGES * graph.n + 1)) > 1:  # a few of the edges do nearly all the joining
        labels, clusters = components(graph.take(slice(None, None, step)))
        graph = graph.contracted(labels, clusters)
    while len(graph):
        parent, clusters = boruvka_round(graph)
        labels = parent[labels]
        graph = graph.contracted(parent, clusters)
    return Clustering(labels, graph.n)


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

    def __init__(self, graph: Graph, rng: np.random.Generator, known: Sequence[Clustering] = ()) -> None:
        self.backend = graph.backend
        self.parents: list[Ints] = []
        self.cuts = [graph.degrees()]
        self.component: Ints = self.backend.xp.arange(graph.n, dtype=np.int32)
        while len(graph):
            tier = len(self.parents)
            parent, clusters = known[tier] if tier < len(known) else coarsen(graph, self.cuts[-1], rng)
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
        component_volume = self.backend.sum_by(component, degrees, len(self.cuts[-1]))[component]

        for number, labels in enumerate(ancestors[1:-1], base + 1):
            cut = self.cuts[number]
            volume = self.backend.sum_by(labels, degrees, len(cut))
            total = xp.zeros(len(cut))
            total[labels] = component_volume
            yield Tier(number, labels, self.backend.fused(_conductance, cut, volume, total))
