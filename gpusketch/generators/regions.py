"""What the families share: a graph's pairs, cut into regions that each hold a set number of random edges."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gpusketch.backends import generator_kernels
from gpusketch.backends.generator_kernels import Edges, Region
from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.checks import WeightRange
from gpusketch.core.hashing import seed_words

BISECTIONS = 100  # more than a double has bits
SURE_LOG_RATE = 4.0  # at this logarithm of a rate, 1 - exp(-rate) rounds to 1


@dataclass(frozen=True)
class Recipe:
    """All that is needed to draw any range of a graph's edges. `draw` is a kernel's wrapper, and takes the rest."""

    table: Ints  # a `Region` in each row
    edges: float  # how many to expect
    arguments: dict[str, int] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)  # they go to the backend once
    draw: Callable[..., Edges] = generator_kernels.draw_edges
    weight_range: WeightRange | None = None

    @property
    def places(self) -> int:
        return int(Region(*self.table[-1]).end) if len(self.table) else 0


def all_pairs(n: int) -> int:
    return n * (n - 1) // 2


def region_table(counts: Ints, pairs: Ints, row_start: Ints, rows: Ints, *rest: Ints) -> Ints:
    """`counts` says how many places each region gets. `rest` are the further fields of a `Region`."""
    end = np.cumsum(counts)
    low_width = np.frexp(pairs)[1] // 2
    columns = [end - counts, end, pairs, low_width, row_start, rows, *rest]
    columns += [np.zeros_like(counts)] * (len(Region._fields) - len(columns))
    return np.column_stack(columns).astype(np.int64)[counts > 0]


def pairs_between(row_start: Ints, rows: Ints, column_start: Ints, columns: Ints) -> Ints:
    """How many pairs join two runs of vertices. The runs are the same, or do not overlap."""
    return np.where(row_start == column_start, rows * (rows - 1) // 2, rows * columns)


def rounded_at_random(expected: Floats, seed: int) -> Ints:
    """Whole numbers with these means, so that a pair's chance is exact however small its region is."""
    whole = np.floor(expected)
    uniform = (seed_words(seed, len(expected)) >> 11) * 2.0**-53
    return whole.astype(np.int64) + (uniform < expected - whole)


def saturating_chances(log_rate: Floats, pairs: Ints, edges: float) -> Floats:
    """1 - exp(-c · rate), with the c that gives this many edges.

    That is a pair's chance if pairs are drawn again and again at these rates, and repeats are dropped.
    """

    def chances(log_scale: float) -> Floats:
        return -np.expm1(-np.exp(np.minimum(log_scale + log_rate, SURE_LOG_RATE)))

    if edges == 0 or edges >= pairs.sum():
        return np.full(len(pairs), float(edges > 0))
    low = np.log(edges / pairs.sum()) - log_rate.max()
    high = SURE_LOG_RATE - log_rate.min()
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if (chances(middle) * pairs).sum() < edges:
            low = middle
        else:
            high = middle
    return chances(high)
