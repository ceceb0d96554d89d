"""Weights as short integer codes: an octave and a few bits of mantissa."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusketch.core.arrays import Array
from gpusketch.core.checks import outside_range, refuse_first


def check_in_range(weight: Array, weight_range: tuple[float, float] | None) -> None:
    problem = "but the sketch is unweighted; make a GraphSketch with weight_range=(lightest, heaviest)"
    if weight_range:
        problem = "outside the weight_range {:g} to {:g}; make the sketch with a wider one".format(*weight_range)
    refuse_first(outside_range(weight, weight_range), weight, "weight", problem)


@dataclass(frozen=True)
class WeightCodec:
    """Rounds the bits of a double, so that every backend agrees and small whole numbers stay exact."""

    lightest: float
    heaviest: float
    mantissa_bits: int

    @property
    def unit(self) -> float:
        """The weight of code 0."""
        return 2.0 ** (math.frexp(self.lightest)[1] - 1)

    @property
    def octaves(self) -> int:
        return (int(self.encode(np, np.array([self.heaviest]))[0]) >> self.mantissa_bits) + 1

    def encode(self, xp: Any, weight: Array) -> Array:
        bits = (xp.clip(weight, self.lightest, self.heaviest) / self.unit).view(np.int64) - (1023 << 52)
        return (bits + (1 << 51 - self.mantissa_bits) >> 52 - self.mantissa_bits).astype(np.int32)


def decode_weights(code: Array, mantissa_bits: int) -> Array:
    """In the codec's units."""
    return ((code.astype(np.int64) << 52 - mantissa_bits) + (1023 << 52)).view(np.float64)
