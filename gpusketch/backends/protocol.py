"""What an algorithm may ask of a backend."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import ModuleType
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from gpusketch.core.arrays import Floats, Ints, Selection, Words, slices, to_host
from gpusketch.core.errors import OutOfMemoryError
from gpusketch.core.progress import readable_size

Product: TypeAlias = Callable[[Floats], Floats]  # a matrix, as its product with a row-major block of columns
KernelArgument: TypeAlias = np.ndarray | float | None  # None is a null pointer

Item = TypeVar("Item")
Result = TypeVar("Result")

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

    def workers(self, work: int) -> int:
        """Into how many shares it pays to cut this many items, for `each`."""
        return 1

    def each(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """The result for each item. They may be worked on at the same time."""
        return [work(item) for item in items]

    def products_on_one_thread(self, wanted: bool) -> AbstractContextManager[object]:
        """For dense products inside `each`, whose own threads would fight those of the linear algebra library."""
        return nullcontext()

    def parts(self, count: int, words: int = 1) -> list[slice]:
        """Ranges that cover items of so many words, for `each`. On a CPU, one range's temporaries stay in cache."""
        return list(slices(count, self.tile_items(8 * max(words, 1))))

    def column(self, count: int, dtype: type, values_of: Callable[[slice], np.ndarray], words: int = 1) -> np.ndarray:
        """An array that is computed a part at a time."""
        column = self.xp.empty(count, dtype=dtype)

        def fill(part: slice) -> None:
            column[part] = values_of(part)

        self.each(fill, self.parts(count, words))
        return column

    def select(self, which: Selection, *columns: np.ndarray) -> list[np.ndarray]:
        """``column[which]``, for each column."""
        if not isinstance(which, slice) and which.dtype == bool:
            which = self.xp.flatnonzero(which)  # once, where each masked read would do it
        return [column[which] for column in columns]

    def concatenate(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """Of one type, in a new array."""
        return self.xp.concatenate(columns)

    def sort(self, keys: Ints) -> Ints:
        """A sorted copy. The keys of this and the next are int64, and not negative."""
        return self.xp.sort(keys)

    def sort_with(self, keys: Ints, load: np.ndarray) -> tuple[Ints, np.ndarray]:
        """Sorted copies of the keys, and of a column of 64 bits that moves with them. Equal keys keep their order."""
        order = self.xp.argsort(keys, kind="stable")
        return keys[order], load[order]

    def argsort(self, keys: Ints) -> Ints:
        return self.sort_with(keys, self.xp.arange(len(keys)))[1]

    def sum_at_ends(self, n: int, u: Ints, v: Ints, values: Floats) -> Floats:
        """For each vertex, the sum of its edges' values."""
        if not len(u):
            return self.xp.zeros(n)
        return self.xp.bincount(u, weights=values, minlength=n) + self.xp.bincount(v, weights=values, minlength=n)

    def zeros(self, shape: tuple[int, ...]) -> Words:
        """A tensor for a sketch."""
        return self.xp.zeros(shape, dtype=np.uint64)

    def put(self, array: np.ndarray) -> np.ndarray:
        """The array where this backend's kernels can read it; no copy if it is there."""
        return to_host(array) if self.xp is np else self.xp.asarray(array)

    def synchronize(self) -> None:  # noqa: B027 (only a device works in the background)
        """Wait until all launched work is done."""

    def release_memory(self) -> None:  # noqa: B027 (few allocators need it)
        """Between two kinds of work: give back what the allocator has kept of the first."""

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
