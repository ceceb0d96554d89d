"""Peeling invertible Bloom lookup tables (Goodrich and Mitzenmacher), for single vertices or for clusters of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend, graph_kernels, kernels
from gpusketch.backends.kernels import FLAGS_IN_WORD, ClusterTables, KeyedEdges
from gpusketch.core.arrays import Floats, Ints, to_host
from gpusketch.core.hashing import low_bits
from gpusketch.linalg.graph import runs_of
from gpusketch.linalg.hierarchy import Clustering
from gpusketch.linear.decode.contents import Contents
from gpusketch.linear.decode.tables import Tables

MAX_ROUNDS = 64  # a table that clears at all takes about log log n
MAX_SURVEYS = 4  # the third finds nothing, unless false edges go round in a circle
STUCK_CELLS = 4  # a table with no more cells in use than this holds two or three tangled edges
SEARCH_LIMIT = 2**24  # candidate edges tried for the stuck tables of one level: a fraction of a second
HOPELESS_LOAD = 1.8  # edges for each cell. A table with more and no empty cell waits until a neighbour takes some
BYTES_PER_CELL = 32  # of a working copy and its outputs
NO_CELLS_USED = 2**31 - 1  # stands for a table that has cleared, where the least use is sought
LEVEL_BITS = 11  # a key and its level fit one word


class Leftovers(NamedTuple):
    """What the clusters' tables kept back. Each array has a row for each level, and a column for each cluster."""

    levels: list[int]  # the others had nothing to keep
    used: Ints  # cells. A table with none has *cleared*
    # Of the sizes of a table's counts:
    largest: Floats
    third_largest: Floats
    mean: Floats
    squares: Floats


def netted(backend: Backend, edges: KeyedEdges) -> KeyedEdges:
    """In order of key, which is the same for any order of threads. False edges that were peeled back out cancel."""
    if not len(edges):
        return edges
    word, multiplicity = backend.sort_with((edges.key << LEVEL_BITS) | edges.level, edges.multiplicity.astype(np.int64))
    if bool((word[1:] == word[:-1]).any()):
        word, place = runs_of(backend, word)
        total = backend.sum_by(place, multiplicity, len(word))
        word, multiplicity = backend.select(total != 0, word, total)
    return KeyedEdges(word >> LEVEL_BITS, low_bits(word, LEVEL_BITS).astype(np.int32), multiplicity.astype(np.int32))


def between_clusters(tables: Tables, edges: KeyedEdges, labels: Ints) -> KeyedEdges:
    graph = tables.graph_of(edges)
    _, _, is_between = graph_kernels.contract_edges(tables.backend, u=graph.u, v=graph.v, labels=labels)
    return KeyedEdges(*tables.backend.select(is_between, *edges.columns()))


def _consecutive_runs(levels: list[int], most: int) -> Iterator[range]:
    """Ranges of at most `most` levels that cover these."""
    while levels:
        inside = [level for level in levels if level < levels[0] + most]
        yield range(inside[0], inside[-1] + 1)
        levels = levels[len(inside) :]


