"""Which levels of which pairs peeling has seen in full, over nested clusters of growing size."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.core.arrays import Floats, Ints, Mask, to_host
from gpusketch.core.layout import Layout
from gpusketch.linear.decode.contents import unpacked
from gpusketch.linear.decode.peeling import Peeler
from gpusketch.linear.state.tables import Tables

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
        first_cleared = self.first_cleared.copy()
        first_cleared[cleared[:, labels] & (first_cleared == NEVER)] = len(self.rounds)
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
        xp = self.backend.xp
        u, v, octave = unpacked(found, self.layout)
        octave >>= self.layout.mantissa_bits
        apart = self.rounds_apart(u, v)
        if not self.tables.is_full and self.layout.weighted:  # the others are listed, whatever their level
            apart = xp.where(self.tables.can_hold(u, v, octave), apart, NEVER + np.int16(1))
            octave = xp.minimum(octave, self.layout.octaves - 1)
        probability = xp.ones(len(u))
        verified = xp.ones(len(u), dtype=bool)
        for level in self.open_levels:
            first_cleared = self.first_cleared[level]
            uncovered = xp.minimum(first_cleared[u], first_cleared[v]) >= apart
            share = level_probability(self.layout, level)
            # A scalar spares an array as long as the edges.
            probability -= uncovered * (float(share[0]) if len(share) == 1 else self.backend.put(share)[octave])
            verified &= ~(uncovered & (found.level == level))
        del u, v, octave  # before the edges are copied
        return found.take(verified), xp.maximum(probability[verified], MIN_PROBABILITY)

    def open_vertices(self) -> Ints:
        """Those with edges that their own tables did not give up."""
        return self.backend.xp.flatnonzero(self.first_cleared.any(axis=0))

    def unfinished(self) -> Ints:
        """On the host: the vertices whose cluster, at its largest, still has unknown edges leaving it."""
        return to_host(self.backend.xp.flatnonzero((self.first_cleared == NEVER).any(axis=0)))
