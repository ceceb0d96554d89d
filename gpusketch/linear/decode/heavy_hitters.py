"""The heavy-hitter test of Kapralov, Lee, Musco, Musco and Sidford, for both decoders.

The counters are ΠB for a random sign matrix Π. With K a coarse sparsifier, Y = K⁺(ΠB)ᵀ has a row for each vertex,
and Y_u - Y_v sketches the voltage drops that a unit current from u to v causes. An edge (u, v) is the largest drop.
"""

import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.kernels import Hits, KeyedEdges
from gpusketch.core.arrays import Floats, Ints, Words, ceil_divide, slices
from gpusketch.core.hashing import split_key
from gpusketch.core.layout import BLOCK_LANES, LANES_PER_WORD, VALUE_BITS, Layout
from gpusketch.core.progress import steps
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.resistance import RELATIVE_TOLERANCE, Projection
from gpusketch.linalg.solver import Solver
from gpusketch.linear.decode.tables import Tables

FALSE_EDGE_PROBABILITY = 1e-4  # an upper bound, for all the pairs of a plane together
MIN_PAIRS = 1e6  # fewer are tested as strictly as this many, since a chain tests them again at every link
PROJECTION_COLUMNS = 64  # a hit's weight is its drop over the estimated resistance, so that must be close
LANE_TOLERANCE = 0.3  # over √n: a lane's currents have an energy of about n, and one pair's share must not drown
VERTEX_ERROR = 1e-3  # in energy, as a share of 1 / degree. A resistance is then read within 3% at the very worst

LANE_BIAS = 2**15
MAX_LANE = LANE_BIAS - 1.0
MAX_POTENTIAL = 1e15  # in a plane's units: the kernel's sums of squares then fit float32

# These are fixed, since sizes that followed the free memory would change the rounding and the pairs that are tested.
TILE_SIZE = 512  # vertices: their potentials about fill a processor's last cache
CACHED_ROWS = 64  # of counters: as doubles, they fit a core's own cache
MIN_SHARE_ROWS = 4096  # of counters, for one thread: some milliseconds
MAX_SHARES = 16  # each has a sum of its own
COLUMNS_AT_ONCE = 64  # of a solve or a product. They then take no more memory than the projection's do
FEW_VERTICES = 1000  # with more, a product with their columns of K⁺ takes longer than a solve on an expander
TILES_WORTH_PROGRESS = 100

Tiles: TypeAlias = list[tuple[Ints, Ints]]


def tile_pairs(vertices: Ints, size: int) -> Tiles:
    """Every two runs of these vertices, and each run with itself."""
    runs = [vertices[part] for part in slices(len(vertices), size)]
    return list(itertools.combinations_with_replacement(runs, 2))


def lanes_of(words: Words) -> Floats:
    """The four signed counters in each word. A bias in each lane undoes the borrows between lanes."""
    biased = words + np.uint64(LANE_BIAS * 0x0001_0001_0001_0001)
    return (biased.view(np.int16) ^ np.int16(-LANE_BIAS)).astype(np.float64)


def correlation_threshold(layout: Layout, pairs: float) -> float:
    """A non-edge's squared correlation passes t with a probability of at most (1 - t)^(lanes / 2)."""
    return 1 - (FALSE_EDGE_PROBABILITY / max(pairs, MIN_PAIRS)) ** (2 / (layout.rows * BLOCK_LANES))


def plane_unit(layout: Layout, plane: int) -> float:
    """About the weight that an edge of this plane stands for. Drops times it fit float32, whatever the weights."""
    return 2.0 ** (plane * layout.plane_octaves)


def counter_drops(backend: Backend, counters: Words, potentials: Floats) -> Floats:
    """One plane's counters, weighted by each column of potentials. That sketches the drops across its edges."""
    shape = (potentials.shape[1], LANES_PER_WORD * counters.shape[1])

    def of_share(share: slice) -> Floats:
        drops = backend.xp.zeros(shape)
        for part in slices(share.stop - share.start, CACHED_ROWS):
            drops += potentials[share][part].T @ lanes_of(counters[share][part])
        return drops

    shares = slices(len(counters), max(ceil_divide(len(counters), MAX_SHARES), MIN_SHARE_ROWS))
    return sum(backend.each(of_share, shares, has_products=True), start=backend.xp.zeros(shape))


def _solved(solver: Solver, vertices: Ints, currents: Floats, tolerance: float, floor: float = 0.0) -> Floats:
    """These vertices' potentials, from currents at them alone. The solver's graph may have others, such as a ground."""
    everywhere = solver.backend.xp.zeros((solver.n, currents.shape[1]))
    everywhere[vertices] = currents
    return solver.solve(everywhere, tolerance, floor)[vertices]


def _pseudoinverse(solver: Solver, vertices: Ints) -> Callable[[Floats], Floats]:
    """K⁺ between these vertices, as a product with currents. Few vertices take fewer solves than the lanes do."""
    xp = solver.backend.xp
    if len(vertices) > FEW_VERTICES:
        return lambda currents: _solved(solver, vertices, currents, LANE_TOLERANCE / math.sqrt(solver.n))
    degrees = solver.degrees[vertices]
    strength = xp.sqrt(xp.where(degrees > 0, degrees, 1.0))  # so that one bound on the error suits every column
    currents = xp.diag(strength)
    parts = slices(len(vertices), COLUMNS_AT_ONCE)
    columns = [_solved(solver, vertices, currents[:, part], RELATIVE_TOLERANCE, VERTEX_ERROR) for part in parts]
    inverse = (xp.concatenate(columns, axis=1) / strength).T  # a row's error is then that of one solve
    return lambda currents: inverse @ currents


