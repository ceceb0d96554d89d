"""Graphs that can be visited again and again, a part at a time: a list of edges, or the tiles of a dense matrix."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.filter_kernels import Coins, Screen
from gpusketch.core.arrays import Floats, slices
from gpusketch.core.hashing import seed_words
from gpusketch.core.progress import steps
from gpusketch.linalg.graph import Graph
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.screen import SiftedTile, Tile, sift_edges, sift_tile

Part = TypeVar("Part")
Span: TypeAlias = tuple[slice, slice]  # a tile's rows and columns

BYTES_PER_LISTED_EDGE = 4  # so that a part of a list has some millions of edges, and is worth sharing among cores
TILES_PER_WORKER = 4  # in a part. More would even out the work, and hold more edges if a tile lets all through


class Pairs(ABC, Generic[Part]):
    backend: Backend
    n: int
    parts: list[Part]

    @abstractmethod
    def count(self) -> int:
        """The number of edges."""

    @abstractmethod
    def degrees(self) -> Floats: ...

    @abstractmethod
    def sifted(self, part: Part, screen: Screen | None, seed: int) -> EdgeSample:
        """The part's edges that pass the screen, or all of them, with the others counted as missing."""

    def without_repeats(self) -> "Pairs | None":
        """None if no pair repeats. It may take a sort."""
        return None


class ListedPairs(Pairs[slice]):
    def __init__(self, graph: Graph) -> None:
        self.backend = graph.backend
        self.n = graph.n
        self.parts = list(slices(len(graph), max(self.backend.tile_items(BYTES_PER_LISTED_EDGE), graph.n)))
        self._graph = graph

    def count(self) -> int:
        return len(self._graph)

    def degrees(self) -> Floats:
        return self._graph.degrees()

    def sifted(self, part: slice, screen: Screen | None, seed: int) -> EdgeSample:
        sample = EdgeSample.part(self._graph.take(part))
        return sample if screen is None else sift_edges(sample, screen, Coins(seed, part.start))

    def without_repeats(self) -> "ListedPairs | None":
        graph = self._graph.distinct()
        return ListedPairs(graph) if len(graph) < len(self._graph) else None


class TiledPairs(Pairs[list[Span]]):
    """The pairs above the diagonal of a symmetric matrix. `weights_of` gives any tile, in a new array."""

    def __init__(self, backend: Backend, n: int, weights_of: Callable[[slice, slice], Floats]) -> None:
        self.backend = backend
        self.n = n
        self._weights_of = weights_of
        blocks = list(slices(n, math.isqrt(backend.tile_items(8))))
        spans = [(rows, columns) for at, rows in enumerate(blocks) for columns in blocks[at:]]
        self.parts = [spans[part] for part in slices(len(spans), TILES_PER_WORKER * backend.workers(n * n))]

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
            for (rows, columns), (edges, row_sums, column_sums) in zip(part, self._each(survey, part), strict=True):
                count += edges
                degrees[rows] += row_sums
                degrees[columns] += column_sums
        return count, degrees

    def _each(self, work: Callable[[Span], Part], spans: list[Span]) -> list[Part]:
        with self.backend.products_on_one_thread(len(spans) > 1):
            return self.backend.each(work, spans)

    def count(self) -> int:
        return self._survey[0]

    def degrees(self) -> Floats:
        return self._survey[1]

    def sifted(self, part: list[Span], screen: Screen | None, seed: int) -> EdgeSample:
        def sift(span: Span) -> SiftedTile:
            (own_seed,) = seed_words(seed + span[0].start * self.n + span[1].start, 1).tolist()
            return sift_tile(self.backend, self.n, self._tile(span), screen, own_seed)

        tiles = self._each(sift, part)
        sample = EdgeSample.join([tile.kept for tile in tiles])
        for (rows, columns), tile in zip(part, tiles, strict=True):
            sample.missing[rows] += tile.row_sums
            sample.missing[columns] += tile.column_sums
        return sample
