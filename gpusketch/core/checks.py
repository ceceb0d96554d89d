"""Arguments and batches are checked here, before any state changes."""

import numbers
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from gpusketch.backends import Array, Backend
from gpusketch.backends.protocol import on_device, to_host
from gpusketch.core.errors import InputError

MAX_VERTICES = 2**31 - 2
LIGHTEST, HEAVIEST = 1e-150, 1e150  # so that squares stay finite


def check_integer(name: str, value: Any, least: int, most: int = 2**63 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        span = f"at least {least:,}" if most == 2**63 - 1 else f"from {least:,} to {most:,}"
        raise InputError(f"{name} must be a whole number, {span}, not {value!r}")
    return int(value)


def check_seed(seed: Any) -> int:
    return check_integer("seed", seed, -(2**63), 2**64 - 1)


def check_epsilon(epsilon: Any) -> float:
    if not isinstance(epsilon, numbers.Real) or not 1e-6 <= float(epsilon) < 1:
        raise InputError(f"epsilon must be a number between 0.000001 and 1, such as 0.5, not {epsilon!r}")
    return float(epsilon)


def check_max_edges(max_edges: Any) -> int | None:
    return None if max_edges is None else check_integer("max_edges", max_edges, 1)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; not {value!r}")
    return value


def refuse_first(bad: Array, values: Array, name: str, problem: str) -> None:
    if bad.any():
        at = int(bad.argmax())
        raise InputError(f"{name}[{at}] is {values[at].item()}, {problem}")


def numeric(name: str, values: Any, backend: Backend) -> Array:
    """A scalar or a flat array of real numbers. A device array stays where it is if the backend is there too."""
    if on_device(values) and backend.xp is not np:
        array = backend.xp.asarray(values)
    else:
        try:
            array = np.asarray(to_host(values))
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{name} must be a number or a flat array of numbers ({error})") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold integers or floats of at most 64 bits, not values of type {array.dtype}")
    if array.ndim > 1:
        raise InputError(f"{name} must be a scalar or one-dimensional, not of shape {array.shape}")
    return array


def aligned(backend: Backend, **columns: Any) -> tuple[Any, list[Array]]:
    """The columns that are not None at one length and in one place, and the array module of that place."""
    arrays = {name: numeric(name, values, backend) for name, values in columns.items() if values is not None}
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        raise InputError("lengths must be equal, but " + ", ".join(f"{k} has {size}" for k, size in lengths.items()))
    xp = backend.xp if any(on_device(array) for array in arrays.values()) else np
    shape = (max(lengths.values(), default=1),)
    return xp, [xp.broadcast_to(xp.asarray(arrays[name]), shape) if name in arrays else None for name in columns]


def check_ids(xp: Any, name: str, ids: Array, n: int, noun: str = "vertices") -> Array:
    """Contiguous int32 or int64 ids below `n`; not a copy if they came so."""
    if ids is None:
        raise InputError(f"{name} must be a number or a flat array of numbers, not None")
    if ids.dtype in (np.int32, np.int64):
        ids = xp.ascontiguousarray(ids)
        if not len(ids) or int(ids.view(f"u{ids.dtype.itemsize}").max()) < n:  # negative ids wrap to huge ones
            return ids
    if ids.dtype.kind == "f":
        refuse_first(ids != xp.floor(ids), ids, name, "which is not a whole number")
    wide = ids.astype(np.float64)
    refuse_first((wide < 0) | (wide >= n), ids, name, f"but there are {n} {noun}, numbered 0 to {n - 1}")
    return ids.astype(np.int32 if n <= 2**31 else np.int64)


def check_weights(weight: Array) -> Array:
    weight = weight.astype(np.float64, copy=False)
    if len(weight) and not (float(weight.min()) >= LIGHTEST and float(weight.max()) <= HEAVIEST):
        refuse_first(~(weight >= 0), weight, "weight", "but weights must be positive numbers")
        outside = (weight != 0) & ((weight < LIGHTEST) | (weight > HEAVIEST))
        refuse_first(outside, weight, "weight", f"outside {LIGHTEST:g} to {HEAVIEST:g}; rescale the weights")
    return weight


def check_deltas(xp: Any, delta: Array) -> Array:
    refuse_first(xp.abs(delta) != 1, delta, "delta", "but it must be +1 (insert) or -1 (delete)")
    return xp.ascontiguousarray(delta, dtype=np.int64)


class Updates(NamedTuple):
    """A checked batch. It may hold loops and weights of 0, which are no edges."""

    xp: Any
    u: Array
    v: Array
    weight: Array | None
    delta: Array | None
    loops: int


def check_updates(backend: Backend, n: int, u: Any, v: Any, weight: Any = None, delta: Any = None) -> Updates:
    xp, (u, v, weight, delta) = aligned(backend, u=u, v=v, weight=weight, delta=delta)
    if (loops := backend.count_loops_if_valid(u, v, n)) is None:
        u, v = check_ids(xp, "u", u, n), check_ids(xp, "v", v, n)
        if u.dtype != v.dtype:
            u, v = u.astype(np.int32, copy=False), v.astype(np.int32, copy=False)
        loops = int(xp.count_nonzero(u == v))
    weight = None if weight is None else check_weights(weight)
    return Updates(xp, u, v, weight, None if delta is None else check_deltas(xp, delta), loops)
