"""Coordinates for potentials that keep their digits for any range of weights. On the host.

Across a bridge of 1e-30 the potentials differ by 1e30, and a double then has no digits left for the drops inside either
side. So vertices are grouped into *wells*: sets with no faint cut inside. One vertex of each well is its *terminal*,
and every other vertex's coordinate is its potential above that terminal's. The terminals form the graph between the
wells, and get their coordinates from it in the same way, on the next *storey*.

An edge's drop then involves only the coordinates below the storey where its ends meet. In these coordinates the
Laplacian has no null space, is computed without a subtraction, and is well conditioned once its diagonal is scaled.
An ordinary graph has one storey, which is the usual grounding of one vertex in each component.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from gpusketch.core.arrays import Floats, Ints, slices
from gpusketch.core.hashing import make_rng
from gpusketch.linalg.forest import hang_from, heaviest_forest
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import Clustering, components

FAINT = 1e-7  # a cut's weight over its smaller side's volume. A solve across it loses 7 of a double's 16 digits
DROPS_AT_ONCE = 2**22  # edges times columns


def _heaviest_edges(graph: Graph) -> tuple[Ints, Ints]:
    """The vertices that have an edge, and the heaviest edge of each."""
    heaviest = np.zeros(graph.n)
    edge = np.zeros(graph.n, np.int64)
    for end in (graph.u, graph.v):
        np.maximum.at(heaviest, end, graph.weight)
    for end in (graph.u, graph.v):
        best = np.flatnonzero(graph.weight == heaviest[end])
        edge[end[best]] = best
    vertices = np.flatnonzero(heaviest)
    return vertices, edge[vertices]


def find_wells(graph: Graph) -> Clustering:
    """Borůvka rounds, in which a cluster joins along its heaviest edge unless that is faint beside its volume."""
    volume = graph.degrees()
    if graph.weight.min() >= FAINT * volume.sum():
        return components(graph)
    rng = make_rng(0)
    labels = np.arange(graph.n, dtype=np.int32)
    while len(graph):
        graph = graph.distinct()
        cluster, edge = _heaviest_edges(graph)
        is_firm = graph.weight[edge] >= FAINT * volume[cluster]
        if not is_firm.any():
            break
        cluster = cluster[is_firm]
        links = graph.take(edge[is_firm])

        # A link may be firm for one cluster, and faint for a long chain that hangs on it. Coins break such chains.
        joined, _ = components(links)
        is_safe = links.weight >= FAINT * np.bincount(joined, volume)[joined[cluster]]
        heads = rng.random(graph.n) < 0.5
        moves = heads[cluster] & ~heads[links.u ^ links.v ^ cluster]

        parent, clusters = components(links.take(is_safe | moves))
        labels = parent[labels]
        volume = graph.backend.sum_by(parent, volume, clusters)
        graph = graph.contracted(parent, clusters)
    return Clustering(labels, graph.n)


def largest_of_each(labels: Ints, values: Floats) -> Ints:
    """For each label in turn, where its largest value stands."""
    order = np.lexsort((values, labels))
    return order[np.cumsum(np.bincount(labels)) - 1]


class Storey(NamedTuple):
    """The graph between the wells of the storey below, with all its terminals joined into one last node: the ground."""

    coordinates: slice  # one for each node but the ground
    grounded: Graph
    edges: Ints  # for each edge of `grounded`: its number in the whole graph, or -1 if it joins two wells
    node: Ints  # for each vertex of the whole graph: its node in `grounded`
    well: Ints  # and its well on this storey

    @property
    def ground(self) -> int:
        return self.grounded.n - 1


class WellBasis:
    """Of a graph with distinct pairs. `paths` times some coordinates gives their potentials."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.storeys: list[Storey] = []
        self.size = 0
        node = np.arange(graph.n, dtype=np.int32)  # each vertex's, on the current storey
        edges = np.arange(len(graph))
        entries = [np.zeros((2, 0), np.int64)]
        while len(graph):
            well, wells = find_wells(graph)
            is_free = np.ones(graph.n, bool)
            is_free[largest_of_each(well, graph.degrees())] = False
            free = graph.n - wells
            place = np.where(is_free, np.cumsum(is_free) - 1, free).astype(np.int32)
            is_inside = well[graph.u] == well[graph.v]

            below = np.flatnonzero(is_free[node])
            entries.append(np.stack([below, self.size + place[node[below]]]))
            inner_edges = np.where(is_inside, edges, -1)[is_free[graph.u] | is_free[graph.v]]
            coordinates = slice(self.size, self.size + free)
            grounded = graph.contracted(place, free + 1)
            self.storeys.append(Storey(coordinates, grounded, inner_edges, node=place[node], well=well[node]))

            self.size += free
            node = well[node]
            edges = edges[~is_inside]
            graph = graph.contracted(well, wells)
        self.component = node
        vertex, coordinate = np.concatenate(entries, axis=1).astype(np.int32)
        self.paths = scipy.sparse.csr_array((np.ones(len(vertex)), (vertex, coordinate)), (self.graph.n, self.size))

    def between(self, u: Ints, v: Ints) -> scipy.sparse.csr_array:
        """A row for each pair: the coordinates whose signed sum is the drop from u to v. Shared ones cancel exactly."""
        return self.paths[u] - self.paths[v]

    @cached_property
    def laplacian(self) -> Laplacian:
        return Laplacian(self, self.graph)

    def exact_currents(self, currents: Floats) -> Floats:
        """Each coordinate's share of columns of currents, less their mean on each component.

        The net current into a well is multiplied by a faint bridge's resistance, so it is summed without rounding.
        """
        count = np.bincount(self.component)
        membership = scipy.sparse.csr_array((np.ones(self.graph.n), (self.component, np.arange(self.graph.n))))
        if len(self.storeys) == 1:
            return self.paths.T @ (currents - ((membership @ currents) / count[:, None])[self.component])
        members = scipy.sparse.csr_array(self.paths.T)
        mean = _exact_sums(membership, currents) / count[:, None]
        return _exact_sums(members, currents) - members @ mean[self.component]


