"""What an algorithm may ask of a backend."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpusketch.core.errors import OutOfMemoryError
from gpusketch.core.progress import readable_size

Array: TypeAlias = Any  # a NumPy or a CuPy array
Product: TypeAlias = Callable[[Array], Array]


class SketchTensors(NamedTuple):
    """A linear sketch's state, and the words that tell kernels its layout. All are uint64."""

    words: Array
    cells: Array
    degrees: Array
    counters: Array


def on_device(array: object) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def to_host(array: Array) -> np.ndarray:
    return array.get() if on_device(array) else array


def id_arguments(u: Array, v: Array) -> tuple[Array, Array, int]:
    """Two contiguous id arrays of one type, int32 or int64, as the ingest kernels read them: in place."""
    return u.view(np.int32), v.view(np.int32), u.dtype.itemsize // 4


class Backend(ABC):
    name: str
    xp: Any  # the array module

    @abstractmethod
    def launch(self, kernel: str, work: int, *arguments: Any, contended: bool = False) -> None:
        """Run a kernel of ``cuda_kernels/`` on `work` items. `contended` says that threads would add to few places."""

    @abstractmethod
    def sparse(self, shape: tuple[int, int], row: Array, column: Array, value: Array, symmetric: bool) -> Product:
        """A matrix, as its product with a row-major float64 block. `symmetric` adds each entry's mirror image."""

    @abstractmethod
    def free_bytes(self) -> int: ...

    def ingest(
        self, tensors: SketchTensors, u: Array, v: Array, code: Array | None, delta: Array | None, sign: int
    ) -> None:
        """Add checked updates to the tensors: all of them or, on an error, none."""
        batch = (len(u), *id_arguments(u, v), code, delta, sign)
        self.launch("scatter_cells", len(u), *batch, tensors.words, tensors.cells, tensors.degrees)
        if tensors.counters.size:
            self.launch("scatter_counters", 8 * len(u), *batch, 0, tensors.words, tensors.counters)

    def count_loops_if_valid(self, u: Array, v: Array, n: int) -> int | None:
        """A shortcut that a backend may offer. None sends the batch to the full checks."""
        return None

    def parse_integers(self, text: bytes, lines: int, width: int, delimiter: str) -> tuple[Array, Array] | None:
        """Another: the columns of lines of plain integers, and each line's leading sign or 0."""
        return None

    def sum_arcs(self, a: Array, b: Array, weight: Array | None, delta: Array | None) -> tuple[int, int] | None:
        """Another: the two sums that tell whether a file lists its edges both ways."""
        return None

    def zeros(self, shape: tuple[int, ...]) -> Array:
        """A uint64 tensor for a sketch."""
        return self.xp.zeros(shape, dtype=np.uint64)

    def put(self, array: Array) -> Array:
        """The array where this backend's kernels can read it; no copy if it is there."""
        return to_host(array) if self.xp is np else self.xp.asarray(array)

    def synchronize(self) -> None:  # noqa: B027 (only a device works in the background)
        """Wait until all launched work is done."""

    def tile_items(self, item_bytes: int) -> int:
        """How many items of this size to work on at once."""
        return max(1, 2**23 // item_bytes)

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

    def __reduce__(self) -> tuple[Any, ...]:
        from gpusketch.backends import get_backend

        return get_backend, (self.name,)
