"""Which levels of which pairs peeling has seen in full, over nested clusters of growing size."""

from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Self

import numpy as np

from gpusketch.backends import Backend, graph_kernels
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.core.arrays import Floats, Ints, Mask, to_host
from gpusketch.core.layout import Layout
from gpusketch.linear.decode.contents import unpacked
from gpusketch.linear.decode.peeling import Peeler
from gpusketch.linear.decode.tables import Tables

NEVER = np.iinfo(np.int8).max
MAX_CONTRACTIONS = NEVER - 1  # each at least halves the clusters that have edges, so this is never reached
MIN_PROBABILITY = 2.0**-45  # keeps a weight finite if the subtractions in `verified` cancel


def level_probability(layout: Layout, level: int) -> Floats:
    """For each octave of weight, the probability that an edge is stored on `level`.

    An edge's level is its octave plus g, where P(g) = 2^-(g+1). The top level takes the whole tail, 2^-g.
    """
    g = level - np.arange(layout.octaves)
    halvings = g if level == layout.levels - 1 else g + 1
    return np.where(g >= 0, 0.5 ** np.maximum(halvings, 0), 0.0)


def _first_round(xp: ModuleType, earlier: Ints, has_cleared: Mask, number: int) -> Ints:
    return xp.where(has_cleared & (earlier == NEVER), number, earlier).astype(np.int8)


@dataclass(frozen=True)
class Coverage:
    """A level is *covered* for a pair if the table of either end's cluster cleared while the two were still apart."""

    tables: Tables
    open_levels: list[int]  # those on which some vertex's own table did not clear
    rounds: list[Ints]  # each vertex's cluster, in each round
    first_cleared: Ints  # by level and vertex: the first round in which its cluster's table cleared, or NEVER

    @property
    def backend(self) -> Backend:
        return self.tables.backend

    @property
    def layout(self) -> Layout:
        return self.tables.layout

    @classmethod
    def first(cls, peeler: Peeler, vertices: Ints, cleared: Mask) -> Self:
        first_cleared = (~cleared).astype(np.int8) * NEVER
        return cls(peeler.tables, peeler.open_levels, [vertices], first_cleared)

    def extended(self, labels: Ints, cleared: Mask) -> Self:
        """After one more round, on clusters that are unions of the last round's."""
        first_cleared = self.backend.fused(_first_round, self.first_cleared, cleared[:, labels], len(self.rounds))
        return replace(self, rounds=[*self.rounds, labels], first_cleared=first_cleared)

    def last_round_gained(self) -> bool:
        return bool((self.first_cleared == len(self.rounds) - 1).any())

    def rounds_apart(self, u: Ints, v: Ints) -> Ints:
        apart = self.backend.xp.ones(u.shape, dtype=np.int8)
        for labels in self.rounds[1:]:
            apart += labels[u] != labels[v]
        return apart

    def verified(self, found: KeyedEdges) -> tuple[KeyedEdges, Floats]:
        """The edges that were found on a covered level, and each one's inclusion probability.

        That is the total probability of its pair's covered levels, so weight / probability is the Horvitz-Thompson
        estimate. A listed edge is always on a covered level: one of its ends has no row there.
        """
        backend = self.backend
        xp = backend.xp
        if not self.open_levels:
            return found, xp.ones(len(found))
        exempt = None
        if not self.tables.is_full and self.layout.weighted:  # they are listed, whatever their level
            u, v, code = unpacked(found, self.layout)
            exempt = ~self.tables.can_hold(u, v, code >> self.layout.mantissa_bits)
        probability = graph_kernels.cover_edges(
            backend,
            edges=found,
            exempt=exempt,
            layout_words=self.tables.layout_words,
            rounds=xp.stack(self.rounds, axis=1),
            open_levels=backend.put(np.array(self.open_levels, np.int32)),
            first_cleared=xp.stack([self.first_cleared[level] for level in self.open_levels], axis=1),
            shares=backend.put(np.stack([level_probability(self.layout, level) for level in self.open_levels], axis=1)),
            least=MIN_PROBABILITY,
        )
        if bool(probability.all()):
            return found, probability
        *columns, probability = backend.select(probability > 0, *found.columns(), probability)
        return KeyedEdges(*columns), probability

    @cached_property
    def open_vertices(self) -> Ints:
        """Those with edges that their own tables did not give up."""
        return self.backend.flatnonzero(self.backend.xp.any(self.first_cleared, axis=0))

    def unfinished(self) -> Ints:
        """On the host: the vertices whose cluster, at its largest, still has unknown edges leaving it."""
        return to_host(self.backend.flatnonzero((self.first_cleared == NEVER).any(axis=0)))