def _exact_sums(members: scipy.sparse.csr_array, values: Floats) -> Floats:
    sums = members @ values
    for row in np.flatnonzero(np.diff(members.indptr) > 2):
        terms = values[members.indices[members.indptr[row] : members.indptr[row + 1]]]
        sums[row] = [math.fsum(column) for column in terms.T.tolist()]
    return sums


class Laplacian:
    """A graph's Laplacian in a basis. It is applied edge by edge, so that no degree is subtracted."""

    def __init__(self, basis: WellBasis, graph: Graph) -> None:
        self.drops = basis.between(graph.u, graph.v)
        self.weight = graph.weight

    def __matmul__(self, block: Floats) -> Floats:
        product = np.empty(block.shape)
        for part in slices(block.shape[1], DROPS_AT_ONCE // max(len(self.weight), 1)):
            flows = self.drops @ block[:, part]
            flows *= self.weight[:, None]
            product[:, part] = self.drops.T @ flows
        return product

    def sparse(self) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array(self.drops.T @ self.drops.multiply(self.weight[:, None]))

    def dense(self) -> Floats:
        return self.sparse().toarray()


class Router:
    """Sends currents along a spanning forest, which proves how accurate a solve is.

    By Thomson's principle, the energy of a residual's flow is at least that of the error. And no potential is off by
    more than all the flow's drops together. Whatever should have crossed a faint bridge is divided by its weight in
    both, and so cannot hide.
    """

    def __init__(self, basis: WellBasis) -> None:
        coordinates = []
        edges = []
        for storey in basis.storeys:
            inside = np.flatnonzero(storey.edges >= 0)
            tree = inside[heaviest_forest(storey.grounded.take(inside))]
            nodes, edge_above = hang_from(storey.ground, storey.grounded.take(tree))
            coordinates.append(storey.coordinates.start + nodes)
            edges.append(storey.edges[tree[edge_above]])
        # In this order, each coordinate's edge involves only earlier coordinates.
        self._order = np.concatenate(coordinates)
        forest = np.concatenate(edges)
        self._incidence = scipy.sparse.csr_array(basis.laplacian.drops[forest][:, self._order].T)
        self.weight = basis.graph.weight[forest, None]

    def flows(self, currents: Floats) -> Floats:
        """A row for each edge of the forest."""
        return scipy.sparse.linalg.spsolve_triangular(self._incidence, currents[self._order], lower=False)

    def currents(self, flows: Floats) -> Floats:
        currents = np.empty(flows.shape)
        currents[self._order] = self._incidence @ flows
        return currents

    def energy(self, currents: Floats) -> Floats:
        return ((self.flows(currents) / np.sqrt(self.weight)) ** 2).sum(axis=0)
