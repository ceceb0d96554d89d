"""The heavy-hitter test in near-linear time, for a graph that falls into a few *regions* of small resistance.

A current between two vertices makes nearly the same drops as one between their regions. So one solve for each region
stands in for one for each counter. An unseen edge between two regions then fills one block in each row with outlying
energy, and only the pairs that hash to such blocks are correlated with their signs.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.kernels import Hits
from gpusketch.core.arrays import Floats, Ints, Mask, slices, to_host
from gpusketch.core.layout import BLOCK_LANES, VALUE_BITS, Layout
from gpusketch.core.progress import steps
from gpusketch.linalg.graph import reciprocal
from gpusketch.linalg.groups import Groups
from gpusketch.linalg.resistance import RELATIVE_TOLERANCE, Projection
from gpusketch.linalg.solver import Solver
from gpusketch.linear.decode.heavy_hitters import HeavyHitters, correlation_threshold, counter_drops, lanes_of

COLUMN_MULTIPLE = 16  # of a solve: a whole number of vector registers
MAX_REGIONS = 256  # with more, a solve for each counter is about as quick
# Shares of the least resistance that matters. Resistance is a metric, so two radii are the most that a pair loses.
RADIUS = 1 / 6
SOLVE_ERROR = 1 / 50
# An edge that the test could find adds more energy to its blocks than their noise has. These lie two deviations below.
BLOCK_OVER_NOISE = 1.3
MEAN_OVER_NOISE = 1.6
# And it adds at least its lightest value times its drop, squared, of which this share must show.
BLOCK_SIGNAL = 0.4
MEAN_SIGNAL = 0.55
MAX_TESTS = 2  # of one pair of regions: a second has less noise, once the first one's hits are out


def _farthest_first(projection: Projection, vertices: Ints, radius: float) -> Ints | None:
    """Each vertex's region, by Gonzalez's greedy choice of centres. None if there would be too many."""
    xp = projection.backend.xp
    region = xp.zeros(len(vertices), dtype=np.int32)
    nearest = xp.full(len(vertices), np.inf)
    for number in range(MAX_REGIONS):
        centre = xp.full(len(vertices), int(vertices[nearest.argmax()]), dtype=np.int32)
        resistance, remote = projection.between(centre, vertices)
        is_nearer = (remote < nearest) & ~xp.isinf(resistance)
        nearest = xp.where(is_nearer, remote, nearest)
        region[is_nearer] = number
        if float(nearest.max()) <= radius:
            return region
    return None


@dataclass
class Regions:
    backend: Backend
    members: list[Ints]
    potentials: Floats  # a column for each region, from a unit current that enters there
    resistance: Floats  # between each two, on the host; 0 across components

    @classmethod
    def of(cls, solver: Solver, projection: Projection, vertices: Ints, least_resistance: float) -> Self | None:
        backend = solver.backend
        xp = backend.xp
        region = _farthest_first(projection, vertices, RADIUS * least_resistance)
        if region is None:
            return None
        count = int(region.max()) + 1
        degrees = solver.degrees[vertices]
        share = degrees * reciprocal(backend, backend.sum_by(region, degrees, count))[region]

        potentials = xp.empty((solver.n, count))
        for part in steps("heavy-hitter solves", list(slices(count, COLUMN_MULTIPLE))):
            inside = xp.flatnonzero((region >= part.start) & (region < part.stop))
            currents = xp.zeros((solver.n, COLUMN_MULTIPLE), dtype=solver.rough_type)
            currents[vertices[inside], region[inside] - part.start] = share[inside]
            solved = solver.solve(currents, RELATIVE_TOLERANCE, floor=SOLVE_ERROR * least_resistance)
            potentials[:, part] = solved[:, : part.stop - part.start]

        means = to_host(Groups(backend, region, count).sums(share[:, None] * potentials[vertices]))
        members = [vertices[region == number] for number in range(count)]
        component = to_host(solver.component[xp.concatenate([own[:1] for own in members])])
        resistance = means.diagonal()[:, None] + means.diagonal() - means - means.T
        return cls(backend, members, potentials, resistance * (component[:, None] == component))

    def drop(self, a: int, b: int, u: Ints, v: Ints) -> Floats:
        """From u to v, under a unit current from region a to region b."""
        potential = self.potentials[:, a] - self.potentials[:, b]
        return potential[u] - potential[v]


class _Suspect(NamedTuple):
    a: int
    b: int
    is_outlying: Mask  # by row and block


def _suspects(layout: Layout, regions: Regions, drops: Floats, least_resistance: float) -> list[_Suspect]:
    """The pairs of regions whose blocks stand out in every row, clearest first. `drops` has a row for each region."""
    signal = 4**VALUE_BITS if layout.weighted else 1  # the lightest value, squared
    suspects = []
    for a, resistances in enumerate(regions.resistance):
        others = a + 1 + np.flatnonzero(resistances[a + 1 :] >= (1 - 2 * RADIUS) * least_resistance)
        values = (drops[a] - drops[others]) / resistances[others, None]  # whose squares no range of weights underflows
        energy = (values * values).reshape(len(others), layout.rows, layout.blocks, BLOCK_LANES).mean(axis=3)
        noise = np.median(energy.reshape(len(others), layout.rows * layout.blocks), axis=1)

        is_outlying = energy > np.maximum(BLOCK_OVER_NOISE * noise, BLOCK_SIGNAL * (signal + noise))[:, None, None]
        largest = energy.max(axis=2).mean(axis=1)
        stands_out = largest > np.maximum(MEAN_OVER_NOISE * noise, MEAN_SIGNAL * (signal + noise))
        for at in np.flatnonzero(stands_out & is_outlying.any(axis=2).all(axis=1)):
            suspects.append((largest[at] * resistances[others[at]], _Suspect(a, int(others[at]), is_outlying[at])))
    return [suspect for _, suspect in sorted(suspects, key=lambda ranked: -ranked[0])]


def _hits_between(
    hitters: HeavyHitters, regions: Regions, suspect: _Suspect, drops: Floats, plane: int, pairs: float
) -> tuple[Ints, Floats]:
    """Their keys and values. `pairs` is about how many will be correlated in all."""
    backend = regions.backend
    a, b, is_outlying = suspect
    resistance = regions.resistance[a, b]

    def search(hits: Hits) -> None:
        kernels.test_outliers(
            backend,
            left=hitters.vertices.ids_of(regions.members[a]),
            right=hitters.vertices.ids_of(regions.members[b]),
            drops=backend.put(((drops[a] - drops[b]) / resistance).astype(np.float32)),
            is_outlying=backend.put(is_outlying),
            plane=plane,
            threshold=correlation_threshold(hitters.layout, pairs),
            layout_words=hitters.layout_words,
            hits=hits,
        )

    keys, along = kernels.all_hits(backend, len(regions.members[a]) + len(regions.members[b]), search)
    u, v = hitters.ends_of(keys)
    drop = regions.drop(a, b, u, v) / resistance
    is_across = backend.xp.abs(drop) > 1 / 2
    values = backend.xp.rint(along[is_across] / drop[is_across])
    return keys[is_across][values != 0], values[values != 0]


def find_by_regions(hitters: HeavyHitters, regions: Regions, plane: int, least_resistance: float) -> None:
    """Hits leave the counters at once, and with them the outliers that they caused between other regions."""
    backend = regions.backend
    layout = hitters.layout
    counters = hitters.counters[plane]
    drops = to_host(counter_drops(backend, counters, regions.potentials))
    suspects = _suspects(layout, regions, drops, least_resistance)
    pairs = sum(
        len(regions.members[a]) * len(regions.members[b]) * is_outlying.mean(axis=1).prod()
        for a, b, is_outlying in suspects
    )
    tests: Counter[tuple[int, int]] = Counter()
    while suspect := next((suspect for suspect in suspects if tests[suspect[:2]] < MAX_TESTS), None):
        keys, values = _hits_between(hitters, regions, suspect, drops, plane, pairs)
        tests[suspect[:2]] += 1 if len(keys) else MAX_TESTS
        if len(keys):
            ends = backend.xp.unique(backend.xp.concatenate(hitters.ends_of(keys)))
            before = lanes_of(counters[ends])
            hitters.accept(keys, values)
            drops = drops + to_host(regions.potentials[ends].T @ (lanes_of(counters[ends]) - before))
            suspects = _suspects(layout, regions, drops, least_resistance)
