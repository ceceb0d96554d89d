"""The rows of a linear graph sketch, on their backend: its peeling tables and its heavy-hitter counters.

A vertex may have a row of cells on each level, and a row of counters on each plane. Levels and planes are *layers*.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.entry_kernels import Coder, Entries, Routes, route_entries
from gpusketch.backends.protocol import EncodedUpdates, SketchTensors
from gpusketch.core.arrays import Floats, Ints, Mask, Words, to_host
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import mantissa
from gpusketch.core.layout import BAND_OCTAVES, MAX_KEY_BITS, Layout
from gpusketch.core.messages import either, option
from gpusketch.core.storage import State


def add_in_place(backend: Backend, total: Words, term: Words, sign: int) -> None:
    operation = backend.xp.add if sign > 0 else backend.xp.subtract
    operation(total, term, out=total)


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


def _with_layers(xp: ModuleType, mask: Mask, layers: int) -> Mask:
    """Cut, or padded with empty layers."""
    return xp.concatenate([mask[:layers], xp.zeros((max(layers - len(mask), 0), mask.shape[1]), dtype=bool)])


class RowSet(NamedTuple):
    """Which vertices have a row, on each layer up to some last one."""

    cells: Mask
    counters: Mask

    @classmethod
    def empty(cls, xp: ModuleType, n: int) -> Self:
        return cls(xp.zeros((0, n), dtype=bool), xp.zeros((0, n), dtype=bool))

    def union(self, xp: ModuleType, other: "RowSet") -> "RowSet":
        pairs = zip(self, other, strict=True)
        return RowSet(
            *(_with_layers(xp, a, max(len(a), len(b))) | _with_layers(xp, b, max(len(a), len(b))) for a, b in pairs)
        )

    def adds_to(self, some: "RowSet") -> bool:
        """Whether it has more than these, which are among its own."""
        return self is not some and bool(
            self.cells.sum() + self.counters.sum() > some.cells.sum() + some.counters.sum()
        )

    def router(self, coder: Coder) -> Callable[[Entries], Routes]:
        """It tells which entries these rows would take."""
        is_needed = (coder.layout.levels, coder.layout.has_counters)
        has_cells, has_counters = (
            _with_layers(coder.backend.xp, mask, len(mask) + 1) if needed else None
            for mask, needed in zip(self, is_needed, strict=True)
        )
        return lambda entries: route_entries(coder, entries=entries, has_cells=has_cells, has_counters=has_counters)


@dataclass(frozen=True)
class Rows:
    pool: Words  # a row of words for each that exists, in order of layer and then of vertex
    place: Ints | None  # by layer and vertex: its row in the pool, or -1. None means that all exist

    @classmethod
    def of(cls, backend: Backend, has_row: Mask, width: int, pool: Words | None = None) -> Self:
        xp = backend.xp
        existing = xp.flatnonzero(has_row)
        place = xp.full(has_row.size, -1, dtype=np.int32)
        place[existing] = xp.arange(len(existing), dtype=np.int32)
        return cls(backend.zeros((len(existing), width)) if pool is None else pool, place.reshape(has_row.shape))

    @property
    def nbytes(self) -> int:
        return self.pool.nbytes + (0 if self.place is None else self.place.nbytes)

    def layer(self, xp: ModuleType, layer: int, n: int) -> tuple[Ints, Ints]:
        """The vertices that have a row on it, and their places in the pool."""
        if self.place is None:
            vertices = xp.arange(n, dtype=np.int32)
            return vertices, vertices + layer * n
        vertices = xp.flatnonzero(self.place[layer] >= 0)
        return vertices, self.place[layer][vertices]

    def _places_of(self, backend: Backend, other: "Rows") -> Ints:
        """Where each of the other's rows stands here."""
        xp = backend.xp
        theirs = xp.arange(len(other.pool)) if other.place is None else xp.flatnonzero(backend.put(other.place) >= 0)
        return theirs.astype(np.int32) if self.place is None else self.place.reshape(-1)[theirs]

    def fill(self, backend: Backend, other: "Rows") -> None:
        places = self._places_of(backend, other)

        def copy(part: slice) -> None:
            self.pool[places[part]] = other.pool[part]

        backend.each(copy, backend.parts(len(places), other.pool.shape[1]))

    def add(self, backend: Backend, other: "Rows", sign: int) -> None:
        target = self._places_of(backend, other)
        factor = backend.xp.full(len(target), sign, dtype=np.int64)
        kernels.add_rows(backend, rows=backend.put(other.pool), target=target, factor=factor, out=self.pool, apart=True)


