"""What the readers of objects share."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np

from gpusketch.backends.updates import any_array, backend_holding
from gpusketch.core.errors import InputError
from gpusketch.core.names import NameArray, name_array

GraphLike: TypeAlias = Any  # other libraries' classes, known by what they offer


def array_of(values: GraphLike) -> np.ndarray:
    """On the host or on a GPU, wherever it was."""
    return any_array(f"this {type(values).__name__}", values, backend_holding(values))


def ordered(names: list[Hashable]) -> tuple[NameArray | None, dict[Hashable, int]]:
    """Integers go in order, so that names 0 .. n-1 are their own positions; other names stay as they came."""
    array = name_array(names)
    if array.dtype != object:
        array = np.sort(array)
    position = {name: at for at, name in enumerate(array.tolist())}
    return None if array.dtype != object and np.array_equal(array, np.arange(len(array))) else array, position


def refuse_weight(weight: GraphLike, what: str) -> None:
    if weight is not None:
        raise InputError(f"weight does not apply to {what}, which has weights of its own; leave it out")
