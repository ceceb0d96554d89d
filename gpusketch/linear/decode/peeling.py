"""Peeling invertible Bloom lookup tables (Goodrich and Mitzenmacher), for single vertices or for clusters of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.kernels import ClusterTables
from gpusketch.backends.protocol import EncodedUpdates
from gpusketch.core.arrays import Ints, Mask, Selection, Words, to_host
from gpusketch.core.hashing import low_bits
from gpusketch.core.layout import Layout
from gpusketch.core.names import NameArray
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import Clustering
from gpusketch.linear.decode.audit import absent_edge
from gpusketch.linear.state.tables import Tables
from gpusketch.linear.state.weights import decode_weights

MAX_ROUNDS = 64  # a table that clears at all takes about log log n
STUCK_CELLS = 4  # a table with no more cells in use than this holds two or three tangled edges
SEARCH_LIMIT = 2**24  # candidate edges tried for the stuck tables of one level: a fraction of a second
BYTES_PER_CELL = 32  # of a working copy and its outputs
MUCH_REPEATED = 4  # times one more than the mean multiplicity

Inspector: TypeAlias = Callable[[int, Words], None]  # takes a first level, and the cells left over from there up


@dataclass(frozen=True)
class PeeledEdges:
    """Edges read from the tables, in order of key."""

    key: Ints
    multiplicity: Ints
    level: Ints

    def take(self, which: Selection) -> "PeeledEdges":
        return PeeledEdges(self.key[which], self.multiplicity[which], self.level[which])

    def to_host(self) -> "PeeledEdges":
        return PeeledEdges(to_host(self.key), to_host(self.multiplicity), to_host(self.level))

    def unpacked(self, layout: Layout) -> tuple[Ints, Ints, Ints]:
        """As `split_key`, but in int32 and with one wide temporary at a time."""
        bits = layout.vertex_bits
        u = low_bits((self.key >> bits).astype(np.int32), bits)
        v = low_bits(self.key.astype(np.int32), bits)
        return u, v, (self.key >> (2 * bits)).astype(np.int32)

    def updates(self, layout: Layout) -> EncodedUpdates:
        return EncodedUpdates(*self.unpacked(layout), delta=self.multiplicity, sign=1)

    def graph(self, backend: Backend, layout: Layout) -> Graph:
        u, v, code = self.unpacked(layout)
        return Graph(backend, layout.n, u, v, decode_weights(code, layout.mantissa_bits) * self.multiplicity)

    def much_repeated(self) -> "PeeledEdges":
        """The edges that are present far more often than is usual."""
        mean = float(self.multiplicity.sum()) / max(len(self.multiplicity), 1)
        return self.take(self.multiplicity > MUCH_REPEATED * (1 + mean))

    def refuse_absent(self, layout: Layout, names: NameArray | None) -> None:
        if len(self.key) and int(self.multiplicity.min()) < 0:
            at = int(self.multiplicity.argmin())
            u, v, _ = self.take(slice(at, at + 1)).unpacked(layout)
            raise absent_edge(int(u[0]), int(v[0]), names)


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
        nothing = self.backend.xp.zeros(0, dtype=np.int32)
        self.found = PeeledEdges(nothing.astype(np.int64), nothing, nothing)
        self.open_levels = list(range(self.layout.levels))  # those with edges still unknown

    def peel(self, clustering: Clustering, inspect: Inspector | None = None) -> Mask:
        """Peel the clusters' summed tables. Returns which ended all zero, by level and cluster."""
        clusters = clustering.clusters
        cleared = self.backend.xp.ones((self.layout.levels, clusters), dtype=bool)
        keys = [self.found.key]
        multiplicities = [self.found.multiplicity]
        levels_at_once = self.backend.tile_items(BYTES_PER_CELL * clusters * self.layout.cells)
        for levels in _consecutive_runs(self.open_levels, levels_at_once):
            residual = _Residual(self.tables, clustering, levels, self.found)
            used = residual.peel()
            if residual.untangle(used):
                used = residual.peel()
            cleared[levels.start : levels.stop] = used == 0
            if inspect and bool(used.any()):
                inspect(levels.start, residual.tables.cells)
            keys += residual.keys
            multiplicities += residual.multiplicities
        if len(keys) > 1:
            self.found = self._netted(keys, multiplicities)
        if clusters == self.layout.n:
            self.open_levels = np.flatnonzero(~to_host(cleared.all(axis=1))).tolist()
        return cleared

    def _netted(self, keys: list[Ints], multiplicities: list[Ints]) -> PeeledEdges:
        """Sort, which makes the result the same for any order of threads, and cancel false edges peeled back out."""
        xp = self.backend.xp
        key = xp.concatenate(keys)
        order = xp.argsort(key)
        key = key[order]
        multiplicity = xp.concatenate(multiplicities)[order]
        del order
        if bool((key[1:] == key[:-1]).any()):
            key, place = xp.unique(key, return_inverse=True)
            multiplicity = xp.bincount(place, weights=multiplicity).astype(np.int32)
            key = key[multiplicity != 0]
            multiplicity = multiplicity[multiplicity != 0]
        level = kernels.key_levels(self.backend, keys=key, layout_words=self.tables.tensors.layout_words)
        return PeeledEdges(key, multiplicity, level)


