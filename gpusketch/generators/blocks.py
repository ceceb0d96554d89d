"""The families whose regions are rectangles of the adjacency matrix: random, planted blocks, and power law."""

import numpy as np

from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.checks import check_integer, check_number
from gpusketch.core.errors import InputError
from gpusketch.generators.regions import (
    Recipe,
    all_pairs,
    pairs_between,
    region_table,
    rounded_at_random,
    saturating_chances,
)

DEFAULT_BLOCKS = 4
DENSITY_SHORTFALL = 0.1  # k cliques hold a little less than 1/k of the pairs, and that density is not refused
CLASSES_IN_OCTAVE = 16  # of ranks in a power law. Within a class, ranks then differ by under 5%
MIN_EXPONENT = 1.1  # nearer to 1, the pulls of the last vertices underflow
MAX_EXPONENT = 100


def _recipe(expected: Floats, row_start: Ints, rows: Ints, column_start: Ints, columns: Ints, seed: int) -> Recipe:
    pairs = pairs_between(row_start, rows, column_start, columns)
    counts = rounded_at_random(np.minimum(expected, pairs), seed)
    return Recipe(region_table(counts, pairs, row_start, rows, column_start), int(counts.sum()), {"seed": seed})


def random(n: int, density: float, seed: int) -> Recipe:
    start = np.array([0])
    size = np.array([n])
    return _recipe(np.array([density * all_pairs(n)]), start, size, start, size, seed)


def blocks(
    n: int, density: float, seed: int, *, blocks: int | None = None, bridges: int = 1, across: float = 0.0
) -> Recipe:
    """Each block has three regions: itself, its pairs with the next block, and its pairs with all later ones."""
    if blocks is None:
        blocks = min(DEFAULT_BLOCKS if density * DEFAULT_BLOCKS <= 1 else max(int(1 / density), 2), n)
    blocks = check_integer("blocks", blocks, 1, n)
    across = check_number("across", across, 0, density)
    bounds = np.minimum(np.arange(blocks + 3) * n // blocks, n)
    start, next_start, later_start = (bounds[step : blocks + step] for step in range(3))
    size = next_start - start
    next_size = later_start - next_start
    bridges = check_integer("bridges", bridges, 0, int((size * next_size)[:-1].min(initial=all_pairs(n))))

    inside_pairs = size * (size - 1) // 2
    inside_edges = density * all_pairs(n) - across * (all_pairs(n) - inside_pairs.sum())
    if inside_edges - inside_pairs.sum() > DENSITY_SHORTFALL * density * all_pairs(n):
        most = across + (1 - across) * inside_pairs.sum() / all_pairs(n)
        raise InputError(
            f"{blocks:,} blocks have room for a density of {most:.3g}, not {density:g}; "
            "lower density or blocks, or raise across"
        )
    inside = inside_edges / max(inside_pairs.sum(), 1)
    expected = [inside * inside_pairs, across * size * next_size + bridges, across * size * (n - later_start)]
    return _recipe(
        np.stack(expected, axis=1).ravel(),
        row_start=np.repeat(start, 3),
        rows=np.repeat(size, 3),
        column_start=np.stack([start, next_start, later_start], axis=1).ravel(),
        columns=np.stack([size, next_size, n - later_start], axis=1).ravel(),
        seed=seed,
    )


def _rank_classes(n: int) -> Ints:
    """Where each class starts, and where the last one ends. In integers, so that no machine rounds otherwise."""
    bounds = [0]
    while bounds[-1] < n:
        bounds.append(min(bounds[-1] + max(2 * bounds[-1] // (3 * CLASSES_IN_OCTAVE), 1), n))
    return np.array(bounds)


def power_law(n: int, density: float, seed: int, *, exponent: float = 2.5) -> Recipe:
    """Chung and Lu's graph, in Norros and Reittu's form. Vertices of nearly equal rank share one pull."""
    exponent = check_number("exponent", exponent, MIN_EXPONENT, MAX_EXPONENT)
    bounds = _rank_classes(n)
    start = bounds[:-1]
    size = np.diff(bounds)
    log_pull = -np.log(start + (size + 1) / 2) / (exponent - 1)
    a, b = np.triu_indices(len(start))
    runs = (start[a], size[a], start[b], size[b])
    pairs = pairs_between(*runs)
    chance = saturating_chances(log_pull[a] + log_pull[b], pairs, density * all_pairs(n))
    return _recipe(chance * pairs, *runs, seed)
