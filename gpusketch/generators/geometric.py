"""Random points in a square, joined if they are near. A grid of cells keeps far pairs from being tried."""

import bisect
import math

import numpy as np

from gpusketch.backends import generator_kernels
from gpusketch.core.arrays import ceil_divide
from gpusketch.core.hashing import seed_words
from gpusketch.generators.regions import Recipe, all_pairs, pairs_between, region_table

COORDINATE_BITS = 24  # a weight's numerator and denominator are then exact in a double
SIDE = 2**COORDINATE_BITS
CELLS_IN_RADIUS = 6  # three in four of the pairs that are tried are then edges
MIN_POINTS_IN_CELL = 16  # so that the table of regions is small beside the edges


def _share_within(radius: int) -> float:
    """The chance that two random points of the square lie within this distance (Ghosh, 1951)."""
    r = radius / SIDE
    if r <= 1:
        return math.pi * r**2 - 8 * r**3 / 3 + r**4 / 2
    corners = 4 * (2 * r**2 + 1) * math.sqrt(r**2 - 1) / 3 + 2 * r**2 * (math.asin(1 / r) - math.acos(1 / r))
    return 1 / 3 - 2 * r**2 - r**4 / 2 + corners


def geometric(n: int, density: float, seed: int) -> Recipe:
    """Vertices are numbered cell by cell, so a row of cells is a run of vertices."""
    diagonal = math.ceil(math.sqrt(2) * SIDE)
    radius = diagonal if density == 1 else bisect.bisect_left(range(diagonal), density, key=_share_within)
    cell_side = max(ceil_divide(radius, CELLS_IN_RADIUS), SIDE // max(math.isqrt(n // MIN_POINTS_IN_CELL), 1))
    width = ceil_divide(SIDE, cell_side)

    points = (seed_words(seed, 2 * n) >> (64 - COORDINATE_BITS)).astype(np.int32).reshape(n, 2)
    cell_of = points[:, 1] // cell_side * width + points[:, 0] // cell_side
    order = np.argsort(cell_of, kind="stable")
    starts = np.searchsorted(cell_of[order], np.arange(width**2 + 1))

    # A cell meets itself, the rest of its row within reach, and a run of cells in each later row within reach.
    cell = np.arange(width**2)
    y, x = np.divmod(cell, width)
    first_cells = [cell]
    end_cells = [cell + 1]
    for rows_up in range(ceil_divide(radius, cell_side) + 1):
        gap = max(rows_up - 1, 0) * cell_side
        reach = ceil_divide(math.isqrt(radius**2 - gap**2), cell_side)
        row_start = (y + rows_up) * width
        first = row_start + (np.maximum(x - reach, 0) if rows_up else x + 1)
        first_cells.append(np.minimum(first, width**2))
        end_cells.append(np.minimum(row_start + np.minimum(x + reach + 1, width), width**2))

    column_start = starts[np.stack(first_cells, axis=1).ravel()]
    columns = starts[np.stack(end_cells, axis=1).ravel()] - column_start
    row_start = np.repeat(starts[:-1], len(first_cells))
    rows = np.repeat(np.diff(starts), len(first_cells))
    pairs = pairs_between(row_start, rows, column_start, columns) * (density > 0)
    return Recipe(
        region_table(pairs, pairs, row_start, rows, column_start),
        edges=density * all_pairs(n),
        arguments={"radius": radius},
        arrays={"points": points[order]},
        draw=generator_kernels.draw_near_edges,
        weight_range=(1 / generator_kernels.LIGHTEST_INVERSE, 1.0),
    )
