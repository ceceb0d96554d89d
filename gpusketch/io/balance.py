"""Whether a stream lists every edge both ways, in one pass and in constant memory."""

from dataclasses import dataclass, field

import numpy as np

from gpusketch.backends.reading import as_words, sum_arcs
from gpusketch.backends.updates import backend_holding
from gpusketch.core.arrays import Floats, Ints, Words, on_device, slices, to_host
from gpusketch.core.hashing import GOLDEN
from gpusketch.linalg.symmetry import DOUBLE_PRECISION, arc_products, products_agree

GROUP_BITS = 14  # the rule for symmetry sees the vertices in so many bits' worth of groups, whose sums stay in cache
GROUPED_AT_ONCE = 2**16


@dataclass
class ArcBalance:
    """Every arc must have a reverse. Their weights must be equal, or pass the rule for a symmetric matrix."""

    arcs: int = 0
    pairs: int = 0  # the sum of hashes, without the weights
    weighted_pairs: int = 0
    products: Floats = field(default_factory=lambda: np.zeros((2, 2**GROUP_BITS)), compare=False)
    has_fractions: bool = False
    precision: float = DOUBLE_PRECISION  # the coarsest that a weight came in

    def add(
        self, a: np.ndarray, b: np.ndarray, weight: Floats | None, delta: Ints | None, is_all: bool = False
    ) -> None:
        """`a` and `b` are the ends' hashes or positions. `is_all` says that there are no other arcs."""
        weighted_pairs, arcs = sum_arcs(a, b, weight, delta)
        pairs = weighted_pairs if weight is None else sum_arcs(a, b, (weight > 0).astype(np.float64), delta)[0]
        self.arcs += arcs
        self.pairs = (self.pairs + pairs) % 2**64
        self.weighted_pairs = (self.weighted_pairs + weighted_pairs) % 2**64
        is_settled = is_all and (self.pairs or not self.weighted_pairs)
        if weight is not None and not is_settled:
            self._add_products(as_words(a), as_words(b), weight, delta)

    def _add_products(self, a: Words, b: Words, weight: Floats, delta: Ints | None) -> None:
        backend = backend_holding(a)
        for part in slices(len(a), max(len(a), 1) if on_device(a) else GROUPED_AT_ONCE):
            row, column = (((end[part] * GOLDEN) >> (64 - GROUP_BITS)).view(np.int64) for end in (a, b))
            own = weight[part] * (row != column)
            self.has_fractions = self.has_fractions or bool((own != np.floor(own)).any())
            signed = own if delta is None else own * delta[part]
            self.products += [to_host(side) for side in arc_products(backend, 2**GROUP_BITS, row, column, signed)]

    def allow_for(self, precision: float) -> None:
        self.precision = max(self.precision, precision)

    def merge(self, other: "ArcBalance") -> None:
        self.arcs += other.arcs
        self.pairs = (self.pairs + other.pairs) % 2**64
        self.weighted_pairs = (self.weighted_pairs + other.weighted_pairs) % 2**64
        self.products = self.products + other.products
        self.has_fractions |= other.has_fractions
        self.allow_for(other.precision)

    @property
    def both_ways(self) -> bool:
        if self.arcs <= 0 or self.pairs:
            return False
        may_be_rounded = self.has_fractions or self.precision > DOUBLE_PRECISION  # whole numbers are counts, and exact
        forward, backward = self.products
        return not self.weighted_pairs or (may_be_rounded and products_agree(forward, backward, self.precision))
