"""A sketch with rows, as its decoders see it; and edges under their keys."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gpusketch.backends import Backend, entry_kernels
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.backends.protocol import EncodedUpdates
from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import low_bits
from gpusketch.core.layout import Layout
from gpusketch.core.names import NameArray, name_of
from gpusketch.linalg.graph import Graph
from gpusketch.linear.state.store import Store
from gpusketch.linear.state.tables import Tables
from gpusketch.linear.state.weights import WeightCodec, decode_weights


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
    """As `split_key`, but in int32 and with one wide temporary at a time."""
    bits = layout.vertex_bits
    u = low_bits((edges.key >> bits).astype(np.int32), bits)
    v = low_bits(edges.key.astype(np.int32), bits)
    return u, v, (edges.key >> (2 * bits)).astype(np.int32)


def as_updates(edges: KeyedEdges, layout: Layout) -> EncodedUpdates:
    return EncodedUpdates(*unpacked(edges, layout), delta=edges.multiplicity.astype(np.int64), sign=1)


def as_graph(edges: KeyedEdges, backend: Backend, layout: Layout) -> Graph:
    u, v, code = unpacked(edges, layout)
    return Graph(backend, layout.n, u, v, decode_weights(code, layout.mantissa_bits) * edges.multiplicity)


def refuse_absent(edges: KeyedEdges, layout: Layout, names: NameArray | None) -> None:
    if len(edges) and int(edges.multiplicity.min()) < 0:
        at = int(edges.multiplicity.argmin())
        u, v, _ = unpacked(edges.take(slice(at, at + 1)), layout)
        raise absent_edge(int(u[0]), int(v[0]), names, events=layout.events)


@dataclass
class Contents:
    """No edge is both in the tables and listed. The listed ones are in order of pair."""

    tables: Tables
    listed: KeyedEdges

    @classmethod
    def of(cls, store: Store, codec: WeightCodec, names: NameArray | None) -> Self:
        assert store.tables is not None
        layout = store.coder.layout
        net = store.rounded_list(codec)
        key = store.coder.coding.pairs(net.word)
        if net.weight is not None:
            key |= codec.encode(store.backend.xp, net.weight * codec.unit).astype(np.int64) << (2 * layout.vertex_bits)
        updates = entry_kernels.unpack_entries(store.coder, entries=net)
        assert updates.level is not None and updates.delta is not None
        listed = KeyedEdges(key, updates.level, updates.delta.astype(np.int32))
        refuse_absent(listed, layout, names)
        return cls(store.tables, listed)

    @property
    def backend(self) -> Backend:
        return self.tables.backend

    @property
    def layout(self) -> Layout:
        return self.tables.layout

    @cached_property
    def degrees(self) -> Floats:
        return self.tables.degrees() + as_graph(self.listed, self.backend, self.layout).degrees()