def _summed_cells(tables: Tables, clustering: Clustering, levels: range) -> Words:
    """Edges inside a cluster cancel, so its sum holds just those that leave it."""
    cells = tables.tensors.cells[levels.start : levels.stop]
    if clustering.clusters == tables.layout.n:
        return cells.copy()
    sums = tables.backend.xp.zeros((len(levels), clustering.clusters, tables.layout.cells), dtype=np.uint64)
    for rows, out in zip(cells, sums, strict=True):
        kernels.add_rows(tables.backend, rows=rows, target=clustering.labels, out=out)
    return sums


class _Residual:
    """The clusters' tables on some consecutive levels, less the edges known so far. It lists those that it names."""

    def __init__(self, tables: Tables, clustering: Clustering, levels: range, known: PeeledEdges) -> None:
        self._backend = tables.backend
        self._layout = tables.layout
        cells = _summed_cells(tables, clustering, levels)
        self.tables = ClusterTables(cells, clustering.labels, levels.start, tables.tensors.layout_words)
        self.keys: list[Ints] = []
        self.multiplicities: list[Ints] = []

        known = known.take((known.level >= levels.start) & (known.level < levels.stop))
        kernels.remove_edges(self._backend, tables=self.tables, keys=known.key, multiplicity=known.multiplicity)
        self._active = self._backend.xp.flatnonzero((cells != 0).any(axis=2))  # tables that may have a pure cell

    def _accept(self, keys: Ints, multiplicity: Ints) -> None:
        self.keys.append(keys)
        self.multiplicities.append(multiplicity)
        self._active = kernels.remove_edges(self._backend, tables=self.tables, keys=keys, multiplicity=multiplicity)

    def peel(self) -> Ints:
        """Remove edges that stand alone in a cell until none does. Returns how many cells each table still uses."""
        for _ in range(MAX_ROUNDS):
            keys, multiplicity = kernels.find_pure(self._backend, tables=self.tables, active=self._active)
            if not len(keys):
                break
            self._accept(keys, multiplicity)
        return (self.tables.cells != 0).sum(axis=2)

    def untangle(self, used: Ints) -> bool:
        """Try every partner for the tables that are stuck on a few cells. Returns whether any edge came free."""
        xp = self._backend.xp
        is_stuck = (used > 0) & (used <= STUCK_CELLS)
        slots = np.flatnonzero(to_host(is_stuck.any(axis=1))).tolist()
        freed = [self._search(self.tables.first_level + slot, used[slot], is_stuck[slot]) for slot in slots]
        if not any(len(keys) for keys in freed):
            return False
        keys = xp.unique(xp.concatenate(freed))
        self._accept(keys, xp.ones(len(keys), dtype=np.int32))
        return True

    def _search(self, level: int, used: Ints, is_stuck: Mask) -> Ints:
        xp = self._backend.xp
        labels = self.tables.labels
        weight_codes = min(level + 1, self._layout.octaves) << self._layout.mantissa_bits
        partners = xp.flatnonzero(used[labels])  # an edge's other end is stuck with it too
        stuck = xp.flatnonzero(is_stuck[labels])
        smallest_first = xp.argsort(xp.bincount(labels)[labels[stuck]], kind="stable")
        stuck = stuck[smallest_first][: SEARCH_LIMIT // (len(partners) * weight_codes)]
        return kernels.search_partners(
            self._backend, tables=self.tables, level=level, stuck=stuck, partners=partners, weight_codes=weight_codes
        )
