"""The heavy-hitter test of Kapralov, Lee, Musco, Musco and Sidford, for both decoders.

The counters are ΠB for a random sign matrix Π. With K a coarse sparsifier, Y = K⁺(ΠB)ᵀ has a row for each vertex,
and Y_u - Y_v sketches the voltage drops that a unit current from u to v causes. An edge (u, v) is the largest drop.
"""

import itertools
import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.kernels import Hits, KeyedEdges
from gpusketch.core.arrays import Floats, Ints, Words, slices
from gpusketch.core.hashing import split_key
from gpusketch.core.layout import BLOCK_LANES, LANES_PER_WORD, VALUE_BITS, Layout
from gpusketch.core.progress import steps
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.resistance import Projection
from gpusketch.linalg.solver import Solver
from gpusketch.linear.decode.tables import Tables

FALSE_EDGE_PROBABILITY = 1e-4  # an upper bound, for all the pairs of a plane together
MIN_PAIRS = 1e6  # fewer are tested as strictly as this many, since a chain tests them again at every link
PROJECTION_COLUMNS = 64  # a hit's weight is its drop over the estimated resistance, so that must be close
SOLVE_TOLERANCE = 0.3  # over √n: a column's energy is about n, and one pair's share of it must not drown
MIN_RESISTANCE = 1e-200  # pairs in different components have a resistance of 0 in a tile, and are never tested

DENSE_VERTICES = 1000  # an inverse then takes less time than the solves, and less room than the potentials
ROUNDING = 1e-14  # added to its eigenvalues, since a faint bridge could make one vanish

LANE_BIAS = 2**15
MAX_LANE = LANE_BIAS - 1.0
MAX_TILE_SIZE = 8192
BYTES_PER_TILE_PAIR = 32
BYTES_PER_SOLVED_ENTRY = 256  # a solve holds some 32 blocks of doubles
BYTES_PER_READ_WORD = 64  # of temporaries
COLUMN_MULTIPLE = 16  # of a solve: a whole number of words, and of vector registers
TILES_WORTH_PROGRESS = 100

Tiles: TypeAlias = list[tuple[Ints, Ints]]


def tile_pairs(vertices: Ints, size: int) -> Tiles:
    """Every two runs of these vertices, and each run with itself."""
    runs = [vertices[part] for part in slices(len(vertices), size)]
    return list(itertools.combinations_with_replacement(runs, 2))


def lanes_of(words: Words, dtype: type = np.float64) -> Floats:
    """The four signed counters in each word. A bias in each lane undoes the borrows between lanes."""
    biased = words + np.uint64(LANE_BIAS * 0x0001_0001_0001_0001)
    return (biased.view(np.int16) ^ np.int16(-LANE_BIAS)).astype(dtype)


def correlation_threshold(layout: Layout, pairs: float) -> float:
    """A non-edge's squared correlation passes t with a probability of at most (1 - t)^(lanes / 2)."""
    return 1 - (FALSE_EDGE_PROBABILITY / max(pairs, MIN_PAIRS)) ** (2 / (layout.rows * BLOCK_LANES))


def counter_drops(backend: Backend, counters: Words, potentials: Floats) -> Floats:
    """One plane's counters, weighted by each column of potentials. That sketches the drops across its edges."""
    drops = backend.xp.zeros((potentials.shape[1], LANES_PER_WORD * counters.shape[1]))
    for part in slices(len(counters), backend.tile_items(BYTES_PER_READ_WORD * counters.shape[1])):
        drops += potentials[part].T @ lanes_of(counters[part])
    return drops


def _grounded_inverse(solver: Solver, n: int) -> Floats:
    """Of the Laplacian on the first n vertices. If there is no ground after them, each component gets a mean of 0."""
    xp = solver.backend.xp
    identity = xp.eye(solver.n)
    scale = xp.sqrt(reciprocal(solver.backend, solver.degrees))
    normalised = (identity - scale[:, None] * solver.adjacency(identity) * scale)[:n, :n]
    if solver.n == n:
        volume = solver.backend.sum_by(solver.component, solver.degrees, n)[solver.component]
        null = xp.sqrt(solver.degrees * reciprocal(solver.backend, volume))
        normalised += null[:, None] * null * (solver.component[:, None] == solver.component)
    inverse = xp.linalg.inv(normalised + ROUNDING * identity[:n, :n])
    return scale[:n, None] * inverse * scale[:n]


