"""A sketch's rows as its decoders read them: by layer and vertex, and with each edge at both its ends or at neither."""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import Self

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.core.arrays import Floats, Ints, Mask, Words, to_host
from gpusketch.core.coding import LAYER_BITS, Kind
from gpusketch.core.hashing import low_bits, mantissa, split_key
from gpusketch.core.layout import BAND_OCTAVES, Layout
from gpusketch.linear.state.rows import Rows, layers_of


@dataclass(frozen=True)
class Layers:
    """The rows of one kind."""

    pool: Words
    place: Ints | None  # by layer and vertex: its row in the pool, or -1. None means that all exist

    @classmethod
    def of(cls, rows: Rows, kind: Kind, layers: int) -> Self:
        """So many layers. A row on a higher one must be empty."""
        if rows.is_full:
            return cls(rows.pool(kind), None)
        names, places = rows.named(kind)
        layer = low_bits(names, LAYER_BITS) - layers_of(rows.layout, kind).start
        place = rows.backend.xp.full((layers + 1, rows.layout.n), -1, dtype=np.int32)
        place[rows.backend.xp.minimum(layer, layers), names >> LAYER_BITS] = places
        return cls(rows.pool(kind), place[:layers])

    def layer(self, xp: ModuleType, layer: int, n: int) -> tuple[Ints, Ints]:
        """The vertices that have a row on it, and their places in the pool."""
        if self.place is None:
            vertices = xp.arange(n, dtype=np.int32)
            return vertices, vertices + layer * n
        vertices = xp.flatnonzero(self.place[layer] >= 0)
        return vertices, self.place[layer][vertices]

    def whole(self, backend: Backend, layers: int, n: int, width: int) -> Words:
        """A copy of the first words of each row, with zeros for the rows that do not exist."""
        copy = backend.zeros((layers, n, width))
        for layer, out in enumerate(copy):
            vertices, places = self.layer(backend.xp, layer, n)

            def fill(part: slice, out: Words = out, vertices: Ints = vertices, places: Ints = places) -> None:
                out[vertices[part]] = self.pool[places[part], :width]

            backend.each(fill, backend.parts(len(places), width))
        return copy


@dataclass(frozen=True)
class Tables:
    """Their layout may stop short of the sketch's: it has only the levels and octaves that their rows reach.

    An edge that one end lists may be in the other's rows. Each reading takes those *lone* ends out of its own copy.
    """

    backend: Backend
    layout: Layout
    layout_words: Words
    degree_rows: Layers
    counters: Layers
    cells: Layers
    lone: KeyedEdges
    holders: Ints  # of those

    @classmethod
    def of(cls, rows: Rows) -> Self:
        """With no lone ends yet."""
        backend = rows.backend
        layout = rows.layout
        if layout.levels and not rows.is_full:
            layers = low_bits(rows.named(Kind.CELLS)[0], LAYER_BITS)
            used = int(layers.max()) - layout.planes if len(layers) else 1
            layout = replace(layout, levels=min(layout.levels, used + 1), octaves=min(layout.octaves, used))
        return cls(
            backend,
            layout,
            backend.put(layout.words()),
            degree_rows=Layers.of(rows, Kind.DEGREES, 1),
            counters=Layers.of(rows, Kind.COUNTERS, layout.planes),
            cells=Layers.of(rows, Kind.CELLS, layout.levels),
            lone=KeyedEdges.empty(backend),
            holders=backend.xp.empty(0, dtype=np.int32),
        )

    @property
    def is_full(self) -> bool:
        return self.cells.place is None

    def levels_with_rows(self) -> list[int]:
        if self.cells.place is None:
            return list(range(self.layout.levels))
        return np.flatnonzero(to_host((self.cells.place >= 0).any(axis=1))).tolist()

    def can_hold(self, u: Ints, v: Ints, octave: Ints) -> Mask:
        """Whether these edges would be in neither end's list on a level where both ends have a row."""
        fits = octave < self.layout.octaves
        if self.counters.place is None or not self.layout.has_counters:
            return fits
        first = (octave * fits // self.layout.plane_octaves).astype(np.int64) * self.layout.n
        place = self.counters.place.reshape(-1)
        return fits & ((place[first + u] | place[first + v]) >= 0)

    def lone_on(self, levels: range) -> tuple[KeyedEdges, Ints]:
        """The lone ends on these levels, and their holders."""
        is_here = (self.lone.level >= levels.start) & (self.lone.level < levels.stop)
        *columns, holders = self.backend.select(is_here, *self.lone.columns(), self.holders)
        return KeyedEdges(*columns), holders

    def all_counters(self) -> Words:
        """A copy, with a row for every vertex on each plane."""
        layout = self.layout
        counters = self.counters.whole(self.backend, layout.planes, layout.n, layout.counter_words)
        kernels.scatter_counters(
            self.backend,
            edges=self.lone,
            holders=self.holders,
            sign=-1,
            layout_words=self.layout_words,
            counters=counters,
        )
        return counters

    def degrees(self, without: KeyedEdges | None = None) -> Floats:
        """Weighted degrees in the codec's units, less those of some edges, which are subtracted exactly.

        A vertex has an integer counter for each band of octaves, so that heavy edges do not round light ones away.
        """
        layout = self.layout
        (counters,) = self.degree_rows.whole(self.backend, 1, layout.n, layout.bands).view(np.int64)
        self._subtract(counters, self.lone, self.holders)
        if without is not None:
            self._subtract(counters, without, None)
        band_units = self.backend.put(2.0 ** (BAND_OCTAVES * np.arange(layout.bands) - layout.mantissa_bits))
        return (counters * band_units).sum(axis=1)

    def _subtract(self, counters: Ints, edges: KeyedEdges, holders: Ints | None) -> None:
        for part in self.backend.parts(len(edges)):
            u, v, code = split_key(self.layout, edges.key[part])
            octave = code >> self.layout.mantissa_bits
            units = (mantissa(self.layout, code) << (octave % BAND_OCTAVES)) * -edges.multiplicity[part]
            for end in (u, v) if holders is None else (holders[part].astype(np.int64),):
                self.backend.xp.add.at(counters.reshape(-1), end * self.layout.bands + octave // BAND_OCTAVES, units)
