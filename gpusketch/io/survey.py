"""What one pass over an input learns, before a summary is sized for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gpusketch.backends import cpu_kernels, host_backend
from gpusketch.core.arrays import slices
from gpusketch.core.hashing import GOLDEN, mix
from gpusketch.io.names import NameSet, name_hashes
from gpusketch.io.text.fields import Chunk


@dataclass
class ArcBalance:
    """Tells whether every edge is listed both ways with one weight, by a sum of hashes in which the two cancel."""

    balance: int = 0
    arcs: int = 0

    def add(self, a: np.ndarray, b: np.ndarray, weight: np.ndarray | None, delta: np.ndarray | None) -> None:
        """`a` and `b` are the ends' hashes or positions, as uint64."""
        if host_backend().name == "native":
            self.merge(ArcBalance(*cpu_kernels.sum_arcs(host_backend(), a=a, b=b, weight=weight, delta=delta)))
            return
        for piece in slices(len(a), 2**14):
            first, second = a[piece], b[piece]
            direction = (first < second).view(np.int8) - (first > second).view(np.int8)
            code = np.minimum(first, second) * GOLDEN
            code ^= code >> 32
            code += np.maximum(first, second)
            if weight is not None:
                direction *= weight[piece] > 0
                # A computed similarity may differ between the two ways in its last bits. A weight of 1 adds nothing.
                code ^= (weight[piece].view(np.uint64) + (1 << 27) >> 28 << 28) - (1023 << 52)
            self.arcs += int(np.count_nonzero(direction) if delta is None else (np.abs(direction) * delta[piece]).sum())
            direction *= 1 if delta is None else delta[piece]
            self.balance = (self.balance + int((mix(code).view(np.int64) * direction).sum())) % 2**64

    def merge(self, other: "ArcBalance") -> None:
        self.balance, self.arcs = (self.balance + other.balance) % 2**64, self.arcs + other.arcs

    @property
    def both_ways(self) -> bool:
        return self.arcs > 0 and self.balance == 0


@dataclass
class Survey:
    names: NameSet = field(default_factory=NameSet)
    mirror: ArcBalance = field(default_factory=ArcBalance)
    updates: int = 0
    lightest: float = math.inf
    heaviest: float = 0.0
    notes: list[str] = field(default_factory=list)

    def add(self, chunk: Chunk) -> None:
        for names in (chunk.declared, chunk.source, chunk.target):
            self.names.add(names)
        if not len(chunk.source):
            return
        a, b = name_hashes(chunk.source), name_hashes(chunk.target)
        self.mirror.add(a, b, chunk.weight, chunk.delta)
        self.updates += len(a)
        weights = np.ones(1) if chunk.weight is None else chunk.weight[(a != b) & (chunk.weight > 0)]
        self.lightest, self.heaviest = weights.min(initial=self.lightest), weights.max(initial=self.heaviest)

    def merge(self, other: "Survey") -> "Survey":
        self.names.merge(other.names)
        self.mirror.merge(other.mirror)
        self.updates += other.updates
        self.lightest, self.heaviest = min(self.lightest, other.lightest), max(self.heaviest, other.heaviest)
        self.notes += other.notes
        return self

    @property
    def weight_range(self) -> tuple[float, float] | None:
        return None if self.heaviest in (0, 1) and self.lightest >= 1 else (float(self.lightest), float(self.heaviest))


def survey_chunks(chunks: Iterator[Chunk]) -> Survey:
    survey = Survey()
    for chunk in chunks:
        survey.add(chunk)
    return survey
