"""What one pass over a graph learns, before a summary is sized for it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gpusketch.backends import cpu_kernels, host_backend
from gpusketch.backends.updates import backend_holding
from gpusketch.core.arrays import (
    DOUBLE_EXPONENTS,
    DOUBLE_MANTISSA_BITS,
    DOUBLE_ONE,
    Floats,
    Ints,
    Words,
    on_device,
    slices,
    to_host,
)
from gpusketch.core.checks import WeightRange
from gpusketch.core.hashing import GOLDEN, mix
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.names import NameSet, name_hashes

DROPPED_BITS = 28  # of a weight's 52: a computed similarity may differ between the two ways in its last bits
ARCS_AT_ONCE = 2**14  # the temporaries then stay in cache


def _sum_arcs(a: Words, b: Words, weight: Floats | None, delta: Ints | None) -> tuple[int, int]:
    """The kernel of that name, in NumPy."""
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


@dataclass
class ArcBalance:
    """Tells whether every edge is listed both ways with one weight, by a sum of hashes in which the two cancel."""

    balance: int = 0
    arcs: int = 0

    def add(self, a: np.ndarray, b: np.ndarray, weight: Floats | None, delta: Ints | None) -> None:
        """`a` and `b` are the ends' hashes or positions."""
        a, b = (end.view(np.uint64) if end.itemsize == 8 else end.astype(np.uint64) for end in (a, b))
        if on_device(a):
            self.merge(ArcBalance(*_sum_arcs(a, b, weight, delta)))
            return
        if host_backend().name == "native":
            self.merge(ArcBalance(*cpu_kernels.sum_arcs(host_backend(), a=a, b=b, weight=weight, delta=delta)))
            return
        for part in slices(len(a), ARCS_AT_ONCE):
            weights = None if weight is None else np.ascontiguousarray(weight[part])
            self.merge(ArcBalance(*_sum_arcs(a[part], b[part], weights, None if delta is None else delta[part])))

    def merge(self, other: "ArcBalance") -> None:
        self.balance = (self.balance + other.balance) % 2**64
        self.arcs += other.arcs

    @property
    def both_ways(self) -> bool:
        return self.arcs > 0 and self.balance == 0


@dataclass
class Survey:
    names: NameSet = field(default_factory=NameSet)
    balance: ArcBalance = field(default_factory=ArcBalance)
    updates: int = 0
    lightest: float = math.inf
    heaviest: float = 0.0
    octaves: Floats = field(default_factory=lambda: np.zeros(DOUBLE_EXPONENTS))  # weighted edges, by exponent field

    def add_arcs(self, a: np.ndarray, b: np.ndarray, weight: Floats | None, delta: Ints | None) -> None:
        if not len(a):
            return
        self.balance.add(a, b, weight, delta)
        self.updates += len(a)
        weights: Floats = np.ones(1)
        if weight is not None:
            is_edge = (a != b) & (weight > 0)
            weights = weight[is_edge]
            exponents = weights.view(np.int64) >> DOUBLE_MANTISSA_BITS
            counts = None if delta is None else delta[is_edge]
            self.octaves += to_host(backend_holding(a).sum_by(exponents, counts, DOUBLE_EXPONENTS))
        if len(weights):
            self.lightest = min(float(weights.min()), self.lightest)
            self.heaviest = max(float(weights.max()), self.heaviest)

    def merge(self, other: "Survey") -> None:
        self.names.merge(other.names)
        self.balance.merge(other.balance)
        self.updates += other.updates
        self.octaves += other.octaves
        self.lightest = min(self.lightest, other.lightest)
        self.heaviest = max(self.heaviest, other.heaviest)

    @property
    def weight_range(self) -> WeightRange | None:
        is_unweighted = self.heaviest in (0, 1) and self.lightest >= 1
        return None if is_unweighted else (self.lightest, self.heaviest)


def survey_chunks(chunks: Iterable[Chunk]) -> Survey:
    survey = Survey()
    for chunk in chunks:
        for names in (chunk.declared, chunk.source, chunk.target):
            survey.names.add(names)
        survey.add_arcs(name_hashes(chunk.source), name_hashes(chunk.target), chunk.weight, chunk.delta)
    return survey
