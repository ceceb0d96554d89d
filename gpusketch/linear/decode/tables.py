"""A sketch's rows as its decoders read them: by layer, and by the number of each vertex that has edges."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpusketch.backends import Backend, gather_kernels
from gpusketch.backends.gather_kernels import NO_LAYERS, NONE_KNOWN, Known, Layers
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.backends.records import Numbering
from gpusketch.core.arrays import Floats, Words
from gpusketch.core.coding import Kind
from gpusketch.core.layout import Layout
from gpusketch.linalg.graph import Graph
from gpusketch.linear.state.rows import layers_of
from gpusketch.linear.state.store import Store


@dataclass(frozen=True)
class Tables:
    """Their layout may stop short of the sketch's: it has only the levels and octaves that their rows reach."""

    backend: Backend
    layout: Layout
    layout_words: Words
    vertices: Numbering
    levels_with_rows: list[int]
    degree_rows: Layers = NO_LAYERS
    counter_rows: Layers = NO_LAYERS
    cell_rows: Layers = NO_LAYERS

    @classmethod
    def of(cls, store: Store) -> Self:
        """Of a flushed store, which may have no rows."""
        backend = store.backend
        layout, rows = store.coder.layout, store.rows
        if rows is not None and rows.index is None:
            every_row = (Layers(len(layers_of(layout, kind)), layout.n, None, rows.pool(kind)) for kind in Kind)
            return cls(
                backend,
                layout,
                store.coder.layout_words,
                Numbering.of_all(layout.n),
                list(range(layout.levels)),
                *every_row,
            )

        is_active = backend.xp.zeros(layout.n, dtype=bool) if store.faint is None else store.faint.has_edges()
        for piece in store.pieces:
            is_active[piece.vertices] = True
        if rows is None or rows.index is None:
            return cls(backend, layout, store.coder.layout_words, Numbering.of(backend, is_active), [])
        is_used = gather_kernels.mark_rows(backend, index=rows.index, is_active=is_active)
        vertices = Numbering.of(backend, is_active)
        levels = np.flatnonzero(is_used[layers_of(layout, Kind.CELLS)]).tolist()

        reached = _reached(layout, levels)
        layers = [layers_of(layout, kind)[: len(layers_of(reached, kind))] for kind in Kind]
        places = gather_kernels.place_rows(
            backend, index=rows.index, vertices=vertices, layers=np.array([layer for own in layers for layer in own])
        )
        of_kinds = []
        for kind, own in zip(Kind, layers, strict=True):
            of_kinds.append(Layers(len(own), vertices.size, places[: len(own)], rows.pool(kind)))
            places = places[len(own) :]
        return cls(backend, reached, backend.put(reached.words()), vertices, levels, *of_kinds)

    def graph_of(self, edges: KeyedEdges) -> Graph:
        columns = gather_kernels.unpack_edges(
            self.backend, edges, vertices=self.vertices, layout_words=self.layout_words
        )
        return Graph(self.backend, self.vertices.size, *columns)

    def degrees(self, without: Known = NONE_KNOWN) -> Floats:
        """Weighted degrees in the codec's units, less some ends, which are subtracted exactly."""
        if not self.degree_rows.layers:
            return self.backend.xp.zeros(self.vertices.size)
        return gather_kernels.unknown_degrees(
            self.backend, rows=self.degree_rows, known=without, layout_words=self.layout_words
        )

    def counters(self, without: Known = NONE_KNOWN) -> Words:
        """A copy, by plane and vertex."""
        return gather_kernels.unknown_counters(
            self.backend, vertices=self.vertices, rows=self.counter_rows, known=without, layout_words=self.layout_words
        )


def _reached(layout: Layout, levels_with_rows: list[int]) -> Layout:
    """The top level takes every higher one's edges, so it must have no rows unless it is the sketch's own."""
    if not layout.levels:
        return layout
    used = max(levels_with_rows, default=0) + 1
    return replace(layout, levels=min(layout.levels, used + 1), octaves=min(layout.octaves, used))
