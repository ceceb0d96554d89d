"""Filtering edges by resistances that were found earlier, on fewer edges. Leverages only fall, so that is safe."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend, filter_kernels
from gpusketch.backends.filter_kernels import Coins, Screen
from gpusketch.core.arrays import Floats, Ints
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.resistance import Projection, Resistances, Scale
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.sample import sifted

REACH_MARGIN = 1 + 1e-5  # so that a float's rounding cannot bring the bound below the chance


def _reach(scale: Scale, emphasis: float) -> Floats:
    """|a - b|² ≤ 2|a - c|² + 2|b - c|², for any centre c. Only the largest component has a finite reach."""
    projection, nodes = scale
    backend = projection.backend
    xp = backend.xp
    sizes = backend.sum_by(projection.component, xp.ones(len(projection.local)), len(projection.local))
    is_main = projection.component == sizes.argmax()
    degrees = reciprocal(backend, projection.local) * is_main
    centre = (degrees * reciprocal(backend, degrees.sum())) @ projection.remote
    spread = ((projection.remote - centre) ** 2).sum(axis=1)
    return xp.where(is_main, projection.local + 2 * (1 + emphasis) * spread, np.inf)[nodes]


def screen_of(resistances: Resistances, rate: float, emphasis: float = 0.0) -> Screen:
    """`emphasis` oversamples thin cuts. At a lighter scale a node is a whole cluster, so its degree is one too."""
    tables = resistances.tables
    if len(resistances.scales) > 1:
        is_lighter = resistances.backend.xp.arange(len(tables.local)) >= tables.n
        tables = tables._replace(local=tables.local * (1 + emphasis * is_lighter))
    return Screen(tables, REACH_MARGIN * rate * _reach(resistances.scales[0], emphasis), rate, emphasis)


def screen_by_degrees(backend: Backend, degrees: Floats, rate: float) -> Screen:
    """As if each resistance were 1/d_u + 1/d_v, which it is in a well-knit graph."""
    xp = backend.xp
    n = len(degrees)
    projection = Projection(backend, xp.zeros(n, dtype=np.int32), reciprocal(backend, degrees), xp.zeros((n, 1)))
    return screen_of(Resistances([Scale(projection, xp.arange(n, dtype=np.int32))], converged=True), rate)


def chances(graph: Graph, screen: Screen, coins: Coins | None) -> Floats:
    """Each edge's chance of being kept. With coins, it is 0 for an edge that is not."""
    backend = graph.backend
    return filter_kernels.filter_edges(backend, u=graph.u, v=graph.v, weight=graph.weight, screen=screen, coins=coins)


def sift_edges(sample: EdgeSample, screen: Screen, coins: Coins) -> EdgeSample:
    """The edges that pass, with the others counted as missing."""
    return sifted(sample.graph.backend, sample, chances(sample.graph, screen, coins))


class Tile(NamedTuple):
    """A weight for each pair of a row and a column. The weights are the tile's own, and loops have none."""

    rows: Ints  # int32 vertices
    columns: Ints
    weights: Floats  # contiguous

    def sums(self, backend: Backend) -> tuple[Floats, Floats]:
        """Of each row, and of each column."""
        down, across = (backend.xp.ones(size, dtype=self.weights.dtype) for size in self.weights.shape)
        return self.weights @ across, down @ self.weights


class SiftedTile(NamedTuple):
    kept: EdgeSample
    places: Ints  # of those, in the flattened tile
    row_sums: Floats  # of what was dropped
    column_sums: Floats


def sift_tile(
    backend: Backend, n: int, tile: Tile, screen: Screen | None, seed: int, corner: tuple[int, int]
) -> SiftedTile:
    """With no screen, every edge is kept. The tile is used up. `corner` is its place in the whole matrix."""
    rows, columns, weights = tile
    if screen is None:
        is_kept = weights > 0
    else:
        is_kept = filter_kernels.filter_tile(
            backend, rows=rows, columns=columns, weights=weights, screen=screen, seed=seed, corner=corner
        )
    places = backend.flatnonzero(is_kept)
    flat = weights.reshape(-1)
    graph = Graph.of(backend, n, rows[places // len(columns)], columns[places % len(columns)], flat[places])
    flat[places] = 0
    kept = EdgeSample.part(graph)
    if screen is not None:
        kept = kept.reweighted(graph.weight / chances(graph, screen, coins=None))
    return SiftedTile(kept, places, *tile.sums(backend))
