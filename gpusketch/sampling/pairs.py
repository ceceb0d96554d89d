"""Graphs that can be visited again and again, a part at a time: a list of edges, or the tiles of a dense matrix."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.filter_kernels import BY_PAIR, Coins, Screen
from gpusketch.core.arrays import Floats, slices
from gpusketch.core.progress import steps
from gpusketch.linalg.graph import Graph
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.screen import SiftedTile, Tile, sift_edges, sift_tile

Part = TypeVar("Part")
Span: TypeAlias = tuple[slice, slice]  # a tile's rows and columns

# Resistances may be renewed between parts, so these sizes are the same on every machine.
LISTED_PART = 2**21  # edges: enough to share among cores
PART_ROWS = 2048
PART_COLUMNS = 4096  # more would even out the cores' work, and hold more edges if a part lets all through


class Pairs(ABC, Generic[Part]):
    backend: Backend
    n: int
    parts: list[Part]

    @property
    @abstractmethod
    def _survey(self) -> tuple[int, Floats]:
        """The count and the degrees, from one visit."""

    def count(self) -> int:
        """The number of edges."""
        return self._survey[0]

    def degrees(self) -> Floats:
        return self._survey[1]

    @abstractmethod
    def sifted(self, part: Part, screen: Screen | None, seed: int) -> EdgeSample:
        """The part's edges that pass the screen, or all of them, with the others counted as missing."""

    def without_repeats(self) -> "Pairs | None":
        """None if no pair repeats. It may take a sort."""
        return None


class ListedPairs(Pairs[slice]):
    """A weight of 0 is no edge, and a loop must have that. So a list need not be copied to be rid of a few."""

    def __init__(self, graph: Graph) -> None:
        self.backend = graph.backend
        self.n = graph.n
        self.parts = list(slices(len(graph), max(LISTED_PART, graph.n)))
        self._graph = graph
        self._is_distinct = graph.is_distinct()  # copies of a pair must not share a coin

    @cached_property
    def _survey(self) -> tuple[int, Floats]:
        return int(self.backend.xp.count_nonzero(self._graph.weight > 0)), self._graph.degrees()

    def sifted(self, part: slice, screen: Screen | None, seed: int) -> EdgeSample:
        graph = self._graph.take(part)
        if screen is None:
            return EdgeSample.part(graph.without_blanks()[0])
        return sift_edges(EdgeSample.part(graph), screen, Coins(seed, BY_PAIR if self._is_distinct else part.start))

    def without_repeats(self) -> "ListedPairs | None":
        graph = self._graph.without_blanks()[0].distinct()
        return ListedPairs(graph) if len(graph) < self.count() else None


def _pieces(whole: slice, size: int) -> list[slice]:
    return [slice(start, min(start + size, whole.stop)) for start in range(whole.start, whole.stop, size)]


def _tiles_of(rows: slice, columns: slice, side: int) -> list[Span]:
    """Those that are not wholly below the diagonal."""
    tiles = itertools.product(_pieces(rows, side), _pieces(columns, side))
    return [(down, across) for down, across in tiles if across.stop > down.start]


class TiledPairs(Pairs[list[Span]]):
    """The pairs above the diagonal of a symmetric matrix. `weights_of` gives any tile, in a new array."""

    def __init__(self, backend: Backend, n: int, weights_of: Callable[[slice, slice], Floats]) -> None:
        self.backend = backend
        self.n = n
        self._weights_of = weights_of
        for_each_worker = PART_ROWS * PART_COLUMNS // backend.workers(n * n)
        most = min(math.isqrt(min(backend.tile_bytes // 8, for_each_worker)), PART_ROWS)
        side = 1 << (most.bit_length() - 1)  # it divides a part, so each tile on the diagonal is square
        self.parts = [
            _tiles_of(rows, columns, side)
            for rows in slices(n, PART_ROWS)
            for columns in _pieces(slice(rows.start, n), PART_COLUMNS)
        ]

    def _tile(self, span: Span) -> Tile:
        xp = self.backend.xp
        rows, columns = (xp.arange(side.start, side.stop, dtype=np.int32) for side in span)
        weights = self._weights_of(*span)
        if span[0] == span[1]:
            weights = xp.where(rows[:, None] < columns, weights, weights.dtype.type(0))
        return Tile(rows, columns, weights)

    @cached_property
    def _survey(self) -> tuple[int, Floats]:
        def survey(span: Span) -> tuple[int, Floats, Floats]:
            tile = self._tile(span)
            return int(self.backend.xp.count_nonzero(tile.weights > 0)), *tile.sums(self.backend)

        count = 0
        degrees = self.backend.xp.zeros(self.n)
        for part in steps("degrees", self.parts):
            surveys = self.backend.each(survey, part, has_products=True)
            for (rows, columns), (edges, row_sums, column_sums) in zip(part, surveys, strict=True):
                count += edges
                degrees[rows] += row_sums
                degrees[columns] += column_sums
        return count, degrees

    def sifted(self, part: list[Span], screen: Screen | None, seed: int) -> EdgeSample:
        def sift(span: Span) -> SiftedTile:
            return sift_tile(self.backend, self.n, self._tile(span), screen, seed, (span[0].start, span[1].start))

        tiles = self.backend.each(sift, part, has_products=True)
        sample = EdgeSample.join([tile.kept for tile in tiles])
        for (rows, columns), tile in zip(part, tiles, strict=True):
            sample.missing[rows] += tile.row_sums
            sample.missing[columns] += tile.column_sums
        return sample
