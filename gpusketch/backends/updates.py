"""A caller's columns become checked arrays in one place, before any state changes."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends import gpu_accept
from gpusketch.backends.protocol import Backend
from gpusketch.core.arrays import DOUBLE_MANTISSA_BITS, Floats, Ints, Words, on_device, to_host
from gpusketch.core.checks import check_weights, refuse_first
from gpusketch.core.errors import InputError

DLPACK_CUDA = 2
HOST_LIBRARIES = ("numpy", "pyarrow", "pandas")


def _from_dlpack(values: Any) -> np.ndarray:
    """A tensor of another library. NumPy has no bfloat16, and PyTorch lends none that needs a gradient."""
    if hasattr(values, "detach"):
        values = values.detach()
        values = values.float() if "bfloat16" in str(values.dtype) else values
    if values.__dlpack_device__()[0] != DLPACK_CUDA:
        return np.from_dlpack(values)
    owner = backend_holding(values)
    with owner.activated():
        return owner.xp.from_dlpack(values)


def backend_holding(*arrays: object) -> Backend:
    """That of the first array which is on a GPU, or else the host's."""
    from gpusketch.backends import get_backend, host_backend

    for array in arrays:
        if _library_of(array) not in HOST_LIBRARIES and hasattr(array, "__dlpack_device__"):
            kind, device = array.__dlpack_device__()
            if kind == DLPACK_CUDA:
                return get_backend(f"cuda:{device}")
    return host_backend()


def _library_of(values: object) -> str:
    return type(values).__module__.partition(".")[0]


def any_array(name: str, values: Any, backend: Backend) -> np.ndarray:
    """A device array stays where it is if the backend is there too. All else comes to the host."""
    try:
        is_foreign = _library_of(values) not in (*HOST_LIBRARIES, "cupy")
        if is_foreign and hasattr(values, "__dlpack__"):
            values = _from_dlpack(values)
        return backend.put(values) if on_device(values) and backend.xp is not np else np.asarray(to_host(values))
    except (ValueError, TypeError, AttributeError, BufferError) as error:
        raise InputError(f"{name} must be a number or an array of numbers ({error})") from error


def as_array(name: str, values: Any, backend: Backend, kinds: str = "biuf") -> np.ndarray:
    """`any_array`, of real numbers."""
    if values is None:
        raise InputError(f"{name} must be a number or an array of numbers, not None")
    array = any_array(name, values, backend)
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} must hold integers or floats of at most 64 bits, not values of type {array.dtype}")
    return array


def numeric(name: str, values: ArrayLike | None, backend: Backend) -> np.ndarray:
    """A scalar or a flat array."""
    array = as_array(name, values, backend, kinds="iuf")
    if array.ndim > 1:
        raise InputError(f"{name} must be a scalar or one-dimensional, not of shape {array.shape}")
    return array


def _common_length(arrays: dict[str, np.ndarray]) -> int:
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"lengths must be equal, but {listed}")
    return max(lengths.values(), default=1)


def aligned(backend: Backend, **columns: ArrayLike | None) -> tuple[ModuleType, dict[str, np.ndarray]]:
    """The columns at one length and in one place, after the array module of that place."""
    arrays = {name: numeric(name, values, backend) for name, values in columns.items()}
    xp = backend.xp if any(on_device(array) for array in arrays.values()) else np
    shape = (_common_length(arrays),)
    return xp, {name: xp.broadcast_to(xp.asarray(array), shape) for name, array in arrays.items()}


def check_ids(xp: ModuleType, name: str, ids: np.ndarray, n: int, noun: str = "vertices") -> Ints:
    """Contiguous int32 or int64 ids below `n`; not a copy if they came so."""
    if ids.dtype in (np.int32, np.int64):
        ids = xp.ascontiguousarray(ids)
        as_unsigned = ids.view(f"u{ids.dtype.itemsize}")  # negative ids wrap to huge ones
        if not len(ids) or int(as_unsigned.max()) < n:
            return ids
    if ids.dtype.kind == "f":
        refuse_first(ids != xp.floor(ids), ids, name, "which is not a whole number")
    wide = ids.astype(np.float64)
    refuse_first((wide < 0) | (wide >= n), ids, name, f"but there are {n} {noun}, numbered 0 to {n - 1}")
    return ids.astype(np.int32 if n <= 2**31 else np.int64)


def check_deltas(xp: ModuleType, delta: np.ndarray) -> Ints:
    refuse_first(xp.abs(delta) != 1, delta, "delta", "but it must be +1 (insert) or -1 (delete)")
    return xp.ascontiguousarray(delta, dtype=np.int64)


def check_events(xp: ModuleType, event: np.ndarray) -> Words:
    """Signed and unsigned ids with the same 64 bits are the same."""
    if event.dtype.kind == "f":
        is_whole = (event == xp.floor(event)) & (xp.abs(event) <= 2**DOUBLE_MANTISSA_BITS)
        refuse_first(~is_whole, event, "event", "but an id must be an integer; give times in whole units")
    return xp.ascontiguousarray(event.astype(np.int64, copy=False)).view(np.uint64)


class Updates(NamedTuple):
    """A checked batch, on the host or on a device. It may hold loops and weights of 0, which are no edges."""

    xp: ModuleType
    u: Ints
    v: Ints
    weight: Floats | None
    delta: Ints | None  # None means all ones
    loops: int
    event: Words | None = None


def _given(**columns: ArrayLike | None) -> dict[str, ArrayLike | None]:
    return {name: values for name, values in columns.items() if values is not None or name in ("u", "v")}


def numeric_columns(backend: Backend, **columns: ArrayLike | None) -> tuple[dict[str, np.ndarray], int]:
    """Those that are given, each a scalar or a flat array; and their common length."""
    arrays = {name: numeric(name, values, backend) for name, values in _given(**columns).items()}
    return arrays, _common_length(arrays)


def events_on(backend: Backend, columns: dict[str, np.ndarray], count: int) -> Words | None:
    if "event" not in columns:
        return None
    return check_events(backend.xp, backend.xp.broadcast_to(backend.put(columns["event"]), (count,)))


def check_updates(
    backend: Backend,
    n: int,
    u: ArrayLike,
    v: ArrayLike,
    weight: ArrayLike | None = None,
    delta: ArrayLike | None = None,
    *,
    event: ArrayLike | None = None,
    any_scale: bool = False,
) -> Updates:
    """`any_scale` is for a result, whose weights may have added up past the limits on an input's."""
    given = _given(u=u, v=v, weight=weight, delta=delta, event=event)
    is_on_device = backend.xp is not np and backend_holding(*given.values()).xp is not np
    if is_on_device:
        arrays, count = numeric_columns(backend, **given)
        if accepted := gpu_accept.accept(backend, n, arrays, count):
            return Updates(backend.xp, *accepted, event=events_on(backend, arrays, count))
    xp, columns = aligned(backend, **given)
    first = columns["u"]
    second = columns["v"]
    loops = backend.count_loops_if_valid(first, second, n)
    if loops is None:
        first = check_ids(xp, "u", first, n)
        second = check_ids(xp, "v", second, n)
        if first.dtype != second.dtype:
            first = first.astype(np.int32, copy=False)
            second = second.astype(np.int32, copy=False)
        loops = int(xp.count_nonzero(first == second))
    return Updates(
        xp=xp,
        u=first,
        v=second,
        weight=None if weight is None else check_weights(columns["weight"], any_scale),
        delta=None if delta is None else check_deltas(xp, columns["delta"]),
        loops=loops,
        event=None if event is None else check_events(xp, columns["event"]),
    )
