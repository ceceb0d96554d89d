"""Whether a stream lists every edge both ways, in one pass and in constant memory."""

from dataclasses import dataclass, field

import numpy as np

from gpusketch.backends import cpu_kernels, host_backend
from gpusketch.backends.updates import backend_holding
from gpusketch.core.arrays import DOUBLE_ONE, Floats, Ints, Words, on_device, slices, to_host
from gpusketch.core.hashing import GOLDEN, mix
from gpusketch.linalg.symmetry import DOUBLE_PRECISION, arc_products, products_agree

DROPPED_BITS = 28  # of a weight's 52: a computed similarity may differ between the two ways in its last bits
ARCS_AT_ONCE = 2**14  # the temporaries then stay in cache
GROUP_BITS = 14  # the rule for symmetry sees the vertices in so many bits' worth of groups, whose sums stay in cache
GROUPED_AT_ONCE = 2**16


def _sum_arcs_in_numpy(a: Words, b: Words, weight: Floats | None, delta: Ints | None) -> tuple[int, int]:
    direction = (a < b).view(np.int8) - (a > b).view(np.int8)
    edge = np.minimum(a, b) * GOLDEN
    edge ^= edge >> 32
    edge += np.maximum(a, b)
    if weight is not None:
        direction *= weight > 0
        rounded = ((weight.view(np.uint64) + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS) << DROPPED_BITS
        edge ^= rounded - DOUBLE_ONE  # a weight of 1 is the same as none
    arcs = np.abs(direction)
    if delta is not None:
        arcs = arcs * delta
        direction = direction * delta
    return int((mix(edge).view(np.int64) * direction).sum()), int(arcs.sum())


def _part(column: np.ndarray | None, part: slice) -> np.ndarray | None:
    return None if column is None else np.ascontiguousarray(column[part])


def _as_words(end: np.ndarray) -> Words:
    return end.view(np.uint64) if end.itemsize == 8 else end.astype(np.uint64)


def _sum_arcs(a: np.ndarray, b: np.ndarray, weight: Floats | None, delta: Ints | None) -> tuple[int, int]:
    """A sum of hashes in which an arc and its reverse cancel, and the number of arcs."""
    if not a.dtype == b.dtype == np.int32 or on_device(a) or host_backend().name != "native":
        a, b = _as_words(a), _as_words(b)
    if on_device(a):
        return _sum_arcs_in_numpy(a, b, weight, delta)
    if host_backend().name == "native":
        return cpu_kernels.sum_arcs(host_backend(), a=a, b=b, weight=weight, delta=delta)
    parts = slices(len(a), ARCS_AT_ONCE)
    sums = [_sum_arcs_in_numpy(a[part], b[part], _part(weight, part), _part(delta, part)) for part in parts]
    return sum(hashes for hashes, _ in sums), sum(arcs for _, arcs in sums)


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
        weighted_pairs, arcs = _sum_arcs(a, b, weight, delta)
        pairs = weighted_pairs if weight is None else _sum_arcs(a, b, (weight > 0).astype(np.float64), delta)[0]
        self.arcs += arcs
        self.pairs = (self.pairs + pairs) % 2**64
        self.weighted_pairs = (self.weighted_pairs + weighted_pairs) % 2**64
        is_settled = is_all and (self.pairs or not self.weighted_pairs)
        if weight is not None and not is_settled:
            self._add_products(_as_words(a), _as_words(b), weight, delta)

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
