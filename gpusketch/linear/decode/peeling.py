"""Peeling invertible Bloom lookup tables (Goodrich and Mitzenmacher), for single vertices or for clusters of them."""

from collections.abc import Callable, Iterator
from types import ModuleType
from typing import TypeAlias

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.kernels import ClusterTables, KeyedEdges
from gpusketch.core.arrays import Floats, Ints, Mask, Words, to_host
from gpusketch.core.hashing import low_bits
from gpusketch.linalg.hierarchy import Clustering
from gpusketch.linear.decode.tables import Tables

MAX_ROUNDS = 64  # a table that clears at all takes about log log n
STUCK_CELLS = 4  # a table with no more cells in use than this holds two or three tangled edges
SEARCH_LIMIT = 2**24  # candidate edges tried for the stuck tables of one level: a fraction of a second
HOPEFUL_SHARE = 1 / 4  # of a level's tables have an empty cell, at a load of 1.8
BYTES_PER_CELL = 32  # of a working copy and its outputs
LEVEL_BITS = 11  # a key and its level fit one word

Inspector: TypeAlias = Callable[[int, Words], None]  # takes a first level, and the cells left over from there up


def _count_size(xp: ModuleType, cells: Words) -> Floats:
    return xp.abs(cells.astype(np.int16).astype(np.float32))


def cell_counts(backend: Backend, cells: Words) -> Floats:
    """The size of the count in each cell's lowest 16 bits."""
    return backend.fused(_count_size, cells)


def _consecutive_runs(levels: list[int], most: int) -> Iterator[range]:
    """Ranges of at most `most` levels that cover these."""
    while levels:
        inside = [level for level in levels if level < levels[0] + most]
        yield range(inside[0], inside[-1] + 1)
        levels = levels[len(inside) :]


class Peeler:
    """Collects in `found` every edge that peeling names. The sketch is only read.

    A named edge may be false, with a probability of about 2^-30 a cell. It is certain once a table that holds it ends
    all zero, and callers use no others.
    """

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.backend = tables.backend
        self.layout = tables.layout
        self.found = KeyedEdges.empty(self.backend)  # in order of key
        self.open_levels = tables.levels_with_rows()  # those with edges still unknown

    def peel(self, clustering: Clustering, inspect: Inspector | None = None) -> Mask:
        """Peel the clusters' summed tables. Returns which ended all zero, by level and cluster. No row counts so."""
        clusters = clustering.clusters
        cleared = self.backend.xp.ones((self.layout.levels, clusters), dtype=bool)
        found = [self.found]
        levels_at_once = self.backend.tile_items(BYTES_PER_CELL * clusters * self.layout.cells)
        for levels in _consecutive_runs(self.open_levels, levels_at_once):
            residual = _Residual(self.tables, clustering, levels, self.found)
            used = residual.peel()
            if residual.untangle(used):
                used = residual.peel()
            cleared[levels.start : levels.stop] = used == 0
            if inspect and bool(used.any()):
                inspect(levels.start, residual.tables.cells)
            found += residual.found
        if len(found) > 1:
            self.found = self._netted(KeyedEdges.join(self.backend, found))
        if clusters == self.layout.n:
            self.open_levels = np.flatnonzero(~to_host(cleared.all(axis=1))).tolist()
        return cleared

    def _netted(self, edges: KeyedEdges) -> KeyedEdges:
        """Sort, which makes the result the same for any order of threads, and cancel false edges peeled back out."""
        xp = self.backend.xp
        word = (edges.key << LEVEL_BITS) | edges.level
        word, multiplicity = self.backend.sort_with(word, edges.multiplicity.astype(np.int64))
        multiplicity = multiplicity.astype(np.int32)
        del edges
        if bool((word[1:] == word[:-1]).any()):
            word, place = xp.unique(word, return_inverse=True)
            multiplicity = self.backend.sum_by(place, multiplicity, len(word)).astype(np.int32)
            word = word[multiplicity != 0]
            multiplicity = multiplicity[multiplicity != 0]
        return KeyedEdges(word >> LEVEL_BITS, low_bits(word, LEVEL_BITS).astype(np.int32), multiplicity)


def _summed_cells(tables: Tables, clustering: Clustering, levels: range) -> Words:
    """Edges inside a cluster cancel, so its sum holds just those that leave it."""
    xp = tables.backend.xp
    layout = tables.layout
    pool = tables.cells.pool
    are_single = clustering.clusters == layout.n
    sums = xp.zeros((len(levels), clustering.clusters, layout.cells), dtype=np.uint64)
    for level, out in zip(levels, sums, strict=True):
        vertices, places = tables.cells.layer(xp, level, layout.n)
        target = clustering.labels[vertices]
        kernels.add_rows(tables.backend, rows=pool, source=places, target=target, out=out, apart=are_single)
    return sums


