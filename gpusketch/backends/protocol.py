"""What an algorithm may ask of a backend."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import NamedTuple, TypeAlias

import numpy as np

from gpusketch.core.arrays import Floats, Ints, Words, to_host
from gpusketch.core.errors import OutOfMemoryError
from gpusketch.core.progress import readable_size

Product: TypeAlias = Callable[[Floats], Floats]  # a matrix, as its product with a row-major block of columns
KernelArgument: TypeAlias = np.ndarray | float | None  # None is a null pointer

HOST_TILE_BYTES = 2**23  # about the size of a processor's last cache


class SketchTensors(NamedTuple):
    """A linear graph sketch's state, and the words that tell kernels its layout."""

    layout_words: Words
    cells: Words
    degrees: Words
    counters: Words
    cell_place: Ints | None  # each vertex's row on each level; None if it has them all
    counter_place: Ints | None


class EncodedUpdates(NamedTuple):
    """Checked updates, as the ingest kernels take them. Each edge's multiplicity changes by `sign` times `delta`."""

    u: Ints  # contiguous; both ends are int32, or both int64
    v: Ints
    code: Ints | None  # int32 weight codes; None if unweighted
    delta: Ints | None  # int64; None means all ones
    sign: int
    level: Ints | None = None  # int32; None means that the key's hash gives it


class Backend(ABC):
    name: str
    xp: ModuleType  # NumPy or CuPy

    @abstractmethod
    def launch(self, kernel: str, work: int, *arguments: KernelArgument, contended: bool = False) -> None:
        """Run a kernel of ``cuda_kernels/`` on `work` items. Only the kernels' wrappers call this.

        `contended` says that threads would add to few places, so that one CPU thread is quicker than several.
        """

    @abstractmethod
    def ingest(self, tensors: SketchTensors, updates: EncodedUpdates) -> None:
        """Add updates to the tensors: all of them or, on an error, none."""

    @abstractmethod
    def sparse(self, shape: tuple[int, int], row: Ints, column: Ints, value: Floats, *, symmetric: bool) -> Product:
        """The matrix with these entries. `symmetric` adds each entry's mirror image."""

    @abstractmethod
    def free_bytes(self) -> int: ...

    def count_loops_if_valid(self, u: np.ndarray, v: np.ndarray, n: int) -> int | None:
        """A shortcut for ids that can go to a kernel as they are. None sends the batch to the full checks."""
        return None

    def zeros(self, shape: tuple[int, ...]) -> Words:
        """A tensor for a sketch."""
        return self.xp.zeros(shape, dtype=np.uint64)

    def put(self, array: np.ndarray) -> np.ndarray:
        """The array where this backend's kernels can read it; no copy if it is there."""
        return to_host(array) if self.xp is np else self.xp.asarray(array)

    def synchronize(self) -> None:  # noqa: B027 (only a device works in the background)
        """Wait until all launched work is done."""

    def tile_items(self, item_bytes: int) -> int:
        """How many items of this size to work on at once."""
        return max(1, HOST_TILE_BYTES // item_bytes)

    def require(self, nbytes: int, what: str, cure: str) -> None:
        free = self.free_bytes()
        if nbytes > free:
            raise OutOfMemoryError(
                f"{what} needs {readable_size(nbytes)}, but the {self.name} backend has {readable_size(free)} "
                f"free; {cure}"
            )

    @contextmanager
    def memory_guard(self, doing: str) -> Iterator[None]:
        try:
            yield
        except OutOfMemoryError:
            raise
        except MemoryError as error:
            raise OutOfMemoryError(
                f"the {self.name} backend ran out of memory while {doing}. The summary is intact: free some memory, "
                "send smaller batches, or save it and load it on a backend with more"
            ) from error

    def __reduce__(self) -> tuple[Callable[[str], "Backend"], tuple[str]]:
        from gpusketch.backends import get_backend

        return get_backend, (self.name,)
