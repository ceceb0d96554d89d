"""Which pairs could hide an edge that matters, after peeling. Whole cells of vertices are ruled out at once."""

import numpy as np

from gpusketch.core.arrays import Array, slices, to_host
from gpusketch.linalg.graph import sum_by
from gpusketch.linalg.resistance import Embedding
from gpusketch.linear.decode.coverage import Coverage
from gpusketch.linear.decode.heavy_hitters import Tiles, tile_pairs

CELLS = 512


class UnseenEdgeBound:
    """For each two cells, `leverage` bounds that of an edge between them that peeling could have missed.

    The cells are the clusters of one round of peeling. The local part of a resistance, 1/d_u + 1/d_v, is left out:
    a vertex's own tables already cover the levels that it calls for.
    """

    def __init__(self, coverage: Coverage, embedding: Embedding, nodes: Array) -> None:
        backend, layout, xp = embedding.backend, coverage.layout, coverage.xp
        vertices = coverage.open_vertices()
        for labels in coverage.rounds:
            _, sample, cell = xp.unique(labels[vertices], return_index=True, return_inverse=True)
            if len(sample) <= CELLS:
                break
        count, members = len(sample), vertices[sample]
        order = xp.argsort(cell, kind="stable")
        self._vertices, self._cell = vertices[order].astype(np.int32), cell[order]

        points, size = embedding.remote[nodes[vertices]], xp.bincount(cell)
        centres = xp.stack([sum_by(backend, cell, column, count) for column in points.T], axis=1) / size[:, None]
        radius = xp.zeros(count)
        xp.maximum.at(radius, cell, xp.sqrt(((points - centres[cell]) ** 2).sum(axis=1)))
        first = xp.zeros((layout.levels, count), dtype=np.int32)
        for level in coverage.peeler.open_levels:
            xp.maximum.at(first[level], cell, coverage.first_cleared[level][vertices].astype(np.int32))

        component = embedding.component[nodes[members]]
        self.leverage, self.likely_leverage, self.resistance = xp.zeros((count, count), dtype=np.float32), 0.0, 0.0
        for rows in slices(count, backend.tile_items(2048 * count)):
            a, b = (xp.ascontiguousarray(ends) for ends in xp.broadcast_arrays(members[rows, None], members))
            apart, heaviest = coverage.rounds_apart(a, b), xp.zeros(a.shape)
            for level in coverage.peeler.open_levels:
                unseen = xp.minimum(first[level][rows, None], first[level]) >= apart
                heaviest[unseen] = 2.0 ** min(level + 1, layout.octaves) if layout.mantissa_bits else 1.0
            heaviest *= component[rows, None] == component
            gap = xp.sqrt(((centres[rows, None] - centres) ** 2).sum(axis=2))
            reach = (gap + radius[rows, None] + radius) ** 2
            self.leverage[rows] = xp.minimum(reach * heaviest, 1e30)
            self.likely_leverage = max(self.likely_leverage, float((gap**2 * heaviest).max()))
            self.resistance = max(self.resistance, float((reach * (heaviest > 0)).max()))

    def tiles(self, leverage: float, size: int) -> Tiles:
        """The tiles that hold a pair which could reach this leverage."""
        cell, bound = to_host(self._cell), to_host(self.leverage)
        spans = [slice(cell[p.start], cell[p.stop - 1] + 1) for p in slices(len(cell), size)]
        doubtful = (bound[a, b].max() >= leverage for at, a in enumerate(spans) for b in spans[at:])
        return [tile for tile, needed in zip(tile_pairs(self._vertices, size), doubtful, strict=True) if needed]
