"""Which levels of which pairs peeling has seen in full, over nested clusters of growing size."""

from collections.abc import Callable

import numpy as np

from gpusketch.core.arrays import Array, to_host
from gpusketch.linear.decode.peeling import PeeledEdges, Peeler

NEVER = 127


class Coverage:
    """A pair is covered at a level if some table that would hold it there ended all zero."""

    def __init__(self, peeler: Peeler) -> None:
        self.peeler, self.layout, self.xp = peeler, peeler.layout, peeler.backend.xp
        self.rounds: list[Array] = []  # the vertices' clusters, in each round
        #: The first round in which the vertex's cluster cleared this level.
        self.first_cleared = self.xp.full((self.layout.levels, self.layout.n), NEVER, dtype=np.int8)

    def peel(self, labels: Array, clusters: int, inspect: Callable[[int, Array], None] | None = None) -> bool:
        """One more round, on clusters that are unions of the last round's. Returns whether it covered anything."""
        newly = self.peeler.peel(labels, clusters, inspect)[:, labels] & (self.first_cleared == NEVER)
        self.first_cleared[newly] = len(self.rounds)
        self.rounds.append(labels)
        return bool(newly.any())

    def rounds_apart(self, u: Array, v: Array) -> Array:
        apart = self.xp.ones(u.shape, dtype=np.int8)
        for labels in self.rounds[1:]:
            apart += labels[u] != labels[v]
        return apart

    def certain(self) -> tuple[PeeledEdges, Array]:
        """The edges found at a level where their pair is covered, and the chance that each had of being so."""
        xp, layout, found = self.xp, self.layout, self.peeler.found
        u, v, code = found.ends(layout)
        octave = code >> layout.mantissa_bits
        del code
        apart, chance, kept = self.rounds_apart(u, v), xp.ones(len(u)), xp.ones(len(u), dtype=bool)
        for level in self.peeler.open_levels:
            first = self.first_cleared[level]
            share = np.zeros(layout.octaves)  # of each octave's edges that land on this level
            reaching = np.arange(min(level + 1, layout.octaves))
            share[reaching] = 2.0 ** (reaching - level - (level < layout.levels - 1))
            unseen = xp.minimum(first[u], first[v]) >= apart
            chance -= unseen * (float(share[0]) if layout.octaves == 1 else self.peeler.backend.put(share)[octave])
            kept &= ~(unseen & (found.level == level))
        del u, v, octave
        return found.take(kept), xp.maximum(chance[kept], 2.0**-45)

    def open_vertices(self) -> Array:
        """Those with edges that their own tables did not give up."""
        return self.xp.flatnonzero(self.first_cleared.any(axis=0))

    def unfinished(self) -> np.ndarray:
        """Vertices whose cluster, at its largest, still has unknown edges leaving it."""
        return to_host(self.xp.flatnonzero((self.first_cleared == NEVER).any(axis=0)))
