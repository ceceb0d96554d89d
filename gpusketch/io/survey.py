"""What one pass over a graph learns, before a summary is sized for it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gpusketch.backends.updates import backend_holding
from gpusketch.core.arrays import (
    DOUBLE_EXPONENTS,
    DOUBLE_MANTISSA_BITS,
    Floats,
    Ints,
    to_host,
)
from gpusketch.core.checks import WeightRange
from gpusketch.io.balance import ArcBalance
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.names import NameSet, name_hashes


@dataclass
class Survey:
    names: NameSet = field(default_factory=NameSet)
    balance: ArcBalance = field(default_factory=ArcBalance)
    updates: int = 0
    lightest: float = math.inf
    heaviest: float = 0.0
    octaves: Floats = field(default_factory=lambda: np.zeros(DOUBLE_EXPONENTS))  # weighted edges, by exponent field

    def add_arcs(
        self, a: np.ndarray, b: np.ndarray, weight: Floats | None, delta: Ints | None, is_all: bool = False
    ) -> None:
        if not len(a):
            return
        self.balance.add(a, b, weight, delta, is_all)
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
        survey.balance.allow_for(chunk.precision)
        survey.add_arcs(name_hashes(chunk.source), name_hashes(chunk.target), chunk.weight, chunk.delta)
    return survey
