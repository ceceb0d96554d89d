"""The structs that recovery's kernels share, field for field: adjacency.cuh and distances.cuh."""

from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends.protocol import Backend
from gpusketch.core.arrays import Floats, Ints, Mask, to_host
from gpusketch.core.names import NameArray

LIGHT_ENDS_PER_ITEM = 8  # they take as long as one scattered update. It decides only how many threads are started


class Numbering(NamedTuple):
    """The vertices that have edges, numbered in order. Recovery works on those, and on no others."""

    size: int
    n: int  # with the others
    ids: Ints | None = None  # int32, by number. None means that each vertex's number is its id
    numbers: Ints | None = None  # int32, by id. An idle vertex has 0

    @classmethod
    def of_all(cls, n: int) -> Self:
        return cls(n, n)

    @classmethod
    def of(cls, backend: Backend, is_active: Mask) -> Self:
        n = len(is_active)
        size = int(backend.xp.count_nonzero(is_active))
        if size in (0, n):
            return cls(n, n)
        numbering = cls(size, n, backend.flatnonzero(is_active).astype(np.int32))
        return numbering._replace(numbers=numbering.by_id(backend, backend.xp.arange(size, dtype=np.int32)))

    def by_id(self, backend: Backend, values: np.ndarray) -> np.ndarray:
        """From values by number. Idle vertices get zeros, which a CPU need not touch."""
        if self.ids is None:
            return values
        spread = backend.xp.zeros(self.n, dtype=values.dtype)
        spread[self.ids] = values
        return spread

    def by_number(self, values: np.ndarray) -> np.ndarray:
        return values if self.ids is None else values[self.ids]

    def ids_of(self, numbers: Ints) -> Ints:
        return numbers if self.ids is None else self.ids[numbers]

    def numbers_of(self, ids: Ints) -> Ints:
        return ids if self.numbers is None else self.numbers[ids]

    def names_by_number(self, names: NameArray | None) -> NameArray | None:
        """What messages call the vertices."""
        if self.ids is None:
            return names
        return to_host(self.ids) if names is None else names[to_host(self.ids)]


class AdjacencyLists(NamedTuple):
    n: int
    starts: Ints  # of each vertex's list, and then the end of the last
    other: Ints  # int32
    weight: Floats  # float32 or float64


class ResistanceTables(NamedTuple):
    """Resistances at every scale of weights, heaviest first."""

    n: int
    scales: int
    width: int
    nodes: Ints | None  # scales × vertices: each vertex's row in the next three. None if that is the vertex
    component: Ints | None  # None if there is only one
    local: Floats
    remote: Floats  # float32 or float64


def ones_like(backend: Backend, weight: Floats) -> Floats:
    """The known weights of a simple graph's sample. They are one item in memory, and must only be read."""
    return backend.xp.broadcast_to(backend.put(np.ones(1, weight.dtype)), weight.shape)


def unless_ones(known: Floats) -> Floats | None:
    """A kernel takes a null pointer for what `ones_like` gives."""
    return None if known.size and known.strides == (0,) else known


def launch_on_lists(backend: Backend, kernel: str, graph: AdjacencyLists, *arguments: object, passes: int = 1) -> None:
    """A team for each vertex. `passes` says about how many light passes over the ends the kernel is worth."""
    cost = graph.n + len(graph.other) * passes // LIGHT_ENDS_PER_ITEM
    backend.launch(kernel, backend.team_threads * graph.n, graph, *arguments, cost=cost)  # type: ignore[arg-type]


def totalled(backend: Backend, counts: Ints) -> int:
    """Turn counts that stand from 1 on into the starts of their lists. Returns the total."""
    backend.xp.cumsum(counts, out=counts)
    return int(counts[-1])
