"""The names of vertices. A vertex's *position* is its number 0 .. n-1, and its *name* is what the input calls it."""

from collections.abc import Hashable, Iterable
from typing import Protocol, TypeAlias

import numpy as np

from gpusketch.core.arrays import Ints
from gpusketch.core.errors import InputError
from gpusketch.core.messages import printable

NameArray: TypeAlias = np.ndarray  # int64 where every name fits, else Python objects


class Named(Protocol):
    """Anything with vertices that may have names: a source, a summary or a result."""

    @property
    def n(self) -> int: ...

    @property
    def names(self) -> NameArray | None: ...


def name_array(names: Iterable[Hashable]) -> NameArray:
    if isinstance(names, np.ndarray) and names.dtype == np.int64:
        return names
    items = [item.item() if isinstance(item, np.generic) else item for item in names]
    if all(type(item) is int and abs(item) < 2**63 for item in items):
        return np.array(items, np.int64)
    return np.fromiter(items, object, len(items))


def check_names(names: Iterable[Hashable] | None, n: int) -> NameArray | None:
    if names is None:
        return None
    array = name_array(names)
    if len(array) != n:
        raise InputError(f"there are {len(array)} names for {n} vertices")
    return array


def names_or_positions(owner: Named) -> NameArray:
    return np.arange(owner.n) if owner.names is None else owner.names


def name_of(position: int, names: NameArray | None) -> str:
    """What to call a vertex in a message."""
    return printable(str(position if names is None else names[position]))


def positions_in(whole: Named, part: Named) -> Ints | None:
    """Where each vertex of `part` stands in `whole`, matched by name. None if every one keeps its position."""
    if whole.names is None or part.names is None or np.array_equal(whole.names, part.names):
        if whole.n != part.n:
            raise InputError(f"the two have {whole.n} and {part.n} vertices; they must have the same")
        return None
    position = {name: at for at, name in enumerate(whole.names.tolist())}
    try:
        return np.array([position[name] for name in part.names.tolist()], np.int64)
    except KeyError as error:
        raise InputError(f"the sparsifier has the vertex {error}, which the whole lacks") from error