class HeavyHitters:
    """It takes over a copy of the counters, and subtracts each edge that it learns of. Each pass has less noise."""

    def __init__(self, tables: Tables, counters: Words) -> None:
        self._backend = tables.backend
        self.vertices = tables.vertices
        self.layout = tables.layout
        self.layout_words = tables.layout_words
        self.counters = counters
        self._lanes = LANES_PER_WORD * self.counters.shape[2]
        self.keys: Ints = self._backend.xp.zeros(0, dtype=np.int64)  # of the edges found, with a class for a code
        self.values: Floats = self._backend.xp.zeros(0)
        self.tile_size = TILE_SIZE

    def ends_of(self, keys: Ints) -> tuple[Ints, Ints]:
        """By their numbers."""
        low, high, _ = split_key(self.layout, keys)
        return self.vertices.numbers_of(low).astype(np.int32), self.vertices.numbers_of(high).astype(np.int32)

    def graph(self) -> Graph:
        """The edges found, in the order of `keys`."""
        layout = self.layout
        u, v = self.ends_of(self.keys)
        *_, weight_class = split_key(layout, self.keys)
        octave = weight_class * layout.plane_octaves - (VALUE_BITS if layout.weighted else 0)
        return Graph(
            self._backend, self.vertices.size, u, v, self.values * self._backend.xp.exp2(octave.astype(np.float64))
        )

    def _potentials(self, pseudoinverse: Callable[[Floats], Floats], vertices: Ints, plane: int) -> np.ndarray:
        """These rows of Y, in the plane's units.

        Only the result is in float32. That rounds off the order of the products' sums, which threads may decide.
        """
        unit = plane_unit(self.layout, plane)
        limit = MAX_POTENTIAL / unit
        potentials = self._backend.xp.zeros((self.vertices.size, self._lanes), dtype=np.float32)
        for lanes in steps("heavy-hitter solves", list(slices(self._lanes, COLUMNS_AT_ONCE))):
            words = self.counters[plane][vertices, lanes.start // LANES_PER_WORD : lanes.stop // LANES_PER_WORD]
            potentials[vertices, lanes] = pseudoinverse(lanes_of(words)).clip(-limit, limit) * unit
        return potentials

    def _correlated(self, potentials: np.ndarray, plane: int, tiles: Tiles) -> tuple[Ints, Floats]:
        """The keys of the pairs whose drops follow their signs, and each one's value times its resistance."""
        pairs = sum(len(left) * len(right) for left, right in tiles)

        def search(hits: Hits) -> None:
            for left, right in steps("heavy-hitter tests", tiles) if len(tiles) > TILES_WORTH_PROGRESS else tiles:
                kernels.test_pairs(
                    self._backend,
                    left=left,
                    right=right,
                    vertices=self.vertices,
                    potentials=potentials,
                    plane=plane,
                    classes=self.layout.classes,
                    threshold=correlation_threshold(self.layout, pairs),
                    layout_words=self.layout_words,
                    hits=hits,
                )

        keys, drops = kernels.all_hits(self._backend, min(pairs, self.counters[plane].size), search)
        return keys, drops / plane_unit(self.layout, plane)

    def test(
        self, solver: Solver, projection: Projection, tiles: Tiles, least_resistance: dict[int, float]
    ) -> dict[int, Ints]:
        """Test the tiles' pairs in the given planes, from each plane's least resistance up. Returns the hits' keys."""
        xp = self._backend.xp
        has_edges = {plane: self.counters[plane].any(axis=1) for plane in least_resistance}
        planes = [plane for plane in has_edges if bool(has_edges[plane].any())]
        if not planes or not tiles:
            return {}
        vertices = xp.flatnonzero(xp.stack([has_edges[plane] for plane in planes]).any(axis=0))
        pseudoinverse = _pseudoinverse(solver, vertices)
        listed = {}
        for plane in planes:
            keys, drops = self._correlated(self._potentials(pseudoinverse, vertices, plane), plane, tiles)
            resistance = projection.between(*self.ends_of(keys)).resistance
            is_hit = (resistance >= least_resistance[plane]) & (abs(drops) > resistance / 2)  # less would round to 0
            listed[plane] = keys[is_hit], drops[is_hit] / resistance[is_hit]
        self.accept(*(xp.concatenate(column) for column in zip(*listed.values(), strict=True)))
        return {plane: keys for plane, (keys, _) in listed.items()}

    def accept(self, keys: Ints, values: np.ndarray) -> None:
        """Take hits out of the counters. A hit on an edge found earlier corrects its value."""
        if not len(keys):
            return
        xp = self._backend.xp
        values = xp.rint(xp.clip(values, -MAX_LANE, MAX_LANE))
        whole_values = values.astype(np.int32)
        kernels.scatter_counters(
            self._backend,
            edges=KeyedEdges(keys, xp.zeros_like(whole_values), whole_values),
            sign=-1,
            layout_words=self.layout_words,
            vertices=self.vertices,
            counters=self.counters,
            raw=True,
        )
        merged, place = xp.unique(xp.concatenate([self.keys, keys]), return_inverse=True)
        totals = self._backend.sum_by(place, xp.concatenate([self.values, values]), len(merged))
        self.keys = merged[totals != 0]
        self.values = totals[totals != 0]