def _cells_in_use(backend: Backend, cells: Words) -> Ints:
    """By level and cluster."""
    tables = cells.reshape(-1, cells.shape[2])
    used = backend.column(len(tables), np.int64, lambda part: (tables[part] != 0).sum(axis=1), cells.shape[2])
    return used.reshape(cells.shape[:2])


def _hope(xp: ModuleType, used: Ints, cells: int) -> Floats:
    """A level's tables add up to 0 or more if enough of those in use have an empty cell."""
    return xp.where(used > 0, (used < cells) - HOPEFUL_SHARE, 0.0)


def _is_worth_peeling(xp: ModuleType, used: Ints, cells: int, hope: Floats) -> Mask:
    return (used > 0) & ((used < cells) | (hope >= 0))


def _worth_peeling(backend: Backend, cells: Words) -> Ints:
    """The tables to start from. Where few have an empty cell, the others hold twice the edges that could clear."""
    used = _cells_in_use(backend, cells)
    hope = backend.fused(_hope, used, cells.shape[2]).sum(axis=1, keepdims=True)
    return backend.flatnonzero(backend.fused(_is_worth_peeling, used, cells.shape[2], hope))


class _Residual:
    """The clusters' tables on some consecutive levels, less the edges known so far. It lists those that it names."""

    def __init__(self, tables: Tables, clustering: Clustering, levels: range, known: KeyedEdges) -> None:
        self._backend = tables.backend
        self._layout = tables.layout
        cells = _summed_cells(tables, clustering, levels)
        self.tables = ClusterTables(cells, clustering.labels, levels.start, tables.layout_words)
        self.found: list[KeyedEdges] = []

        if len(tables.lone):
            lone, holders = tables.lone_on(levels)
            kernels.remove_edges(self._backend, tables=self.tables, edges=lone, holders=holders)
        if len(known):
            is_here = (known.level >= levels.start) & (known.level < levels.stop)
            known = KeyedEdges(*self._backend.select(is_here, *known.columns()))
            kernels.remove_edges(self._backend, tables=self.tables, edges=known)
        self._active = _worth_peeling(self._backend, cells)  # tables that may have a pure cell

    def _accept(self, edges: KeyedEdges) -> None:
        self.found.append(edges)
        self._active = self._backend.flatnonzero(kernels.remove_edges(self._backend, tables=self.tables, edges=edges))

    def peel(self) -> Ints:
        """Remove edges that stand alone in a cell until none does. Returns how many cells each table still uses."""
        for _ in range(MAX_ROUNDS):
            edges = kernels.find_pure(self._backend, tables=self.tables, active=self._active)
            if not len(edges):
                break
            self._accept(edges)
        return _cells_in_use(self._backend, self.tables.cells)

    def untangle(self, used: Ints) -> bool:
        """Try every partner for the tables that are stuck on a few cells. Returns whether any edge came free."""
        is_stuck = (used > 0) & (used <= STUCK_CELLS)
        slots = np.flatnonzero(to_host(is_stuck.any(axis=1))).tolist()
        freed = [self._search(self.tables.first_level + slot, used[slot], is_stuck[slot]) for slot in slots]
        if not any(len(edges) for edges in freed):
            return False
        self._accept(KeyedEdges.join(self._backend, freed))
        return True

    def _search(self, level: int, used: Ints, is_stuck: Mask) -> KeyedEdges:
        xp = self._backend.xp
        labels = self.tables.labels
        weight_codes = min(level + 1, self._layout.octaves) << self._layout.mantissa_bits
        partners = xp.flatnonzero(used[labels])  # an edge's other end is stuck with it too
        stuck = xp.flatnonzero(is_stuck[labels])
        smallest_first = xp.argsort(self._backend.sum_by(labels, None, len(used))[labels[stuck]], kind="stable")
        stuck = stuck[smallest_first][: SEARCH_LIMIT // (len(partners) * weight_codes)]
        keys = kernels.search_partners(
            self._backend, tables=self.tables, level=level, stuck=stuck, partners=partners, weight_codes=weight_codes
        )
        keys = xp.unique(keys) if len(keys) else keys
        return KeyedEdges(keys, xp.full(len(keys), level, dtype=np.int32), xp.ones(len(keys), dtype=np.int32))
