"""The two CPU backends: the NumPy reference and the compiled extension."""

import contextvars
import functools
import importlib
import importlib.resources
import math
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

import numpy as np
import threadpoolctl
from numpy.typing import DTypeLike

from gpusketch.backends import cpu_kernels
from gpusketch.backends.protocol import ITEMS_PER_THREAD, Backend, Item, KernelArgument, Result
from gpusketch.core.arrays import Floats, Ints, Mask, Selection, offsets_of, slices
from gpusketch.core.checks import MAX_VERTICES
from gpusketch.core.errors import BackendError, InputError

MAX_THREADS = 1024
FEW_ITEMS = 2**12  # NumPy selects or sorts these sooner than a kernel starts
CACHE_LINE_BYTES = 64
HUGE_PAGE_BYTES = 2**21
UNKNOWN_MEMORY = 2**62  # where the system does not say, nothing is refused in advance


def thread_count() -> int:
    setting = os.environ.get("GPUSKETCH_THREADS")
    if not setting:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or not 1 <= int(setting) <= MAX_THREADS:
        raise InputError(f"GPUSKETCH_THREADS must be a whole number from 1 to {MAX_THREADS}, not {setting!r}")
    return int(setting)


class _ThisThread(threading.local):
    is_one_of_many = False  # the cores are then taken, so it starts no threads of its own


_this_thread = _ThisThread()


def _threads_for(work: int) -> int:
    return 1 if _this_thread.is_one_of_many else min(thread_count(), 1 + work // ITEMS_PER_THREAD)


def _join_many() -> None:
    _this_thread.is_one_of_many = True


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def _aligned(make: Callable[..., np.ndarray], shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    size = math.prod(shape)
    padded = make(size + CACHE_LINE_BYTES, dtype)
    start = -padded.ctypes.data % CACHE_LINE_BYTES // padded.itemsize
    return padded[start : start + size].reshape(shape)


class NumpyBackend(Backend):
    name = "numpy"
    xp = np

    def launch(self, kernel: str, work: int, *arguments: KernelArgument, cost: int | None = None) -> None:
        from gpusketch.backends import reference  # no other backend needs it

        twin = reference.twin_of(kernel)
        assert twin is not None
        if work:
            twin(*arguments)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike = np.uint64) -> np.ndarray:
        return _aligned(np.zeros, shape, dtype)

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        return _aligned(np.empty, shape, dtype)

    def _idle_bytes(self) -> int:
        """What the system counts as taken, though the next array could have it."""
        return 0

    def free_bytes(self) -> int:
        free = UNKNOWN_MEMORY
        if hasattr(os, "sysconf"):
            free = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        with suppress(OSError, IndexError):
            kibibytes = Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]
            free = 1024 * int(kibibytes) + self._idle_bytes()
        with suppress(OSError, ValueError):  # a container's limit
            free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
        return free


def _why_no_extension(error: ImportError) -> str:
    """CMakeLists.txt leaves its reason beside this file when it builds no extension."""
    reason = importlib.resources.files("gpusketch.backends") / "not_built.txt"
    if reason.is_file():
        return f"the extension was not built, because {reason.read_text('utf-8').strip()}, then reinstall gpusketch"
    return (
        f"the compiled extension did not load ({error}); install a C++17 compiler and Python's headers, "
        "then reinstall gpusketch"
    )


class NativeBackend(NumpyBackend):
    name = "native"

    def __init__(self) -> None:
        try:
            self._extension = importlib.import_module("gpusketch.backends._native")
        except ImportError as error:
            raise BackendError(_why_no_extension(error)) from error

    def launch(self, kernel: str, work: int, *arguments: KernelArgument, cost: int | None = None) -> None:
        if work:
            threads = _threads_for(work if cost is None else cost)
            getattr(self._extension, kernel)(threads, *arguments)

    def activated(self) -> AbstractContextManager[object]:
        """Large arrays then come from the extension's heap, which uses their pages again."""
        return self._extension.Job()

    def _idle_bytes(self) -> int:
        return self._extension.idle_bytes()

    def make_way(self, nbytes: int) -> None:
        self._extension.make_way(nbytes)

    def workers(self, work: int) -> int:
        return _threads_for(work)

    def each(self, work: Callable[[Item], Result], items: Iterable[Item], has_products: bool = False) -> list[Result]:
        """Kernels, and most of NumPy, release the GIL."""
        items = list(items)
        threads = min(_threads_for(ITEMS_PER_THREAD * len(items)), len(items))
        is_limited = has_products and len(items) > 1
        with _thread_pools().limit(limits=1, user_api="blas") if is_limited else nullcontext():
            if threads < 2:
                return super().each(work, items)
            with ThreadPoolExecutor(threads, initializer=_join_many) as pool:
                context = contextvars.copy_context()  # which says where NumPy allocates
                return list(pool.map(lambda item: context.copy().run(work, item), items))

    def select(self, which: Selection, *columns: np.ndarray) -> list[np.ndarray]:
        are_words = all(column.itemsize in (4, 8) for column in columns)
        if isinstance(which, slice) or len(which) <= FEW_ITEMS or which.dtype != bool or not are_words:
            return super().select(which, *columns)
        return cpu_kernels.select(self, mask=which.view(np.bool_), columns=columns)

    def concatenate(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """Most of the time goes to the first touch of each page, which threads can share."""
        starts = offsets_of(np.array([len(column) for column in columns]))
        part_items = 2 * HUGE_PAGE_BYTES // columns[0].itemsize
        if starts[-1] < 2 * part_items:
            return super().concatenate(columns)
        joined = np.empty(starts[-1], columns[0].dtype)

        def fill(part: slice) -> None:
            for at in range(np.searchsorted(starts, part.start, "right") - 1, np.searchsorted(starts, part.stop)):
                start, stop = max(starts[at], part.start), min(starts[at + 1], part.stop)
                joined[start:stop] = columns[at][start - starts[at] : stop - starts[at]]

        self.each(fill, slices(len(joined), part_items))
        return joined

    def sort(self, keys: Ints) -> Ints:
        if len(keys) <= FEW_ITEMS:
            return super().sort(keys)
        return cpu_kernels.sort_keys(self, keys=keys, load=None)[0]

    def sort_with(self, keys: Ints, load: np.ndarray) -> tuple[Ints, np.ndarray]:
        keys, moved = cpu_kernels.sort_keys(self, keys=keys, load=load.view(np.int64))
        assert moved is not None
        return keys, moved.view(load.dtype)

    def sum_at_ends(self, n: int, u: Ints, v: Ints, values: Floats, is_skipped: Mask | None = None) -> Floats:
        if n > MAX_VERTICES:
            return super().sum_at_ends(n, u, v, values, is_skipped)
        return cpu_kernels.sum_at_ends(self, n=n, u=u, v=v, values=values, is_skipped=is_skipped)

    def count_loops_if_valid(self, u: np.ndarray, v: np.ndarray, n: int) -> int | None:
        readable = u.dtype == v.dtype and u.dtype in (np.int32, np.int64)
        if not (readable and u.flags.c_contiguous and v.flags.c_contiguous):
            return None
        outside, loops = cpu_kernels.screen_ids(self, u=u, v=v, n=n)
        return None if outside else loops

    def lay_out(self, n: int, u: Ints, v: Ints, load: np.ndarray) -> tuple[Ints, Ints, np.ndarray]:
        return cpu_kernels.build_rows(self, n=n, u=u, v=v, load=load)
