"""Reading edges out of the tables, for single vertices or for clusters of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Array, to_host
from gpusketch.core.hashing import split_key
from gpusketch.core.layout import Layout
from gpusketch.linalg.graph import Graph
from gpusketch.linear.decode.audit import absent_edge
from gpusketch.linear.state.tables import Tables
from gpusketch.linear.state.weights import decode_weights

MAX_ROUNDS = 64
STUCK_CELLS = 4  # a table with no more cells in use than this holds two or three tangled edges
SEARCH_LIMIT = 2**24  # candidate edges tried for the stuck tables of one level


@dataclass(frozen=True)
class PeeledEdges:
    """Edges read from the tables: their keys, how many times each is present, and their levels."""

    key: Array
    times: Array
    level: Array

    def take(self, which: Array) -> "PeeledEdges":
        return PeeledEdges(self.key[which], self.times[which], self.level[which])

    def ends(self, layout: Layout) -> tuple[Array, Array, Array]:
        bits = layout.vertex_bits  # as split_key, with one wide temporary at a time
        u, v = ((self.key >> shift).astype(np.int32) & (1 << bits) - 1 for shift in (bits, 0))
        return u, v, (self.key >> 2 * bits).astype(np.int32)

    def graph(self, backend: Backend, layout: Layout) -> Graph:
        u, v, code = self.ends(layout)
        return Graph(backend, layout.n, u, v, decode_weights(code, layout.mantissa_bits) * self.times)

    def much_repeated(self) -> "PeeledEdges":
        """The edges that are present far more often than is usual."""
        return self.take(self.times > 4 + 4 * float(self.times.sum()) / max(len(self.times), 1))

    def refuse_absent(self, layout: Layout, names: np.ndarray | None) -> None:
        if len(self.key) and int(self.times.min()) < 0:
            u, v, _ = split_key(layout, int(self.key[int(self.times.argmin())]))
            raise absent_edge(u, v, names)


class Peeler:
    """Collects every edge that peeling names. The sketch is only read.

    A named edge may be false, with a chance of about 2^-30 a cell. It is certain once a table that holds it ends
    all zero, and callers use no others.
    """

    def __init__(self, tables: Tables) -> None:
        self.backend, self.layout, self._tensors = tables.backend, tables.layout, tables.tensors
        nothing = self.backend.xp.zeros(0, dtype=np.int32)
        self.found = PeeledEdges(nothing.astype(np.int64), nothing, nothing)
        self.open_levels = list(range(self.layout.levels))  # those with edges still unknown

    def peel(self, labels: Array, clusters: int, inspect: Callable[[int, Array], None] | None = None) -> Array:
        """Peel the clusters' summed tables. Returns which ended all zero, by level and cluster.

        `inspect` sees the first level and the leftover cells of each group of levels that did not clear.
        """
        xp, layout = self.backend.xp, self.layout
        cleared = xp.ones((layout.levels, clusters), dtype=bool)
        group = self.backend.tile_items(32 * clusters * layout.cells)
        waiting, keys, times = list(self.open_levels), [], []
        while waiting:
            first = waiting[0]
            count = max(level for level in waiting if level < first + group) - first + 1
            waiting = [level for level in waiting if level >= first + count]
            work = _Work(self, labels, clusters, first, count)
            work.run()
            used = (work.cells != 0).sum(axis=2)
            if work.search(used):
                work.run()
                used = (work.cells != 0).sum(axis=2)
            cleared[first : first + count] = used == 0
            if inspect and bool(used.any()):
                inspect(first, work.cells)
            keys += work.keys
            times += work.times
        if keys:
            self._record(xp.concatenate([self.found.key, *keys]), xp.concatenate([self.found.times, *times]))
        if clusters == layout.n:
            self.open_levels = np.flatnonzero(~to_host(cleared.all(axis=1))).tolist()
        return cleared

    def _record(self, key: Array, times: Array) -> None:
        """Sort, which makes the result the same for any order of threads, and cancel false edges peeled back out."""
        xp = self.backend.xp
        order = xp.argsort(key)
        key, times = key[order], times[order]
        del order
        if bool((key[1:] == key[:-1]).any()):
            key, place = xp.unique(key, return_inverse=True)
            times = xp.bincount(place, weights=times).astype(np.int32)
            key, times = key[times != 0], times[times != 0]
        level = xp.empty(len(key), dtype=np.int32)
        self.backend.launch("key_levels", len(key), len(key), key, self._tensors.layout_words, level)
        self.found = PeeledEdges(key, times, level)


class _Work:
    """The clusters' tables for some consecutive levels, less the edges known so far."""

    def __init__(self, peeler: Peeler, labels: Array, clusters: int, first: int, count: int) -> None:
        self.backend, self.layout, xp = peeler.backend, peeler.layout, peeler.backend.xp
        self.labels, self.clusters, self.first = labels, clusters, first
        self.place = (labels, clusters, first, peeler._tensors.layout_words)
        self.keys: list[Array] = []
        self.times: list[Array] = []
        n, width, source = self.layout.n, self.layout.cells, peeler._tensors.cells[first : first + count]
        if clusters == n:
            self.cells = source.copy()
        else:
            self.cells = xp.zeros((count, clusters, width), dtype=np.uint64)
            for rows, sums in zip(source, self.cells, strict=True):
                self.backend.launch("add_rows", n * width, n, width, rows, None, labels, None, sums, contended=True)
        known = peeler.found.take((peeler.found.level >= first) & (peeler.found.level < first + count))
        self._remove(known.key, known.times)
        self.active = xp.flatnonzero((self.cells != 0).any(axis=2))

    def _remove(self, keys: Array, times: Array) -> None:
        xp = self.backend.xp
        touched = xp.zeros(self.cells.shape[0] * self.clusters, dtype=np.uint64)
        self.backend.launch(
            "remove_edges", len(keys), len(keys), keys, times, *self.place, self.cells, touched, contended=True
        )
        self.active = xp.flatnonzero(touched)

    def _accept(self, keys: Array, times: Array) -> None:
        self.keys.append(keys)
        self.times.append(times)
        self._remove(keys, times)

    def run(self) -> None:
        xp = self.backend.xp
        room = len(self.cells) * self.clusters * self.layout.cells
        keys, times = xp.empty(room, dtype=np.int64), xp.empty(room, dtype=np.int32)
        for _ in range(MAX_ROUNDS):
            found, count = xp.zeros(1, dtype=np.uint64), len(self.active)
            self.backend.launch(
                "find_pure", count * self.layout.cells, count, self.active, self.cells, *self.place, found, keys, times
            )
            if not (size := int(found[0])):
                break
            self._accept(keys[:size].copy(), times[:size].copy())

    def search(self, used: Array) -> bool:
        """Try every partner for tables that are stuck on a few cells. Returns whether any edge came free."""
        xp, layout, freed = self.backend.xp, self.layout, []
        stuck_tables = (used > 0) & (used <= STUCK_CELLS)
        for slot in np.flatnonzero(to_host(stuck_tables.any(axis=1))).tolist():
            level = self.first + slot
            codes = min(level + 1, layout.octaves) << layout.mantissa_bits
            partners, stuck = xp.flatnonzero(used[slot][self.labels]), xp.flatnonzero(stuck_tables[slot][self.labels])
            sizes = xp.bincount(self.labels)[self.labels[stuck]]
            stuck = stuck[xp.argsort(sizes, kind="stable")][: SEARCH_LIMIT // (len(partners) * codes)]
            found, keys = xp.zeros(1, dtype=np.uint64), xp.empty(8 * len(stuck), dtype=np.int64)
            self.backend.launch(
                "search_partners", len(stuck) * codes * len(partners), len(stuck), stuck, len(partners), partners,
                codes, level, self.cells, *self.place, len(keys), found, keys,
            )  # fmt: skip
            freed.append(keys[: int(found[0])])
        if not sum(len(keys) for keys in freed):
            return False
        keys = xp.unique(xp.concatenate(freed))
        self._accept(keys, xp.ones(len(keys), dtype=np.int32))
        return True
