"""Exact minimum cuts and sparse certificates, by maximum-adjacency orders (Nagamochi and Ibaraki). On the host."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from gpusketch.core.arrays import Floats, Ints, Mask
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import components

MIN_ROW_BITS = 5  # rows shorter than 32 would cost more calls than they save
CHEAP_PROGRESS = 1 / 8  # of the vertices. If the cheap tests contract fewer, a whole scan is worth its time
ROUNDING = 1e-12


class _Unscanned:
    """Each unscanned vertex's attachment to those scanned, in √n rows of √n, so that finding the largest is quick."""

    def __init__(self, n: int) -> None:
        self._row_bits = max(n.bit_length() // 2, MIN_ROW_BITS)
        self._rows = np.full(((n >> self._row_bits) + 1, 1 << self._row_bits), -np.inf)
        self.attachment = self._rows.reshape(-1)
        self.attachment[:n] = 0
        self._row_best = self._rows.max(axis=1)

    def pop_most_attached(self) -> int:
        row = int(self._row_best.argmax())
        vertex = (row << self._row_bits) + int(self._rows[row].argmax())
        self.attachment[vertex] = -np.inf
        self._row_best[row] = self._rows[row].max()
        return vertex

    def attach(self, vertices: Ints, weight: Floats) -> Floats:
        reached = self.attachment[vertices] + weight
        self.attachment[vertices] = reached
        np.maximum.at(self._row_best, vertices >> self._row_bits, reached)
        return reached


class Scan(NamedTuple):
    attachment: Floats  # for each edge: its later end's, just after it. A lower bound on its ends' connectivity
    place: Ints  # each vertex's, in the order


def maximum_adjacency_scan(graph: Graph) -> Scan:
    """Scan the vertices of a graph with distinct pairs, always the one most attached to those scanned.

    With weights of 1, the edges of attachment i are a maximal forest of what forests 1 .. i-1 leave.
    """
    edge_numbers = np.tile(np.arange(len(graph)), 2)
    ends = (np.concatenate([graph.u, graph.v]), np.concatenate([graph.v, graph.u]))
    edges = scipy.sparse.csr_array((edge_numbers, ends), (graph.n, graph.n))
    starts = edges.indptr.tolist()
    unscanned = _Unscanned(graph.n)
    scan = Scan(np.zeros(len(graph)), np.zeros(graph.n, np.int64))
    for step in range(graph.n):
        vertex = unscanned.pop_most_attached()
        scan.place[vertex] = step
        own = slice(starts[vertex], starts[vertex + 1])
        ahead = unscanned.attachment[edges.indices[own]] >= 0
        which = edges.data[own][ahead]
        scan.attachment[which] = unscanned.attach(edges.indices[own][ahead], graph.weight[which])
    return scan


def _lightest_prefix(graph: Graph, place: Ints) -> Mask:
    """Of the cuts between the start of an order and the rest, the lightest."""
    opened = np.bincount(np.minimum(place[graph.u], place[graph.v]), graph.weight, graph.n)
    closed = np.bincount(np.maximum(place[graph.u], place[graph.v]), graph.weight, graph.n)
    return place <= np.cumsum(opened - closed)[:-1].argmin()


def _tied_to_hub(graph: Graph, hub: int, enough: float) -> Graph:
    """Edges to the hub from the vertices whose paths of one and two steps to it carry enough (Padberg and Rinaldi)."""
    onward = graph.degrees(graph.weight * ((graph.u == hub) | (graph.v == hub)))
    onward[hub] = np.inf
    flow = np.bincount(graph.u, np.minimum(graph.weight, onward[graph.v]), graph.n)
    flow += np.bincount(graph.v, np.minimum(graph.weight, onward[graph.u]), graph.n)
    tied = np.setdiff1d(np.flatnonzero(flow >= enough), hub)
    return Graph.of(graph.backend, graph.n, tied, np.full(len(tied), hub), np.ones(len(tied)))


def _dominant_matching(graph: Graph, degrees: Floats) -> Mask:
    """A vertex may join a neighbour that takes half its degree, if no other such move touches the two."""
    rank = np.random.default_rng(graph.n).permutation(len(graph))
    rank[2 * graph.weight < np.minimum(degrees[graph.u], degrees[graph.v])] = -1
    winner = np.zeros(graph.n, np.int64)
    np.maximum.at(winner, graph.u, rank)
    np.maximum.at(winner, graph.v, rank)
    return (winner[graph.u] == rank) & (winner[graph.v] == rank)


class Partition(NamedTuple):
    labels: Ints
    cuts: Floats  # the weight that leaves each part


def contractions(graph: Graph) -> Iterator[Partition]:
    """Partitions of a connected graph, of which some part is a minimum cut.

    Each round contracts edges that no cut lighter than the best so far needs.
    """
    labels = np.arange(graph.n)
    best = math.inf
    while graph.n > 1:
        degrees = graph.degrees()
        yield Partition(labels, degrees)
        best = min(best, degrees.min())
        safe = graph.take((graph.weight >= best) | _dominant_matching(graph, degrees))
        if len(safe) < CHEAP_PROGRESS * graph.n:
            scan = maximum_adjacency_scan(graph)
            side = _lightest_prefix(graph, scan.place)
            value = graph.cut(side)
            if value < best:
                best = value
                yield Partition(side[labels].astype(np.int64), np.full(2, value))
            enough = best * (1 - ROUNDING)
            well_connected = graph.take(scan.attachment >= enough)
            safe = Graph.join([well_connected, _tied_to_hub(graph, int(degrees.argmax()), enough)])
        parent, clusters = components(safe)
        labels = parent[labels]
        graph = graph.contracted(parent, clusters).distinct()


def smaller_side(side: Mask) -> Mask:
    return ~side if 2 * side.sum() > len(side) else side


def smallest_component(labels: Ints) -> Mask:
    return labels == np.bincount(labels).argmin()


def minimum_cut(graph: Graph) -> tuple[float, Mask]:
    """The value and the smaller side, for a graph of two or more vertices."""
    labels, count = components(graph)
    if count > 1:
        return 0.0, smallest_component(labels)
    best = min(contractions(graph), key=lambda partition: partition.cuts.min())
    return float(best.cuts.min()), smaller_side(best.labels == best.cuts.argmin())
