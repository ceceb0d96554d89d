"""Weights as short integer codes: an octave and a few bits of mantissa."""

import math
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from gpusketch.core.arrays import DOUBLE_MANTISSA_BITS, DOUBLE_ONE, Floats, Ints
from gpusketch.core.checks import WeightRange, outside_range, refuse_first
from gpusketch.core.messages import option


def check_in_range(weight: Floats, weight_range: WeightRange | None) -> None:
    problem = "but the sketch is unweighted; make a GraphSketch with weight_range=(lightest, heaviest), or a floor"
    if weight_range:
        lightest, heaviest = weight_range
        problem = f"outside the {option('weight_range')} {lightest:g} to {heaviest:g}; make the sketch with a wider one"
    refuse_first(outside_range(weight, weight_range), weight, "weight", problem)


@dataclass(frozen=True)
class WeightCodec:
    """Rounds the bits of a double, so that every backend agrees and small whole numbers stay exact."""

    lightest: float
    heaviest: float
    mantissa_bits: int
    has_floor: bool = False  # at `lightest`, which is then a power of two

    @property
    def unit(self) -> float:
        """The weight of code 0: the power of two at or below the lightest."""
        return 2.0 ** (math.frexp(self.lightest)[1] - 1)

    @property
    def octaves(self) -> int:
        return (int(self.encode(np, np.array([self.heaviest]))[0]) >> self.mantissa_bits) + 1

    @property
    def rounding(self) -> float:
        """The largest relative error of a code."""
        return 0.5 ** (self.mantissa_bits + 1)

    def encode(self, xp: ModuleType, weight: Floats) -> Ints:
        bits = (xp.clip(weight, self.lightest, self.heaviest) / self.unit).view(np.int64) - DOUBLE_ONE
        dropped = DOUBLE_MANTISSA_BITS - self.mantissa_bits
        half = 1 << (dropped - 1)
        return (bits + half) >> dropped


def decode_weights(code: Ints, mantissa_bits: int) -> Floats:
    """In the codec's units."""
    return ((code.astype(np.int64) << (DOUBLE_MANTISSA_BITS - mantissa_bits)) + DOUBLE_ONE).view(np.float64)
