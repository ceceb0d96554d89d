"""What an algorithm may ask of a backend: a device, and the operations on whole arrays that it does its own way."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import ModuleType
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gpusketch.core.arrays import Floats, Ints, Mask, Selection, offsets_of, to_host
from gpusketch.core.errors import OutOfMemoryError
from gpusketch.core.progress import readable_size

# None is a null pointer, and a tuple a struct. Only the CPU's own drivers take lists of arrays.
KernelArgument: TypeAlias = np.ndarray | Sequence[np.ndarray | None] | tuple | float | None

Operand: TypeAlias = np.ndarray | np.number | float

Item = TypeVar("Item")
Result = TypeVar("Result")

ITEMS_PER_THREAD = 20_000  # of a launch on a CPU. Below this, calling on a thread costs more than it saves


class Backend(ABC):
    name: str
    xp: ModuleType  # NumPy or CuPy
    team_threads = 1  # that share an item, in a kernel with teams
    tile_bytes = 2**23  # for work whose rounding follows its tiles. On a CPU, about the size of the last cache

    # The device

    @property
    def address(self) -> str:
        """The name that gives this very backend, with its device."""
        return self.name

    @property
    def host(self) -> "Backend":
        """The backend for arrays on the host."""
        return self

    @property
    def is_current(self) -> bool:
        """Whether its arrays can be worked on even outside `activated`."""
        return True

    def activated(self) -> AbstractContextManager[object]:
        """All work on its arrays belongs inside this, or inside `memory_guard`."""
        return nullcontext()

    @abstractmethod
    def launch(self, kernel: str, work: int, *arguments: KernelArgument, cost: int | None = None) -> None:
        """Run a kernel of ``cuda_kernels/`` on `work` items. Only the kernels' wrappers call this.

        A CPU starts threads by the `cost`, in units of one scattered update. By default each item costs one.
        """

    def workers(self, work: int) -> int:
        """Into how many shares it pays to cut this many items, for `each`."""
        return 1

    def each(self, work: Callable[[Item], Result], items: Iterable[Item], has_products: bool = False) -> list[Result]:
        """The result for each item. They may be worked on at once, and dense products then get one thread each."""
        return [work(item) for item in items]

    def synchronize(self) -> None:  # noqa: B027 (only a device works in the background)
        """Wait until all launched work is done."""

    # Its memory

    @abstractmethod
    def free_bytes(self) -> int: ...

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike = np.uint64) -> np.ndarray:
        """For a tensor whose rows are read at random. It starts on a line of the cache."""
        return self.xp.zeros(shape, dtype=dtype)

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        """The same, with any contents."""
        return self.xp.empty(shape, dtype=dtype)

    def put(self, array: np.ndarray) -> np.ndarray:
        """The array where this backend's kernels can read it; no copy if it is there."""
        return to_host(array)

    def lend(self, columns: list[np.ndarray]) -> list[np.ndarray]:
        """`put`, as contiguous columns. The caller must wait for the kernels that read them before it drops them."""
        return [np.ascontiguousarray(self.put(column)) for column in columns]

    def tile_items(self, item_bytes: int) -> int:
        """How many items of this size to work on at once. It may follow the free memory, so no result may follow it."""
        return max(1, self.tile_bytes // item_bytes)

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
            with self.activated():
                yield
        except OutOfMemoryError:
            raise
        except MemoryError as error:
            raise OutOfMemoryError(
                f"the {self.name} backend ran out of memory while {doing}. The summary is intact: free some memory, "
                "send smaller batches, or save it and load it on a backend with more"
            ) from error

    # Whole arrays

    def fused(self, formula: Callable[..., Result], *arguments: Operand) -> Result:
        """``formula(xp, *arguments)``. It must work item by item, so that a GPU can make one kernel of it."""
        return formula(self.xp, *arguments)

    def count_loops_if_valid(self, u: np.ndarray, v: np.ndarray, n: int) -> int | None:
        """A shortcut for ids that can go to a kernel as they are. None sends the batch to the full checks."""
        return None

    def flatnonzero(self, values: np.ndarray) -> Ints:
        return self.xp.flatnonzero(values)

    def select(self, which: Selection, *columns: np.ndarray) -> list[np.ndarray]:
        """``column[which]``, for each column."""
        if not isinstance(which, slice) and which.dtype == bool:
            which = self.flatnonzero(which)  # once, where each masked read would do it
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

    def sum_by(self, index: Ints, values: np.ndarray | None, size: int) -> Floats:
        """For each of 0 .. size-1, the sum of the values that have that index. None means ones."""
        return np.bincount(index, values, size).astype(np.float64, copy=False)

    def sum_at_ends(self, n: int, u: Ints, v: Ints, values: Floats, is_skipped: Mask | None = None) -> Floats:
        """For each vertex, the sum of its edges' values."""
        values = values if is_skipped is None else values * ~is_skipped
        return self.sum_by(u, values, n) + self.sum_by(v, values, n)

    def lay_out(self, n: int, u: Ints, v: Ints, load: np.ndarray) -> tuple[Ints, Ints, np.ndarray]:
        """Each edge at both its ends, in their order: where each vertex's list starts, the other ends and the loads."""
        owner, other = np.column_stack([u, v]).ravel(), np.column_stack([v, u]).ravel()
        order = np.argsort(owner, kind="stable")
        return offsets_of(np.bincount(owner, minlength=n)), other[order], load[order // 2]

    def __deepcopy__(self, copies: object) -> "Backend":
        return self

    def __reduce__(self) -> tuple[Callable[[str], "Backend"], tuple[str]]:
        """CuPy unpickles an array on the current device, so the device is left out."""
        from gpusketch.backends import get_backend

        return get_backend, (self.name,)
