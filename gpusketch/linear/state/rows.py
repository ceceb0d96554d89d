"""The rows that a sketch's vertices have: their degrees, their heavy-hitter counters and their peeling tables."""

from collections.abc import Callable
from types import ModuleType
from typing import Self

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.ingest.folder import WantedRows
from gpusketch.backends.ingest.forms import EVERY_ROW, Coder, RowTensors
from gpusketch.backends.pool import Pool
from gpusketch.backends.reference.rows import kind_of
from gpusketch.core.arrays import Ints, Words, offsets_of, to_host
from gpusketch.core.coding import DEGREE_LAYER, KIND_SHIFT, LAYER_BITS, PLACE_BITS, Kind
from gpusketch.core.errors import InputError, OutOfMemoryError
from gpusketch.core.hashing import low_bits
from gpusketch.core.layout import MAX_KEY_BITS, Layout
from gpusketch.core.messages import either, option
from gpusketch.core.storage import State

NAMES = ("degrees", "counters", "cells")  # of each kind


def _cure() -> str:
    insertions = either(library="InsertionSparsifier", command="--method resparsify")
    settings = f"raise {option('epsilon')}, narrow {option('weight_range')} or give a {option('floor')}"
    return f"{settings}, or, if the stream has no deletions, use {insertions}"


def check_keys_fit(layout: Layout) -> None:
    if layout.key_bits > MAX_KEY_BITS:
        raise InputError(
            f"{layout.n:,} vertices with weights over {layout.octaves} octaves need keys of {layout.key_bits} "
            f"bits, and a cell holds {MAX_KEY_BITS}; {_cure()}"
        )


def check_octaves_fit(coder: Coder, octaves: int) -> None:
    """`octaves` is how many the weights span, for the message."""
    if coder.has_heavy_ends:
        raise InputError(f"weights over {octaves} octaves have more rounded values than tables take; {_cure()}")


def _widths(layout: Layout) -> tuple[int, int, int]:
    return layout.bands, layout.counter_words, layout.cells


def layers_of(layout: Layout, kind: Kind) -> range:
    starts = (DEGREE_LAYER, 1, 1 + layout.planes, 1 + layout.planes + layout.levels)
    return range(starts[kind], starts[kind + 1])


def _index_items(xp: ModuleType, wanted: Ints, rank: Ints, *shifts: int) -> Ints:
    """`shifts` turn a rank among all the new rows into a place in each kind's pool."""
    kind = wanted >> KIND_SHIFT
    place = rank + xp.where(kind == 0, shifts[0], xp.where(kind == 1, shifts[1], shifts[2]))
    return ((wanted - (kind << KIND_SHIFT)) << PLACE_BITS) | place