@dataclass(frozen=True)
class Tables:
    """Their layout may stop short of the sketch's: it has only the levels and octaves that their rows reach."""

    backend: Backend
    layout: Layout
    cells: Rows
    counters: Rows
    degree_bands: Words  # of the edges that are in the rows
    layout_words: Words

    @classmethod
    def full(cls, backend: Backend, layout: Layout, saved: State | None = None) -> Self:
        """With every row."""
        check_keys_fit(layout)
        if saved is None:
            backend.require(layout.nbytes, f"a sketch of {layout.n:,} vertices", _cure())
            arrays = {name: backend.zeros(shape) for name, shape in layout.shapes.items()}
        else:
            arrays = {name: backend.put(saved[name]).reshape(shape) for name, shape in layout.shapes.items()}
        cells, counters = (
            Rows(array.reshape(len(array) * layout.n, array.shape[2]), None)
            for array in (arrays["cells"], arrays["counters"])
        )
        return cls(backend, layout, cells, counters, arrays["degrees"], backend.put(layout.words()))

    @classmethod
    def with_rows(cls, backend: Backend, layout: Layout, rows: RowSet, saved: State | None = None) -> Self:
        xp = backend.xp
        if layout.levels:
            used = int(np.flatnonzero(to_host(rows.cells.any(axis=1))).max(initial=0)) + 1
            layout = replace(layout, levels=min(layout.levels, used + 1), octaves=min(layout.octaves, used))
        rows = RowSet(_with_layers(xp, rows.cells, layout.levels), _with_layers(xp, rows.counters, layout.planes))
        widths = (layout.cells, layout.counter_words)
        if saved is None:
            nbytes = 8 * int(layout.cells * rows.cells.sum() + layout.counter_words * rows.counters.sum())
            backend.require(nbytes, f"a sketch of these {layout.n:,} vertices", _cure())
        pools = [None if saved is None else backend.put(saved[name]) for name in ("cells", "counters")]
        cells, counters = (Rows.of(backend, *parts) for parts in zip(rows, widths, pools, strict=True))
        degrees = backend.zeros(layout.shapes["degrees"]) if saved is None else backend.put(saved["degrees"])
        return cls(backend, layout, cells, counters, degrees, backend.put(layout.words()))

    @classmethod
    def from_arrays(cls, backend: Backend, layout: Layout, arrays: State) -> Self:
        if "has_cells" not in arrays:
            return cls.full(backend, layout, arrays)
        rows = RowSet(backend.put(arrays["has_cells"]), backend.put(arrays["has_counters"]))
        return cls.with_rows(backend, layout, rows, arrays)

    def arrays(self) -> State:
        arrays = {"cells": self.cells.pool, "degrees": self.degree_bands, "counters": self.counters.pool}
        if self.is_full:
            return {name: array.reshape(self.layout.shapes[name]) for name, array in arrays.items()}
        rows = self.row_set()
        return arrays | {"has_cells": rows.cells, "has_counters": rows.counters}

    @property
    def is_full(self) -> bool:
        return self.cells.place is None

    @property
    def nbytes(self) -> int:
        return self.cells.nbytes + self.counters.nbytes + self.degree_bands.nbytes

    @property
    def tensors(self) -> SketchTensors:
        pools = (self.cells.pool, self.degree_bands, self.counters.pool)
        return SketchTensors(self.layout_words, *pools, self.cells.place, self.counters.place)

    def levels_with_rows(self) -> list[int]:
        if self.cells.place is None:
            return list(range(self.layout.levels))
        return np.flatnonzero(to_host((self.cells.place >= 0).any(axis=1))).tolist()

    def can_hold(self, u: Ints, v: Ints, octave: Ints) -> Mask:
        """Whether these edges would have left the list on a level where both ends have a row."""
        fits = octave < self.layout.octaves
        if self.counters.place is None or not self.layout.has_counters:
            return fits
        first = (octave * fits // self.layout.plane_octaves).astype(np.int64) * self.layout.n
        place = self.counters.place.reshape(-1)
        return fits & ((place[first + u] | place[first + v]) >= 0)

    def row_set(self) -> RowSet:
        """Of tables that are not full."""
        assert self.cells.place is not None and self.counters.place is not None
        return RowSet(self.cells.place >= 0, self.counters.place >= 0)

    def fill(self, other: "Tables") -> Self:
        """Copy in tables on the same backend, whose rows are all among these."""
        self.cells.fill(self.backend, other.cells)
        self.counters.fill(self.backend, other.counters)
        self.degree_bands[:, : other.degree_bands.shape[1]] = other.degree_bands
        return self

    def copy(self) -> "Tables":
        if self.is_full:
            return Tables.full(self.backend, self.layout).fill(self)
        return Tables.with_rows(self.backend, self.layout, self.row_set()).fill(self)

    def add(self, other: "Tables", sign: int) -> None:
        """Their rows must all be among these. If both are full, a lack of memory changes nothing."""
        backend = self.backend
        degrees = backend.put(other.degree_bands)
        totals = [self.degree_bands[:, : degrees.shape[1]]]
        terms = [degrees]
        if other.is_full:
            totals += [self.cells.pool, self.counters.pool]
            terms += [backend.put(other.cells.pool), backend.put(other.counters.pool)]
        else:
            self.cells.add(backend, other.cells, sign)
            self.counters.add(backend, other.counters, sign)
        for total, term in zip(totals, terms, strict=True):
            add_in_place(backend, total, term, sign)

    def is_zero(self) -> bool:
        return not any(bool(array.any()) for array in (self.cells.pool, self.counters.pool, self.degree_bands))

    def all_counters(self) -> Words:
        """A copy, with a row for every vertex on each plane."""
        counters = self.backend.zeros(self.layout.shapes["counters"])
        Rows(counters.reshape(-1, self.layout.counter_words), None).fill(self.backend, self.counters)
        return counters

    def degrees(self, without: EncodedUpdates | None = None) -> Floats:
        """Weighted degrees in the codec's units, less those of some edges, which are subtracted exactly.

        A vertex has an integer counter for each band of octaves, so that heavy edges do not round light ones away.
        """
        bits = self.layout.mantissa_bits
        counters = self.degree_bands.view(np.int64).copy()
        bands = counters.shape[1]
        if without is not None:
            assert without.code is not None and without.delta is not None
            octave = without.code >> bits
            units = mantissa(self.layout, without.code).astype(np.int64)
            units <<= octave % BAND_OCTAVES
            units *= -without.delta
            for end in (without.u, without.v):
                self.backend.xp.add.at(counters.reshape(-1), end * bands + octave // BAND_OCTAVES, units)
        band_units = self.backend.put(2.0 ** (BAND_OCTAVES * np.arange(bands) - bits))
        return (counters * band_units).sum(axis=1)
