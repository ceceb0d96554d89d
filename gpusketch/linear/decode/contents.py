"""A sketch with rows, as its decoders see it; and edges under their keys."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.ingest.entries import list_edges
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import low_bits
from gpusketch.core.layout import Layout
from gpusketch.core.names import NameArray, name_of
from gpusketch.linalg.graph import Graph
from gpusketch.linear.decode.tables import Tables
from gpusketch.linear.state.store import Store
from gpusketch.linear.state.weights import decode_weights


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


def unpacked(edges: KeyedEdges, layout: Layout) -> tuple[Ints, Ints, Ints]:
    """As `split_key`, but with vertices in int32 and with one wide temporary at a time."""
    bits = layout.vertex_bits
    u = low_bits((edges.key >> bits).astype(np.int32), bits)
    v = low_bits(edges.key.astype(np.int32), bits)
    return u, v, edges.key >> (2 * bits)


def as_graph(edges: KeyedEdges, backend: Backend, layout: Layout) -> Graph:
    count = len(edges)
    u, v = (backend.xp.empty(count, dtype=np.int32) for _ in range(2))

    def weights(part: slice) -> Floats:
        own = edges.take(part)
        u[part], v[part], code = unpacked(own, layout)
        return decode_weights(code, layout.mantissa_bits) * own.multiplicity

    return Graph(backend, layout.n, u, v, backend.column(count, np.float64, weights))


def refuse_absent(edges: KeyedEdges, layout: Layout, names: NameArray | None) -> None:
    if len(edges) and int(edges.multiplicity.min()) < 0:
        at = int(edges.multiplicity.argmin())
        u, v, _ = unpacked(edges.take(slice(at, at + 1)), layout)
        raise absent_edge(int(u[0]), int(v[0]), names, events=layout.events)


def _in_order_of_pair(backend: Backend, edges: KeyedEdges, layout: Layout) -> KeyedEdges:
    if not layout.weighted:
        return edges.sorted(backend)
    return edges.take(backend.argsort(low_bits(edges.key, 2 * layout.vertex_bits)))


@dataclass
class Contents:
    """An edge that either end lists is `listed`, in order of pair. The tables hold the others."""

    tables: Tables
    listed: KeyedEdges

    @classmethod
    def of(cls, store: Store, names: NameArray | None) -> Self:
        assert store.rows is not None
        backend = store.backend
        layout = store.coder.layout
        tables = Tables.of(store.rows)
        counter_places = tables.counters.place if layout.has_counters else None
        cell_places = tables.cells.place if layout.levels else None
        listed, lone, holders = [tables.lone], [tables.lone], [tables.holders]
        for piece in store.pieces:
            own = list_edges(store.coder, lists=piece, counter_places=counter_places, cell_places=cell_places)
            *columns, own_holders = backend.select(own.holders >= 0, *own.edges.columns(), own.holders)
            listed.append(own.edges)
            lone.append(KeyedEdges(*columns))
            holders.append(own_holders)
            del own  # or the last piece's edges would outlive the join
        tables = replace(tables, lone=KeyedEdges.join(backend, lone), holders=backend.concatenate(holders))
        edges = KeyedEdges.join(backend, listed)
        del listed
        refuse_absent(edges, layout, names)
        return cls(tables, _in_order_of_pair(backend, edges, layout) if len(tables.lone) else edges)

    @property
    def backend(self) -> Backend:
        return self.tables.backend

    @property
    def layout(self) -> Layout:
        return self.tables.layout

    def degrees(self) -> Floats:
        return self.tables.degrees() + as_graph(self.listed, self.backend, self.layout).degrees()
