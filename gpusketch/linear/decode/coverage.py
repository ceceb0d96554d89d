"""Which levels of which pairs peeling has seen in full, over nested clusters of growing size."""

from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Self

import numpy as np

from gpusketch.backends import Backend, gather_kernels
from gpusketch.backends.gather_kernels import ALL_COVERED, CoverageTables
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.core.arrays import Floats, Ints, to_host
from gpusketch.core.layout import Layout
from gpusketch.linear.decode.peeling import Leftovers
from gpusketch.linear.decode.tables import Tables

NEVER = np.iinfo(np.int8).max
MAX_CONTRACTIONS = NEVER - 1  # each at least halves the clusters that have edges, so this is never reached


def level_probability(layout: Layout, level: int) -> Floats:
    """For each octave of weight, the probability that an edge is stored on `level`.

    An edge's level is its octave plus g, where P(g) = 2^-(g+1). The top level takes the whole tail, 2^-g.
    """
    g = level - np.arange(layout.octaves)
    halvings = g if level == layout.levels - 1 else g + 1
    return np.where(g >= 0, 0.5 ** np.maximum(halvings, 0), 0.0)


def _first_round(xp: ModuleType, earlier: Ints, used: Ints, number: int) -> Ints:
    return xp.where((used == 0) & (earlier == NEVER), number, earlier).astype(np.int8)


@dataclass(frozen=True)
class Coverage:
    """A level is *covered* for a pair if the table of either end's cluster cleared while the two were still apart."""

    tables: Tables
    open_levels: list[int]  # those on which some vertex's own table did not clear
    rounds: list[Ints]  # each vertex's cluster, in each round
    first_cleared: Ints  # by open level and vertex: the first round in which its cluster's table cleared, or NEVER

    @property
    def backend(self) -> Backend:
        return self.tables.backend

    @property
    def layout(self) -> Layout:
        return self.tables.layout

    @classmethod
    def first(cls, tables: Tables, open_levels: list[int], leftovers: Leftovers) -> Self:
        xp = tables.backend.xp
        never = xp.full((len(open_levels), tables.vertices.size), NEVER, dtype=np.int8)
        return cls(tables, open_levels, [], never).extended(xp.arange(tables.vertices.size, dtype=np.int32), leftovers)

    def extended(self, labels: Ints, leftovers: Leftovers) -> Self:
        """After one more round, on clusters that are unions of the last round's."""
        used = self.backend.xp.zeros(self.first_cleared.shape, dtype=np.int32)
        for row, level in zip(used, self.open_levels, strict=True):
            if level in leftovers.levels:
                row[:] = leftovers.used[leftovers.levels.index(level)][labels]
        first_cleared = self.backend.fused(_first_round, self.first_cleared, used, len(self.rounds))
        return replace(self, rounds=[*self.rounds, labels], first_cleared=first_cleared)

    def last_round_gained(self) -> bool:
        return bool((self.first_cleared == len(self.rounds) - 1).any())

    def rounds_apart(self, u: Ints, v: Ints) -> Ints:
        apart = self.backend.xp.ones(u.shape, dtype=np.int8)
        for labels in self.rounds[1:]:
            apart += labels[u] != labels[v]
        return apart

    @cached_property
    def for_kernels(self) -> CoverageTables:
        if not self.open_levels:
            return ALL_COVERED
        backend = self.backend
        return CoverageTables(
            contractions=len(self.rounds) - 1,
            clusters=backend.concatenate(self.rounds[1:]) if len(self.rounds) > 1 else None,
            open_count=len(self.open_levels),
            open_levels=backend.put(np.array(self.open_levels, np.int32)),
            first_cleared=self.first_cleared.view(np.uint8),
            shares=backend.put(np.stack([level_probability(self.layout, level) for level in self.open_levels])),
            counters=self.tables.counter_rows,
        )

    def probabilities(self, edges: KeyedEdges) -> Floats:
        """The total probability of each pair's covered levels; or 0 if the edge's own level is not among them.

        Weight over probability is the Horvitz-Thompson estimate. A listed edge is always on a covered level, since one
        of its ends has no row there.
        """
        tables = self.tables
        return gather_kernels.cover_edges(
            self.backend, edges, vertices=tables.vertices, coverage=self.for_kernels, layout_words=tables.layout_words
        )

    def verified(self, found: KeyedEdges) -> KeyedEdges:
        """Those that a cleared table vouches for."""
        if not self.open_levels or not len(found):
            return found
        probability = self.probabilities(found)
        if float(probability.min()) > 0:
            return found
        return KeyedEdges(*self.backend.select(probability > 0, *found.columns()))

    @cached_property
    def _last_cleared(self) -> Ints:
        return self.first_cleared.max(axis=0)

    @cached_property
    def open_vertices(self) -> Ints:
        """Those with edges that their own tables did not give up."""
        return self.backend.flatnonzero(self._last_cleared)

    def unfinished(self) -> Ints:
        """On the host: the vertices whose cluster, at its largest, still has unknown edges leaving it."""
        if not self.open_levels or int(self._last_cleared.max()) < NEVER:
            return np.zeros(0, np.int64)
        return to_host(self.backend.flatnonzero(self._last_cleared == NEVER))
