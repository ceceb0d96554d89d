"""Whether an unseen pair, too light to matter once, is repeated often enough to join the graph's far ends."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Floats, Words
from gpusketch.core.layout import BLOCK_LANES, VALUE_BITS, Layout
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import reciprocal
from gpusketch.linear.decode.heavy_hitters import counter_drops
from gpusketch.linear.decode.peeling import Leftovers
from gpusketch.linear.decode.tables import Tables

OUTLIER_DEVIATIONS = 3.5  # simple edges put three of a table's cells this far out in a few tables of a million
DEVIATION_PER_MEAN = 1.25  # of a normal count's size

DIRECTIONS = 4  # the smoothest, on which a pair of far ends has nearly all of its resistance
# A pair of c copies and leverage ℓ adds c·ℓ to the energy of its block in each row, where all others share about 1.
OUTLIER_RATIO = 2.5  # times the median block
OUTLIER_ENERGY = 0.4  # and this much more


class HiddenCopies(NamedTuple):
    """How often an unseen pair may be repeated."""

    possible: float = 1.0  # the most copies that the tables' noise could hide
    outlying: float = 1.0  # the most that stand out from it


def _outlying(xp: ModuleType, third_largest: Floats, mean: Floats) -> Floats:
    return third_largest * (third_largest > OUTLIER_DEVIATIONS * xp.maximum(DEVIATION_PER_MEAN * mean, 1.0))


def hidden_copies(tables: Tables, leftovers: Leftovers) -> HiddenCopies:
    """A pair with c copies leaves about c in each of its three cells. With events, its copies are on many levels."""
    if not leftovers.levels or tables.layout.events:
        return HiddenCopies()
    outlying = tables.backend.fused(_outlying, leftovers.third_largest, leftovers.mean)
    return HiddenCopies(max(float(leftovers.third_largest.max()), 1.0), max(float(outlying.max()), 1.0))


def smoothest_potentials(graph: Adjacency, remote: Floats) -> Floats:
    """The principal directions of the points whose squared distances are resistances, each with an energy of 1."""
    xp = graph.backend.xp
    centred = remote - remote.mean(axis=0, dtype=np.float64)
    potentials = centred @ xp.linalg.eigh(centred.T @ centred)[1][:, -DIRECTIONS:]
    energy = (potentials * graph.laplacian_times(potentials)).sum(axis=0)
    return potentials * xp.sqrt(reciprocal(graph.backend, energy))


def has_outlying_block(tables: Tables, counters: Words, potentials: Floats) -> bool:
    """Whether some edge has a large drop under these potentials, which fills one block in each row."""
    backend = tables.backend
    xp = backend.xp
    layout = tables.layout
    for plane, words in enumerate(counters):
        drops = counter_drops(backend, words, potentials)
        energy = (drops * drops).reshape(-1, layout.rows, layout.blocks, BLOCK_LANES).mean(axis=3)
        energy = xp.sort(energy * _energy_per_square(layout, plane), axis=2)
        stands_out = energy[:, :, -1] > OUTLIER_RATIO * energy[:, :, layout.blocks // 2] + OUTLIER_ENERGY
        if bool(stands_out.all(axis=1).any()):
            return True
    return False


def _energy_per_square(layout: Layout, plane: int) -> float:
    """Turns an edge's squared value times its squared drop into at least its energy."""
    return 2.0 ** (plane * layout.plane_octaves - 2 * VALUE_BITS) if layout.weighted else 1.0