class Peeler:
    """Collects in `found` every edge that peeling names, in no set order. The sketch is only read.

    A named edge may be false, with a probability of about 2^-30 a cell. It is certain once a table that holds it ends
    all zero, and callers use no others.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.backend = contents.backend
        self.tables = contents.tables
        self.found = KeyedEdges.empty(self.backend)
        self.open_levels = self.tables.levels_with_rows  # those with edges still unknown
        self._last: _Residual | None = None  # of the last round, if that had clusters and one run of levels

    def peel(self, clustering: Clustering | None = None) -> Leftovers:
        """Peel the clusters' summed tables, or each vertex's own."""
        backend = self.backend
        xp = backend.xp
        clusters = clustering.clusters if clustering else self.tables.vertices.size
        width = self.tables.layout.cells
        levels_at_once = backend.tile_items(BYTES_PER_CELL * clusters * width)
        leaving = self.open_levels if clusters > 1 else []  # no edge leaves the whole
        runs = list(_consecutive_runs(leaving, levels_at_once))
        levels = [level for run in runs for level in run]
        used = xp.empty((len(levels), clusters), dtype=np.int32)
        counts = xp.empty((4, len(levels), clusters), dtype=np.float32)
        room = _Room(backend, max(map(len, runs), default=0) * clusters, width)
        found = []
        for run in runs:
            residual = _Residual(self._contents, clustering, run, room)
            if not (self._last and residual.fill_from_finer(self._last)):
                residual.fill_from_rows(self.found)
            residual.peel()
            if residual.untangle():
                residual.peel()
            rows = slice(levels.index(run.start), levels.index(run.start) + len(run))
            used[rows] = residual.used.reshape(len(run), clusters)
            counts[:, rows] = residual.counts.reshape(4, len(run), clusters)
            found.append(residual.found())
        self._last = residual if clustering and len(runs) == 1 else None

        if any(map(len, found)):
            self.found = KeyedEdges.join(backend, [self.found, *found])
            if int(self.found.multiplicity.min()) < 0:
                self.found = netted(backend, self.found)
        if clustering is None and levels:
            self.open_levels = [level for level, most in zip(levels, to_host(used.max(axis=1)), strict=True) if most]
        return Leftovers(levels, used, *counts)


class _Room:
    """Where one run of levels after another is peeled. Fresh memory would cost more than peeling a high level."""

    def __init__(self, backend: Backend, tables: int, width: int) -> None:
        self.cells = backend.xp.zeros((tables, width), dtype=np.uint64)
        self.named = KeyedEdges.empty(backend, self.cells.size)  # a cell names one edge at most
        self.is_clear = True  # as it is again once all its tables have cleared


class _Residual:
    """The clusters' tables on some consecutive levels, less the edges known so far. It lists those that it names."""

    def __init__(self, contents: Contents, clustering: Clustering | None, levels: range, room: _Room) -> None:
        backend = self._backend = contents.backend
        xp = backend.xp
        self._contents = contents
        self._layout = contents.layout
        self._vertices = vertices = contents.tables.vertices
        self._labels = clustering and clustering.labels
        self._levels = levels
        self._room = room
        if not room.is_clear:
            room.cells.fill(0)
        room.is_clear = False

        clusters = clustering.clusters if clustering else vertices.size
        cells = room.cells[: len(levels) * clusters]
        self._by_level = cells.reshape(len(levels), clusters, -1)
        by_id = vertices.numbers if clustering is None else vertices.by_id(backend, clustering.labels)
        is_due = xp.zeros(cells.size + FLAGS_IN_WORD, dtype=np.uint8)
        words = contents.tables.layout_words
        self._tables = ClusterTables(len(cells), clusters, levels.start, by_id, words, cells, is_due)
        self._has_begun = xp.zeros(len(cells), dtype=bool)
        self._size = 0  # of the room's list
        self._freed = KeyedEdges.empty(backend)

    def fill_from_rows(self, known: KeyedEdges) -> None:
        """Edges inside a cluster cancel, so its sum holds just those that leave it."""
        backend = self._backend
        rows = self._contents.tables.cell_rows
        assert rows.pool is not None
        for level, out in zip(self._levels, self._by_level, strict=True):
            pool = rows.pool[level * self._vertices.size :] if rows.places is None else rows.pool
            source = None if rows.places is None else rows.places[level]
            kernels.add_rows(
                backend, rows=pool, source=source, target=self._labels, out=out, apart=self._labels is None
            )
        lone = self._contents.lone
        kernels.remove_edges(backend, tables=self._tables, edges=lone.edges, holders=lone.holders)
        kernels.remove_edges(backend, tables=self._tables, edges=known)

    def fill_from_finer(self, finer: "_Residual") -> bool:
        """The same sums, from the far fewer tables of the last round. False unless its clusters nest in these."""
        if self._labels is None or finer._levels != self._levels:
            return False
        parent = self._backend.xp.zeros(finer._tables.clusters, dtype=np.int32)
        parent[finer._labels] = self._labels
        if not bool((parent[finer._labels] == self._labels).all()):
            return False
        for rows, out in zip(finer._by_level, self._by_level, strict=True):
            kernels.add_rows(self._backend, rows=rows, target=parent, out=out)
        return True

    def found(self) -> KeyedEdges:
        """A copy."""
        return KeyedEdges.join(self._backend, [self._room.named.take(slice(0, self._size)), self._freed])

    def _peel_due(self) -> bool:
        """Remove edges that stand alone in a cell until none does. Returns whether there were any."""
        before = self._size
        for _ in range(MAX_ROUNDS):
            size = kernels.peel_round(self._backend, tables=self._tables, edges=self._room.named, count=self._size)
            if size == self._size:
                break
            self._size = size
        return self._size > before

    def peel(self) -> None:
        """A table that was hopeless at one survey may have lost enough edges by the next."""
        for surveys_left in reversed(range(MAX_SURVEYS)):
            self.used, self.counts = kernels.survey_tables(
                self._backend, tables=self._tables, hopeless_load=HOPELESS_LOAD, has_begun=self._has_begun
            )
            if not surveys_left or not self._peel_due():
                break

    def untangle(self) -> bool:
        """Try every partner for the tables that are stuck on a few cells. Returns whether any edge came free."""
        used = self.used.reshape(-1, self._tables.clusters)
        fewest = to_host(self._backend.xp.where(used > 0, used, NO_CELLS_USED).min(axis=1))
        self._room.is_clear = fewest.min() == NO_CELLS_USED
        slots = np.flatnonzero(fewest <= STUCK_CELLS).tolist()
        freed = [self._search(self._tables.first_level + slot, used[slot]) for slot in slots]
        if not any(map(len, freed)):
            return False
        self._freed = KeyedEdges.join(self._backend, freed)
        kernels.remove_edges(self._backend, tables=self._tables, edges=self._freed)
        return True

    def _search(self, level: int, used: Ints) -> KeyedEdges:
        backend = self._backend
        xp = backend.xp
        labels = xp.arange(len(used), dtype=np.int32) if self._labels is None else self._labels
        weight_codes = min(level + 1, self._layout.octaves) << self._layout.mantissa_bits
        partners = xp.flatnonzero(used[labels])  # an edge's other end is stuck with it too
        stuck = partners[used[labels[partners]] <= STUCK_CELLS]
        smallest_first = xp.argsort(backend.sum_by(labels, None, len(used))[labels[stuck]], kind="stable")
        stuck = stuck[smallest_first][: SEARCH_LIMIT // (len(partners) * weight_codes)]
        stuck, partners = (self._vertices.ids_of(own.astype(np.int32)) for own in (stuck, partners))
        keys = kernels.search_partners(
            backend, tables=self._tables, level=level, stuck=stuck, partners=partners, weight_codes=weight_codes
        )
        keys = xp.unique(keys) if len(keys) else keys
        return KeyedEdges(keys, xp.full(len(keys), level, dtype=np.int32), xp.ones(len(keys), dtype=np.int32))