class Rows:
    """A pool for each kind, and a sorted index that says whose rows they are. Without an index, every row exists.

    A row's *name* is its vertex and its layer, as the index has them.
    """

    def __init__(self, backend: Backend, layout: Layout, index: Ints | None, arrays: list[Words]) -> None:
        self.backend = backend
        self.layout = layout
        self.index = index
        self._pools = [Pool(backend, array) for array in arrays]

    @classmethod
    def none(cls, backend: Backend, layout: Layout) -> Self:
        arrays = [backend.xp.empty((0, width), dtype=np.uint64) for width in _widths(layout)]
        return cls(backend, layout, backend.xp.empty(0, dtype=np.int64), arrays)

    @classmethod
    def full(cls, backend: Backend, layout: Layout) -> Self:
        check_keys_fit(layout)
        backend.require(layout.nbytes, f"a sketch of {layout.n:,} vertices", _cure())
        shapes = ((len(layers_of(layout, kind)) * layout.n, _widths(layout)[kind]) for kind in Kind)
        return cls(backend, layout, None, [backend.zeros(shape) for shape in shapes])

    @classmethod
    def from_arrays(cls, backend: Backend, layout: Layout, saved: State) -> Self:
        arrays = [backend.put(saved[name]) for name in NAMES]
        if "index" in saved:
            return cls(backend, layout, backend.put(saved["index"]), arrays)
        counts = (len(layers_of(layout, kind)) * layout.n for kind in Kind)
        shapes = zip(counts, _widths(layout), strict=True)
        return cls(backend, layout, None, [array.reshape(shape) for array, shape in zip(arrays, shapes, strict=True)])

    def arrays(self) -> State:
        """With every row, they are those of format version 1."""
        if self.index is None:
            return {
                name: self.pool(kind).reshape(self.layout.shapes[name]) for kind, name in zip(Kind, NAMES, strict=True)
            }
        return {"index": self.index, **{name: self.pool(kind) for kind, name in zip(Kind, NAMES, strict=True)}}

    def pool(self, kind: Kind) -> Words:
        return self._pools[kind].rows

    @property
    def counts(self) -> Ints:
        """On the host: how many there are of each kind."""
        return np.array([pool.used for pool in self._pools], np.int64)

    @property
    def is_full(self) -> bool:
        return self.index is None

    @property
    def nbytes(self) -> int:
        return sum(pool.rows.nbytes for pool in self._pools) + (0 if self.index is None else self.index.nbytes)

    @property
    def tensors(self) -> RowTensors:
        return RowTensors(EVERY_ROW if self.index is None else len(self.index), self.index, *map(self.pool, Kind))

    def copy(self) -> "Rows":
        self.backend.require(self.nbytes, f"a copy of a sketch of {self.layout.n:,} vertices", "free some memory")
        arrays = [self.backend.zeros(pool.rows.shape) for pool in self._pools]
        for array, pool in zip(arrays, self._pools, strict=True):
            array[...] = pool.rows
        return Rows(self.backend, self.layout, self.index, arrays)

    def is_zero(self) -> bool:
        return not any(bool(pool.rows.any()) for pool in self._pools)

    def make(self, wanted: WantedRows) -> None:
        """As zeros: all of them or, if memory runs out, none."""
        assert self.index is not None
        backend = self.backend
        counts = wanted.by_kind.tolist()
        nbytes = 8 * sum(count * width for count, width in zip(counts, _widths(self.layout), strict=True))
        backend.require(nbytes, f"a sketch of these {self.layout.n:,} vertices", _cure())
        if any(pool.used + count > 2**PLACE_BITS for pool, count in zip(self._pools, counts, strict=True)):
            raise OutOfMemoryError(f"a sketch can have only {2**PLACE_BITS:,} rows of one kind; {_cure()}")

        shifts = [pool.used - int(first) for pool, first in zip(self._pools, offsets_of(wanted.by_kind), strict=False)]
        items = backend.fused(_index_items, backend.sort(wanted.rows), backend.xp.arange(len(wanted.rows)), *shifts)
        index = backend.sort(backend.concatenate([self.index, items]) if len(self.index) else items)
        for pool, count in zip(self._pools, counts, strict=True):
            pool.reserve(count)
        for pool, count in zip(self._pools, counts, strict=True):
            pool.used += count
        self.index = index

    def named(self, kind: Kind, vertices: range | None = None) -> tuple[Ints, Ints]:
        """The names of the rows of this kind, in order, and their places."""
        xp = self.backend.xp
        vertices = range(self.layout.n) if vertices is None else vertices
        layers = layers_of(self.layout, kind)
        if self.index is None:
            vertex = xp.arange(vertices.start, vertices.stop)[:, None]
            layer = xp.arange(len(layers))
            names = (vertex << LAYER_BITS) | (layers.start + layer)
            return names.reshape(-1), (layer * self.layout.n + vertex).astype(np.int32).reshape(-1)
        names = self.index >> PLACE_BITS
        bounds = self.backend.put(np.array([vertices.start, vertices.stop]) << LAYER_BITS)
        own = slice(*names.searchsorted(bounds).tolist())
        is_of_kind = kind_of(self.layout, low_bits(names[own], LAYER_BITS)) == int(kind)
        names, items = self.backend.select(is_of_kind, names[own], self.index[own])
        return names, low_bits(items, PLACE_BITS).astype(np.int32)

    def places_of(self, kind: Kind, names: Ints) -> Ints:
        """-1 for a row that does not exist."""
        xp = self.backend.xp
        if self.index is None:
            layer = low_bits(names, LAYER_BITS) - layers_of(self.layout, kind).start
            return (layer * self.layout.n + (names >> LAYER_BITS)).astype(np.int32)
        if not len(self.index):
            return xp.full(len(names), -1, dtype=np.int32)
        items = self.index[xp.minimum(self.index.searchsorted(names << PLACE_BITS), len(self.index) - 1)]
        return xp.where(items >> PLACE_BITS == names, low_bits(items, PLACE_BITS), -1).astype(np.int32)

    def lacking(self, names: list[Ints]) -> WantedRows:
        """Those of these rows that do not exist. There is an array of names for each kind."""
        absent = [
            own[self.places_of(kind, own) < 0] | (int(kind) << KIND_SHIFT)
            for kind, own in zip(Kind, names, strict=True)
        ]
        return WantedRows(self.backend.concatenate(absent), np.array([len(own) for own in absent]))

    def names_for(self, backend: Backend) -> list[Ints]:
        """Of each kind, on another backend."""
        with self.backend.activated():
            names = [self.named(kind)[0] for kind in Kind]
        return [backend.put(own) for own in names]

    def adding(self, other: "Rows", sign: int) -> Callable[[], None]:
        """A step that adds the other's rows, which must all exist here. All that it needs is allocated now."""
        backend = self.backend
        terms = []
        for kind in Kind:
            with other.backend.activated():
                names, places = other.named(kind)
            target = self.places_of(kind, backend.put(names))
            factor = backend.xp.full(len(target), sign, dtype=np.int64)
            terms.append((kind, backend.put(other.pool(kind)), backend.put(places), target, factor))

        def add() -> None:
            for kind, rows, source, target, factor in terms:
                out = self.pool(kind)
                kernels.add_rows(backend, rows=rows, source=source, target=target, factor=factor, out=out, apart=True)

        return add

    def within(self, vertices: range) -> "Rows":
        """A copy of these vertices' rows."""
        backend = self.backend
        parts = [self.named(kind, vertices) for kind in Kind]
        index = backend.concatenate([(names << PLACE_BITS) | backend.xp.arange(len(names)) for names, _ in parts])
        arrays = [self.pool(kind)[places] for kind, (_, places) in zip(Kind, parts, strict=True)]
        return Rows(backend, self.layout, backend.sort(index), arrays)

    def bytes_before(self, vertices: Ints) -> Ints:
        """On the host: about how large the rows are of all the vertices before each of these."""
        if self.index is None:
            return vertices * (self.nbytes // self.layout.n)
        slots = (self.index >> PLACE_BITS).searchsorted(self.backend.put(vertices << LAYER_BITS))
        return to_host(slots) * (self.nbytes // max(len(self.index), 1))
