"""Checks of arguments. They run before any state changes."""

import numbers
from collections.abc import Collection

import numpy as np

from gpusketch.core.arrays import Floats, Mask
from gpusketch.core.errors import InputError
from gpusketch.core.messages import option

MAX_VERTICES = 2**31 - 2  # ids are int32, and the chain of sparsifiers adds one vertex
MAX_INT64 = 2**63 - 1
MIN_EPSILON = 1e-6
DEFAULT_EPSILON = 0.5
MAX_CHURN = 1000  # decoys for each edge of a generated stream
# The square of any weight, and of its reciprocal, is then finite.
MIN_WEIGHT = 1e-150
MAX_WEIGHT = 1e150
FLOAT32_ROUNDING = 2.0**-23  # a bound that passed through float32 still admits the weights that it came from

WeightRange = tuple[float, float]  # lightest, heaviest


def check_integer(name: str, value: object, least: int, most: int = MAX_INT64) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    span = f"at least {least:,}" if most == MAX_INT64 else f"from {least:,} to {most:,}"
    raise InputError(f"{name} must be a whole number, {span}, not {value!r}")


def check_number(name: str, value: object, least: float, most: float) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; not {value!r}")
    return value


def check_seed(seed: object) -> int:
    return check_integer(option("seed"), seed, -(2**63), 2**64 - 1)


def check_epsilon(epsilon: object) -> float:
    if not isinstance(epsilon, numbers.Real) or not MIN_EPSILON <= float(epsilon) < 1:
        raise InputError(
            f"{option('epsilon')} must be a number between {MIN_EPSILON:f} and 1, such as 0.5, not {epsilon!r}"
        )
    return float(epsilon)


def check_max_edges(max_edges: object) -> int | None:
    return None if max_edges is None else check_integer(option("max_edges"), max_edges, 1)


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_floor(floor: object) -> float | None:
    if floor is None:
        return None
    if not isinstance(floor, numbers.Real) or isinstance(floor, bool) or not MIN_WEIGHT <= float(floor) <= MAX_WEIGHT:
        raise InputError(f"{option('floor')} must be a weight from {MIN_WEIGHT:g} to {MAX_WEIGHT:g}, not {floor!r}")
    return float(floor)


def check_weight_range(weight_range: WeightRange | None) -> WeightRange | None:
    if weight_range is None:
        return None
    refusal = InputError(
        f"{option('weight_range')} must be (lightest, heaviest), positive, finite and in order, not {weight_range!r}"
    )
    try:
        lightest, heaviest = (float(bound) for bound in weight_range)
    except (TypeError, ValueError) as error:
        raise refusal from error
    if not MIN_WEIGHT <= lightest <= heaviest <= MAX_WEIGHT:
        raise refusal
    return lightest, heaviest


def refuse_first(bad: Mask, values: np.ndarray, name: str, problem: str) -> None:
    """Raise an error that names the first of the values that is bad, if any is."""
    if bad.any():
        at = int(bad.argmax())
        raise InputError(f"{name}[{at}] is {values[at].item()}, {problem}")


def check_weights(weight: np.ndarray, any_scale: bool = False) -> Floats:
    """The weights as float64. A weight of 0 is no edge, and is allowed."""
    weight = weight.astype(np.float64, copy=False)
    if len(weight) and not (float(weight.min()) >= MIN_WEIGHT and float(weight.max()) <= MAX_WEIGHT):
        refuse_first(~(weight >= 0), weight, "weight", "but weights must be positive numbers")
        outside = weight == np.inf if any_scale else (weight != 0) & ((weight < MIN_WEIGHT) | (weight > MAX_WEIGHT))
        refuse_first(outside, weight, "weight", f"outside {MIN_WEIGHT:g} to {MAX_WEIGHT:g}; rescale the weights")
    return weight


def admitted_by(weight_range: WeightRange | None) -> WeightRange:
    """The weights that a sketch of this range holds. None means unweighted."""
    lightest, heaviest = weight_range or (1, 1)
    return max(lightest * (1 - FLOAT32_ROUNDING), MIN_WEIGHT), min(heaviest * (1 + FLOAT32_ROUNDING), MAX_WEIGHT)


def outside_range(weight: Floats, weight_range: WeightRange | None) -> Mask:
    """A weight of 0 is never outside."""
    lightest, heaviest = admitted_by(weight_range)
    return ((weight < lightest) & (weight != 0)) | (weight > heaviest)
