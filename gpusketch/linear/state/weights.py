"""Weights as short integer codes: an octave and a few bits of mantissa."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusketch.backends import Array
from gpusketch.core.checks import HEAVIEST, LIGHTEST, refuse_first
from gpusketch.core.errors import InputError


def check_weight_range(weight_range: Any) -> tuple[float, float] | None:
    if weight_range is None:
        return None
    try:
        lightest, heaviest = (float(bound) for bound in weight_range)
    except (TypeError, ValueError):
        lightest = heaviest = math.nan
    if not LIGHTEST <= lightest <= heaviest <= HEAVIEST:
        raise InputError(
            f"weight_range must be (lightest, heaviest), positive, finite and in order, not {weight_range!r}"
        )
    return lightest, heaviest


def outside_range(weight: Array, weight_range: tuple[float, float] | None) -> Array:
    """A weight of 0 is no edge, and so never outside."""
    lightest, heaviest = weight_range or (1, 1)
    slack = 2.0**-23  # a bound that passed through float32 is still in range
    return ((weight < lightest * (1 - slack)) & (weight != 0)) | (weight > heaviest * (1 + slack))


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
