"""The heavy-hitter test of Kapralov, Lee, Musco, Musco and Sidford, for both decoders.

The counters are ΠB for a random sign matrix Π. With K a coarse sparsifier, Y = K⁺(ΠB)ᵀ has a row for each vertex,
and Y_u - Y_v sketches the voltage drops that a unit current from u to v causes. An edge (u, v) is the largest drop.
"""

import math
from collections.abc import Iterator

import numpy as np

from gpusketch.backends.kernels import id_arguments
from gpusketch.core.arrays import Array, slices
from gpusketch.core.hashing import split_key
from gpusketch.core.layout import BLOCK_LANES, VALUE_BITS
from gpusketch.core.progress import steps
from gpusketch.linalg.graph import Graph, sum_by
from gpusketch.linalg.resistance import Embedding
from gpusketch.linalg.solver import Solver
from gpusketch.linear.state.tables import Tables

FALSE_EDGE_CHANCE = 1e-4  # an upper bound, for all the pairs of a plane together
COLUMNS = 64  # of the random projection: a hit's weight is its drop over the estimated resistance
Tiles = list[tuple[Array, Array]]


def tile_pairs(vertices: Array, size: int) -> Tiles:
    tiles = [vertices[piece] for piece in slices(len(vertices), size)]
    return [(left, right) for at, left in enumerate(tiles) for right in tiles[at:]]


def lanes_of(words: Array) -> Array:
    """The four signed counters in each word. A bias of 2^15 in each lane undoes the borrows between lanes."""
    return (words + np.uint64(0x8000800080008000)).view(np.uint16).astype(np.float64) - 32768


class HeavyHitters:
    """A copy of the counters, less the edges that are known or found. Each pass then has less noise than the last."""

    def __init__(self, tables: Tables) -> None:
        self.backend, self.layout, self._words = tables.backend, tables.layout, tables.tensors.layout_words
        self._counters = tables.tensors.counters.copy()
        self.keys = self.backend.xp.zeros(0, dtype=np.int64)  # with a weight class for a code
        self.values = self.backend.xp.zeros(0)
        self.tile_size = min(math.isqrt(self.backend.tile_items(32)), 8192)

    def remove(self, u: Array, v: Array, code: Array, times: Array, raw: bool = False) -> None:
        batch = (len(u), *id_arguments(u, v), code.astype(np.int32), times.astype(np.int64), -1, int(raw))
        self.backend.launch("scatter_counters", 8 * len(u), *batch, self._words, self._counters, contended=True)

    def graph(self) -> Graph:
        """The edges found, in the codec's units, in the order of `keys`."""
        u, v, weight_class = split_key(self.layout, self.keys)
        octave = weight_class * self.layout.plane_octaves - (VALUE_BITS if self.layout.mantissa_bits else 0)
        return Graph.of(
            self.backend, self.layout.n, u, v, self.values * self.backend.xp.exp2(octave.astype(np.float64))
        )

    def _currents(self, plane: int, words: slice = slice(None)) -> Array:
        return lanes_of(self._counters[plane][:, words])

    def _potentials(self, solver: Solver, planes: list[int]) -> Iterator[Array]:
        """Y for each plane, in float32. The solver's graph may have one more vertex than the sketch: the ground."""
        xp, n = self.backend.xp, self.layout.n
        width, tolerance = 4 * self._counters.shape[2], 0.3 / math.sqrt(n)
        columns = max(self.backend.tile_items(256 * solver.n) // 16, 1) * 16  # a solve holds some 32 such blocks

        def solve(currents: Array) -> Array:
            if solver.n > n:
                currents = xp.concatenate([currents, -currents.sum(axis=0, keepdims=True)])
            potentials = solver.solve(currents, tolerance)
            return potentials[:n] - potentials[n:] if solver.n > n else potentials

        if n >= width * len(planes):
            for plane in planes:
                result = xp.empty((n, width), dtype=np.float32)
                for piece in steps("heavy-hitter solves", list(slices(width, columns))):
                    result[:, piece] = solve(self._currents(plane, slice(piece.start // 4, piece.stop // 4)))
                yield result
            return
        # There are fewer vertices than counters, so solve for a tile of vertices and multiply the counters by it.
        results = xp.empty((len(planes), n, width), dtype=np.float32)
        for piece in slices(n, min(self.backend.tile_items(8 * n), n // 2 + 1)):
            units = xp.eye(n, piece.stop - piece.start, -piece.start)
            inverse = xp.concatenate([solve(units[:, part]) for part in slices(units.shape[1], columns)], axis=1)
            for result, plane in zip(results, planes, strict=True):
                result[piece] = inverse.T @ self._currents(plane)
        yield from results

    def test(self, solver: Solver, embedding: Embedding, tiles: Tiles, least_resistance: dict[int, float]) -> int:
        """Test the tiles' pairs in the given planes, from each plane's least resistance up. Returns the hits."""
        xp, layout = self.backend.xp, self.layout
        planes = [plane for plane in least_resistance if bool(self._counters[plane].any())]
        pairs = sum(len(left) * len(right) for left, right in tiles)
        if not planes or not pairs:
            return 0
        # A non-edge's squared correlation passes t with a chance of at most (1 - t)^(lanes / 2).
        threshold = 1 - (FALSE_EDGE_CHANCE / max(pairs, 1e6)) ** (2 / (layout.rows * BLOCK_LANES))
        room = min(pairs, layout.n * self._counters.shape[2])
        keys, values, hits = xp.empty(room, dtype=np.int64), xp.empty(room), []
        for plane, potentials in zip(planes, self._potentials(solver, planes), strict=True):
            found = xp.zeros(1, dtype=np.uint64)
            for left, right in steps("heavy-hitter tests", tiles) if len(tiles) > 100 else tiles:
                self.backend.launch(
                    "test_pairs", len(left) * len(right), len(left), left, len(right), right, int(left is right),
                    embedding.tile(left, right), max(least_resistance[plane], 1e-200), potentials, plane,
                    layout.classes, threshold, self._words, room, found, keys, values,
                )  # fmt: skip
            count = min(int(found[0]), room)
            hits.append((keys[:count].copy(), xp.rint(xp.clip(values[:count], -32767.0, 32767.0))))
        return self._accept(xp.concatenate([key for key, _ in hits]), xp.concatenate([value for _, value in hits]))

    def _accept(self, keys: Array, values: Array) -> int:
        """Take hits out of the counters. A hit on an edge found earlier corrects its value."""
        xp = self.backend.xp
        if not len(keys):
            return 0
        u, v, weight_class = split_key(self.layout, keys)
        self.remove(u, v, weight_class, values, raw=True)
        merged, place = xp.unique(xp.concatenate([self.keys, keys]), return_inverse=True)
        totals = sum_by(self.backend, place, xp.concatenate([self.values, values]), len(merged))
        self.keys, self.values = merged[totals != 0], totals[totals != 0]
        return len(keys)