class HeavyHitters:
    """A copy of the counters, less the edges that are known or found. Each pass then has less noise than the last."""

    def __init__(self, tables: Tables) -> None:
        self._backend = tables.backend
        self.layout = tables.layout
        self.layout_words = tables.layout_words
        self.counters = tables.all_counters()
        self._lanes = LANES_PER_WORD * self.counters.shape[2]
        self.keys: Ints = self._backend.xp.zeros(0, dtype=np.int64)  # of the edges found, with a class for a code
        self.values: Floats = self._backend.xp.zeros(0)
        self.tile_size = min(math.isqrt(self._backend.tile_items(BYTES_PER_TILE_PAIR)), MAX_TILE_SIZE)

    def remove(self, edges: KeyedEdges, raw: bool = False) -> None:
        kernels.scatter_counters(
            self._backend, edges=edges, sign=-1, layout_words=self.layout_words, counters=self.counters, raw=raw
        )

    def graph(self) -> Graph:
        """The edges found, in the order of `keys`."""
        layout = self.layout
        u, v, weight_class = split_key(layout, self.keys)
        octave = weight_class * layout.plane_octaves - (VALUE_BITS if layout.weighted else 0)
        return Graph.of(self._backend, layout.n, u, v, self.values * self._backend.xp.exp2(octave.astype(np.float64)))

    def _solve(self, solver: Solver, currents: Floats) -> Floats:
        """The solver's graph may have one more vertex than the sketch: the ground, which takes the net current."""
        n = self.layout.n
        tolerance = SOLVE_TOLERANCE / math.sqrt(n)
        if solver.n == n:
            return solver.solve(currents, tolerance)
        currents = self._backend.xp.concatenate([currents, -currents.sum(axis=0, keepdims=True)])
        potentials = solver.solve(currents, tolerance)
        return potentials[:n] - potentials[n:]

    def _columns_at_once(self, solver: Solver) -> int:
        fitting = self._backend.tile_items(BYTES_PER_SOLVED_ENTRY * solver.n)
        return max(fitting // COLUMN_MULTIPLE, 1) * COLUMN_MULTIPLE

    def _potentials_by_counter(self, solver: Solver, plane: int) -> np.ndarray:
        """Y for one plane, in float32."""
        potentials = self._backend.xp.empty((self.layout.n, self._lanes), dtype=np.float32)
        for lanes in steps("heavy-hitter solves", list(slices(self._lanes, self._columns_at_once(solver)))):
            words = self.counters[plane][:, lanes.start // LANES_PER_WORD : lanes.stop // LANES_PER_WORD]
            potentials[:, lanes] = self._solve(solver, lanes_of(words))
        return potentials

    def _potentials_by_vertex(self, solver: Solver, planes: list[int]) -> np.ndarray:
        """Y for every plane: solve for a tile of vertices, and multiply the counters by it."""
        xp = self._backend.xp
        n = self.layout.n
        potentials = xp.empty((len(planes), n, self._lanes), dtype=np.float32)
        if n <= DENSE_VERTICES:
            inverse = _grounded_inverse(solver, n).astype(np.float32)
            for at, plane in enumerate(planes):
                potentials[at] = inverse @ lanes_of(self.counters[plane], np.float32)
            return potentials
        for vertices in slices(n, min(self._backend.tile_items(8 * n), n // 2 + 1)):
            units = xp.eye(n, vertices.stop - vertices.start, -vertices.start)
            parts = slices(units.shape[1], self._columns_at_once(solver))
            inverse = xp.concatenate([self._solve(solver, units[:, part]) for part in parts], axis=1)
            for of_plane, plane in zip(potentials, planes, strict=True):
                of_plane[vertices] = inverse.T @ lanes_of(self.counters[plane])
        return potentials

    def _potentials(self, solver: Solver, planes: list[int]) -> Iterable[np.ndarray]:
        """By whichever takes fewer solves."""
        if self.layout.n < self._lanes * len(planes):
            return self._potentials_by_vertex(solver, planes)
        return (self._potentials_by_counter(solver, plane) for plane in planes)

    def test(self, solver: Solver, projection: Projection, tiles: Tiles, least_resistance: dict[int, float]) -> int:
        """Test the tiles' pairs in the given planes, from each plane's least resistance up. Returns the hits."""
        xp = self._backend.xp
        planes = [plane for plane in least_resistance if bool(self.counters[plane].any())]
        pairs = sum(len(left) * len(right) for left, right in tiles)
        if not planes or not pairs:
            return 0
        threshold = correlation_threshold(self.layout, pairs)
        capacity = min(pairs, self.layout.n * self.counters.shape[2])
        listed = []
        for plane, potentials in zip(planes, self._potentials(solver, planes), strict=True):
            hits = Hits.empty(self._backend, capacity)
            for left, right in steps("heavy-hitter tests", tiles) if len(tiles) > TILES_WORTH_PROGRESS else tiles:
                kernels.test_pairs(
                    self._backend,
                    left=left,
                    right=right,
                    resistance=projection.tile(left, right),
                    least_resistance=max(least_resistance[plane], MIN_RESISTANCE),
                    potentials=potentials,
                    plane=plane,
                    classes=self.layout.classes,
                    threshold=threshold,
                    layout_words=self.layout_words,
                    hits=hits,
                )
            listed.append(hits.listed())
        keys, values = (xp.concatenate(column) for column in zip(*listed, strict=True))
        if len(keys):
            self.accept(keys, values)
        return len(keys)

    def accept(self, keys: Ints, values: np.ndarray) -> None:
        """Take hits out of the counters. A hit on an edge found earlier corrects its value."""
        xp = self._backend.xp
        values = xp.rint(xp.clip(values, -MAX_LANE, MAX_LANE))
        whole_values = values.astype(np.int32)
        self.remove(KeyedEdges(keys, xp.zeros_like(whole_values), whole_values), raw=True)
        merged, place = xp.unique(xp.concatenate([self.keys, keys]), return_inverse=True)
        totals = self._backend.sum_by(place, xp.concatenate([self.values, values]), len(merged))
        self.keys = merged[totals != 0]
        self.values = totals[totals != 0]
