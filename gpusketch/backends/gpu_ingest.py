"""The two ways in which a GPU adds updates to the tensors, and the trial that chooses between them."""

import functools
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gpusketch.backends import kernels
from gpusketch.backends.gpu_kernels import BLOCK_THREADS
from gpusketch.backends.protocol import Backend, EncodedUpdates, SketchTensors
from gpusketch.core.arrays import slices

PARTITIONED_UPDATES = 2**23  # at once, in 40 bytes of scratch each
UPDATE_BYTES = 20  # of the columns of encoded updates
MIN_PARTITIONED_UPDATES = 2**15  # fewer are scattered in the time of the two further launches

Method: TypeAlias = Callable[[EncodedUpdates], None]  # it allocates nothing, so it cannot stop halfway


def scatter(backend: Backend, tensors: SketchTensors, count: int) -> Method:
    return lambda updates: kernels.scatter(backend, updates=updates, tensors=tensors)


def partition(backend: Backend, tensors: SketchTensors, count: int) -> Method:
    """For batches of about `count` updates."""
    xp = backend.xp
    n = len(tensors.degrees)
    room = min(count, PARTITIONED_UPDATES)
    sizes = xp.zeros(n, dtype=np.uint64)
    starts = xp.empty(n + 1, dtype=np.int64)
    ranks = xp.empty((room, 2), dtype=np.int32)
    ends = xp.empty((2 * room, 2), dtype=np.uint64)

    def add(updates: EncodedUpdates) -> None:
        for part in slices(len(updates.u), room):
            own = updates.take(part)
            size = len(own.u)
            backend.launch("rank_ends", size, size, *kernels.id_arguments(own.u, own.v), sizes, ranks)
            backend.launch("lay_out_ends", BLOCK_THREADS, n, sizes, starts)
            placing = (*kernels.update_arguments(own), own.level, tensors.layout_words, ranks, starts, ends)
            backend.launch("place_ends", size, *placing)
            backend.launch("add_ends", n * BLOCK_THREADS, n, starts, ends, *tensors)

    return add


METHODS = {"scatter": scatter, "partition": partition}


def seconds_taken(backend: Backend, work: Callable[[], object]) -> float:
    backend.synchronize()
    start = time.perf_counter()
    work()
    backend.synchronize()
    return time.perf_counter() - start


def partition_wins(backend: Backend, scattering: Method, partitioning: Method, updates: EncodedUpdates) -> bool:
    """The trial. One method adds some of the user's own updates, and the other takes them out again."""
    for count in (1, PARTITIONED_UPDATES):  # a kernel's first launch also loads it
        some = updates.take(slice(0, count))
        scattered = seconds_taken(backend, functools.partial(scattering, some))
        partitioned = seconds_taken(backend, functools.partial(partitioning, some._replace(sign=-some.sign)))
    return partitioned < scattered


class Chooser:
    """It holds one trial for each kind of batch: the winner depends on the tables' size, and on the ends in a row."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._partitions: dict[tuple[int, int], bool] = {}

    def method_for(self, tensors: SketchTensors, updates: EncodedUpdates) -> Method:
        count = min(len(updates.u), PARTITIONED_UPDATES)
        n = len(tensors.degrees)
        kind = ((tensors.cells.size + tensors.counters.size).bit_length() // 2, (count // n).bit_length() // 2)
        scattering = scatter(self._backend, tensors, count)
        if count < max(n, MIN_PARTITIONED_UPDATES) or self._partitions.get(kind) is False:
            return scattering
        try:
            partitioning = partition(self._backend, tensors, count)
        except MemoryError:
            return scattering
        if kind not in self._partitions:
            self._partitions[kind] = partition_wins(self._backend, scattering, partitioning, updates)
        return partitioning if self._partitions[kind] else scattering
