"""A sketch as its decoders see it: its tables, its lists, and the way from both to an adjacency."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends import Backend, gather_kernels
from gpusketch.backends.gather_kernels import ALL_COVERED, CoverageTables, Known, Listed, Pairs
from gpusketch.backends.ingest.forms import Lists
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.core.arrays import Ints
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import split_key
from gpusketch.core.layout import Layout
from gpusketch.core.names import NameArray, name_of
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph
from gpusketch.linear.decode.tables import Tables
from gpusketch.linear.state.store import Store
from gpusketch.sampling.ends import EndSample

EXACT_IN_FLOAT = 2**24  # whole numbers up to here


class AbsentEdgeError(InputError):
    """A count is negative. In a row, so is one that has wrapped."""


def absent_edge(
    u: int, v: int, names: NameArray | None, weight: float | None = None, events: bool = False
) -> AbsentEdgeError:
    of_weight = "" if weight is None else f" of weight {weight:g}"
    given = "weight and the event's id" if events else "weight"
    return AbsentEdgeError(
        f"the pair ({name_of(u, names)}, {name_of(v, names)}){of_weight} was deleted more often than it was "
        f"inserted; a deletion must name an edge that is there, with the {given} that it was given"
    )


def refuse_absent(edges: KeyedEdges, layout: Layout, names: NameArray | None) -> None:
    if len(edges) and int(edges.multiplicity.min()) < 0:
        u, v, _ = split_key(layout, edges.key[edges.multiplicity.argmin()])
        raise absent_edge(int(u), int(v), names, events=layout.events)


def _refuse_absent_listed(store: Store, names: NameArray | None) -> None:
    coding = store.coder.coding
    for piece in store.pieces:
        counts = coding.counts(piece.ends)
        if len(counts) and int(counts.min()) < 0:
            at = counts.argmin()
            ends = int(piece.vertices[piece.starts.searchsorted(at, "right") - 1]), int(coding.others(piece.ends)[at])
            weight = None if piece.weights is None else float(piece.weights[at])
            raise absent_edge(min(ends), max(ends), names, weight, store.coder.layout.events)


def _listed(store: Store, tables: Tables) -> list[Listed]:
    """The store's own lists, with an empty one for each vertex that has only rows."""
    coder = store.coder
    backend = store.backend
    xp = backend.xp
    vertices = tables.vertices
    pieces = store.pieces or [Lists.join(coder, coder.shards, [], store.is_exact)]
    firsts = [0, *(coder.vertices_of(piece.shards).start for piece in pieces[1:]), vertices.n]
    if vertices.ids is not None:
        firsts = xp.searchsorted(vertices.ids, backend.put(np.array(firsts, np.int32))).tolist()
    listed = []
    for piece, (first, stop) in zip(pieces, itertools.pairwise(firsts), strict=True):
        starts = piece.starts
        if len(piece.vertices) < stop - first:
            ids = vertices.ids_of(xp.arange(first, stop, dtype=np.int32))
            starts = xp.concatenate([starts[xp.searchsorted(piece.vertices, ids)], starts[-1:]])
        lists = (starts, piece.ends.view(np.uint32), piece.weights)
        listed.append(Listed(stop - first, first, vertices, *lists, tables.layout_words, coder.coding_words))
    return listed


class Estimate(NamedTuple):
    """The Horvitz-Thompson estimate of the graph, which is unbiased."""

    sample: EndSample
    pairs: Pairs
    known: Known  # the ends that it has from the rows

    @property
    def has_repeats(self) -> bool:
        return self.pairs.copies > self.pairs.size


class Lone(NamedTuple):
    """The edges that one end lists, and the other has in its rows."""

    edges: KeyedEdges
    holders: Ints  # the ids of the latter


@dataclass
class Contents:
    """An edge that either end lists is known."""

    store: Store
    names: NameArray | None
    tables: Tables
    pieces: list[Listed]  # in order, with a list for every vertex

    @classmethod
    def of(cls, store: Store, names: NameArray | None) -> Self:
        """Of a flushed store."""
        tables = Tables.of(store)
        return cls(store, names, tables, _listed(store, tables))

    @cached_property
    def lone(self) -> Lone:
        if self.store.rows is None:
            return Lone(KeyedEdges.empty(self.backend), self.backend.xp.empty(0, dtype=np.int32))
        return Lone(*self._list_edges(labels=None))

    @property
    def backend(self) -> Backend:
        return self.tables.backend

    @property
    def layout(self) -> Layout:
        return self.tables.layout

    def _list_edges(self, labels: Ints | None) -> tuple[KeyedEdges, Ints]:
        tables = self.tables
        return gather_kernels.list_edges(
            self.backend, self.pieces, counters=tables.counter_rows, cells=tables.cell_rows, labels=labels
        )

    def listed_between(self, labels: Ints | None = None) -> KeyedEdges:
        """Of a sketch with rows: the listed edges whose ends' labels differ, or all of them."""
        if labels is None:
            labels = self.backend.xp.arange(self.tables.vertices.size, dtype=np.int32)
        edges, _ = self._list_edges(labels)
        refuse_absent(edges, self.layout, self.names)
        return edges

    def estimate(self, peeled: KeyedEdges | None = None, coverage: CoverageTables = ALL_COVERED) -> Estimate:
        """From the lists, and from peeled edges that a cleared table vouches for."""
        backend = self.backend
        layout = self.layout
        peeled = KeyedEdges.empty(backend) if peeled is None else peeled
        known = gather_kernels.known_ends(
            backend, self.tables.vertices, layout, lone=self.lone.edges, holders=self.lone.holders, peeled=peeled
        )
        pairs = gather_kernels.count_pairs(backend, self.pieces, known)
        if pairs.has_absent:
            _refuse_absent_listed(self.store, self.names)
            refuse_absent(peeled, layout, self.names)

        # A pair whose copies do not fill one end has no other.
        are_whole = (
            not layout.weighted
            and not layout.events
            and pairs.most_copies < min(self.store.coder.coding.max_count, EXACT_IN_FLOAT)
        )
        lists, true_weight, coin, variance_share = gather_kernels.gather_pairs(
            backend,
            self.pieces,
            known,
            coverage,
            pairs,
            dtype=np.float32 if are_whole else np.float64,
            are_units=are_whole and pairs.most_copies <= 1,
            is_summed=layout.events or pairs.ends > pairs.size,
        )
        graph = Adjacency(backend, lists, self.tables.vertices)
        return Estimate(EndSample(graph, true_weight, self.tables.degrees(known), coin, variance_share), pairs, known)


def exact_graph(store: Store, names: NameArray | None) -> Graph:
    """Of a flushed store that has no rows."""
    return Contents.of(store, names).estimate().sample.graph.edges_by_id()
