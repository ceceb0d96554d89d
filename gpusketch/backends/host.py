"""The two CPU backends: the NumPy reference and the compiled extension."""

import importlib
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from gpusketch.backends import reference
from gpusketch.backends.protocol import Array, Backend, Product, SketchTensors, id_arguments
from gpusketch.core.errors import BackendError, InputError

ITEMS_PER_THREAD = 20_000  # below this, starting a thread costs more than it saves
SORTED_UPDATES = 2**22  # sorted by vertex at once: the more, the more of them share a cache line


def thread_count() -> int:
    setting = os.environ.get("GPUSKETCH_THREADS")
    if not setting:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or not 1 <= int(setting) <= 1024:
        raise InputError(f"GPUSKETCH_THREADS must be a whole number from 1 to 1024, not {setting!r}")
    return int(setting)


class NumpyBackend(Backend):
    name = "numpy"
    xp = np

    def launch(self, kernel: str, work: int, *arguments: Any, contended: bool = False) -> None:
        if work:
            getattr(reference, kernel)(*arguments)

    def sparse(self, shape: tuple[int, int], row: Array, column: Array, value: Array, symmetric: bool) -> Product:
        matrix = scipy.sparse.csr_array((value, (row, column)), shape=shape)
        return (matrix + matrix.T if symmetric else matrix).__matmul__

    def zeros(self, shape: tuple[int, ...]) -> Array:
        size = math.prod(shape)
        padded = np.zeros(size + 8, dtype=np.uint64)
        start = -padded.ctypes.data % 64 // 8  # a block of counters then fills one cache line
        return padded[start : start + size].reshape(shape)

    def free_bytes(self) -> int:
        free = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 2**62
        with suppress(OSError, IndexError):
            free = 1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        with suppress(OSError, ValueError):  # a container's limit
            free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
        return free


class NativeBackend(NumpyBackend):
    name = "native"

    def __init__(self) -> None:
        try:
            self._kernels = importlib.import_module("gpusketch.backends._native")
        except ImportError as error:
            raise BackendError(
                f"the compiled extension did not load ({error}); install a C++17 compiler and Python's headers, "
                "then reinstall gpusketch"
            ) from error

    def launch(self, kernel: str, work: int, *arguments: Any, contended: bool = False) -> None:
        if work:
            threads = 1 if contended else min(thread_count(), 1 + work // ITEMS_PER_THREAD)
            getattr(self._kernels, kernel)(threads, *arguments)

    def ingest(
        self, tensors: SketchTensors, u: Array, v: Array, code: Array | None, delta: Array | None, sign: int
    ) -> None:
        threads, chunk = min(thread_count(), 1 + len(u) // ITEMS_PER_THREAD), min(len(u), SORTED_UPDATES)
        scratch = np.empty(2 * chunk + 8, np.uint64), None if delta is None else np.empty(2 * chunk, np.int64)
        batch = (len(u), *id_arguments(u, v), code, delta, sign)
        self.launch("ingest", len(u), threads, *batch, chunk, *scratch, *tensors, contended=True)

    def count_loops_if_valid(self, u: Array, v: Array, n: int) -> int | None:
        if any(ids is None or ids.dtype != u.dtype or not ids.flags.c_contiguous for ids in (u, v)) or u.dtype not in (
            np.int32,
            np.int64,
        ):
            return None
        totals = np.zeros(2, np.uint64)
        self.launch("screen_ids", len(u) // 8 + 1, len(u), *id_arguments(u, v), n, totals)
        return None if totals[0] else int(totals[1])

    def parse_integers(self, text: bytes, lines: int, width: int, delimiter: str) -> tuple[Array, Array] | None:
        columns, signs, failed = np.empty((width, lines), np.int64), np.empty(lines, np.int8), np.zeros(1, np.uint64)
        arguments = (np.frombuffer(text, np.uint8), lines, width, ord(delimiter), columns, signs, failed)
        self.launch("parse_integers", lines // 4 + 1, len(text), *arguments)
        return None if failed[0] else (columns, signs)

    def sum_arcs(self, a: Array, b: Array, weight: Array | None, delta: Array | None) -> tuple[int, int] | None:
        bits = None if weight is None else np.ascontiguousarray(weight, np.float64).view(np.uint64)
        signs, totals = None if delta is None else np.ascontiguousarray(delta, np.int8), np.zeros(2, np.uint64)
        arguments = (np.ascontiguousarray(a), np.ascontiguousarray(b), bits, signs, totals)
        self.launch("sum_arcs", len(a) // 8 + 1, len(a), *arguments)
        return int(totals[0]), int(totals.view(np.int64)[1])

    def sparse(self, shape: tuple[int, int], row: Array, column: Array, value: Array, symmetric: bool) -> Product:
        rows, entries = shape[0], len(row) * (1 + symmetric)
        matrix = np.zeros(rows + 2, np.int64), np.empty(entries, np.int32), np.empty(entries)
        self.launch("build_rows", len(row), len(row), row, column, value, int(symmetric), rows, *matrix, contended=True)

        def multiply(block: Array) -> Array:
            width = block.shape[1]
            result = np.empty((rows, width))
            work = rows + entries * width // 32
            self.launch("multiply_rows", work, rows, *matrix, np.ascontiguousarray(block), width, result)
            return result

        return multiply
