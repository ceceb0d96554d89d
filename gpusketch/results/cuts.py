"""Exact minimum cuts and sparse certificates, by maximum-adjacency orders (Nagamochi and Ibaraki). On the host."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse

from gpusketch.core.errors import InputError
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import components
from gpusketch.results.report import Report


@dataclass(frozen=True, eq=False)
class Cut:
    """The weight of a cut, and a mask of the vertices on its smaller side."""

    value: float
    side: np.ndarray
    report: Report = field(default_factory=Report, repr=False)


def attachments(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Scan vertices, always the one most attached to those scanned. For each edge: its later end's attachment
    just after it, a lower bound on its ends' connectivity. And each vertex's place in the order.

    With weights of 1, the edges of attachment i are a maximal forest of what forests 1 .. i-1 leave.
    Pairs must be distinct.
    """
    numbers = np.tile(np.arange(len(graph)), 2)
    ends = np.concatenate([graph.u, graph.v]), np.concatenate([graph.v, graph.u])
    edges = scipy.sparse.csr_array((numbers, ends), (graph.n, graph.n))
    starts, shift = edges.indptr.tolist(), max(graph.n.bit_length() // 2, 5)
    pull = np.full(((graph.n >> shift) + 1, 1 << shift), -np.inf)  # in rows, so that finding the largest is quick
    flat = pull.reshape(-1)
    flat[: graph.n] = 0
    row_best, attachment, place = pull.max(axis=1), np.zeros(len(graph)), np.zeros(graph.n, np.int64)
    for step in range(graph.n):
        row = int(row_best.argmax())
        vertex = (row << shift) + int(pull[row].argmax())
        flat[vertex], place[vertex] = -np.inf, step
        row_best[row] = pull[row].max()
        own = slice(starts[vertex], starts[vertex + 1])
        ahead = flat[edges.indices[own]] >= 0
        neighbours, which = edges.indices[own][ahead], edges.data[own][ahead]
        flat[neighbours] = attachment[which] = reached = flat[neighbours] + graph.weight[which]
        np.maximum.at(row_best, neighbours >> shift, reached)
    return attachment, place


def _best_prefix(graph: Graph, place: np.ndarray) -> np.ndarray:
    """Of the cuts between the start of an order and the rest, the lightest."""
    a, b = place[graph.u], place[graph.v]
    change = np.bincount(np.minimum(a, b), graph.weight, graph.n) - np.bincount(np.maximum(a, b), graph.weight, graph.n)
    return place <= np.cumsum(change)[:-1].argmin()


def _tied_to_hub(graph: Graph, hub: int, enough: float) -> Graph:
    """Edges to the hub from the vertices whose paths of one and two steps to it carry enough (Padberg and Rinaldi)."""
    onward = graph.degrees(graph.weight * ((graph.u == hub) | (graph.v == hub)))
    onward[hub] = np.inf
    flow = np.bincount(graph.u, np.minimum(graph.weight, onward[graph.v]), graph.n)
    flow += np.bincount(graph.v, np.minimum(graph.weight, onward[graph.u]), graph.n)
    tied = np.setdiff1d(np.flatnonzero(flow >= enough), hub)
    return Graph.of(graph.backend, graph.n, tied, np.full(len(tied), hub), np.ones(len(tied)))


def contractions(graph: Graph) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Partitions of a connected graph, as labels and each part's cut. Some part is a minimum cut."""
    labels, best = np.arange(graph.n), math.inf
    while graph.n > 1:
        degrees = graph.degrees()
        yield labels, degrees
        best = min(best, degrees.min())
        safe = graph.weight >= best
        # A vertex may join a neighbour that takes half its degree, if no other such move touches the two.
        rank = np.random.default_rng(graph.n).permutation(len(graph))
        rank[2 * graph.weight < np.minimum(degrees[graph.u], degrees[graph.v])] = -1
        winner = np.zeros(graph.n, np.int64)
        for end in (graph.u, graph.v):
            np.maximum.at(winner, end, rank)
        safe |= (winner[graph.u] == rank) & (winner[graph.v] == rank)
        joins = graph.take(safe)
        if len(joins) < graph.n / 8:
            attachment, place = attachments(graph)
            side = _best_prefix(graph, place)
            value = graph.weight[side[graph.u] != side[graph.v]].sum()
            if value < best:
                best = value
                yield side[labels].astype(np.int64), np.full(2, value)
            enough = best * (1 - 1e-12)
            joins = Graph.join([graph.take(attachment >= enough), _tied_to_hub(graph, int(degrees.argmax()), enough)])
        parent, clusters = components(joins)
        labels, graph = parent[labels], graph.contracted(parent, clusters).distinct()[0]


def smaller_side(side: np.ndarray) -> np.ndarray:
    return ~side if 2 * side.sum() > len(side) else side


def minimum_cut(graph: Graph) -> Cut:
    if graph.n < 2:
        raise InputError("a cut needs at least 2 vertices")
    labels, count = components(graph)
    if count > 1:
        return Cut(0.0, labels == np.bincount(labels).argmin())
    labels, cuts = min(contractions(graph), key=lambda partition: partition[1].min())
    return Cut(float(cuts.min()), smaller_side(labels == cuts.argmin()))
