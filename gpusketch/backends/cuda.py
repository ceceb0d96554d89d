"""The CUDA backend: raw kernels on arrays that stay on one device. Threads share it, and it keeps no batch."""

import functools
import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from types import ModuleType
from typing import cast

import numpy as np

from gpusketch import backends
from gpusketch.backends import gpu_kernels
from gpusketch.backends.gpu_kernels import BLOCK_THREADS
from gpusketch.backends.kernel_source import OPTIONS, Parameter, module_source, signatures
from gpusketch.backends.protocol import Backend, KernelArgument, Operand, Result
from gpusketch.core.arrays import Floats, Ints, Mask, ceil_divide, on_device, slices
from gpusketch.core.errors import BackendError
from gpusketch.core.progress import log

# None of these has been tuned on a device.
MAX_BLOCKS = 8192  # enough to fill a device; the kernels stride over the rest
STAGED_BYTES = 2**23  # one piece of pinned memory is filled while the last crosses the bus
STAGED_PIECES = 3
TILES_IN_FREE_MEMORY = 16  # a tile's temporaries are several times its size
MAX_TILE_BYTES = 2**29


class FaultyDeviceError(BackendError):
    """There is a device, and it failed a trial run."""


def import_cupy() -> ModuleType:
    """With a device that it can see."""
    try:
        import cupy
    except ImportError as error:
        raise BackendError(
            f"CuPy did not import ({str(error).strip().splitlines()[0]}); on a machine with an NVIDIA GPU, run "
            "pip install '.[cuda13]' (or '.[cuda12]' for a driver before 580) in gpusketch's checkout"
        ) from error
    with _trial():
        has_device = cupy.cuda.is_available()
    if not has_device:
        raise BackendError("CuPy finds no CUDA device or driver; check nvidia-smi, and give Docker --gpus all")
    return cupy


@contextmanager
def _trial() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # CuPy's errors share no base class
        problem = (
            f"the CUDA device failed a trial run ({type(error).__name__}: {error}); check that nvidia-smi works "
            "and that the extra matches the driver: cuda13 from 580, cuda12 from 525"
        )
        log.warning("%s", problem)
        raise FaultyDeviceError(problem) from error


@contextmanager
def _notice_of_compiling() -> Iterator[None]:
    """If our kernels were not in CuPy's cache, neither are most of its own, which take far longer."""
    cache = Path(os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache"))
    before = set(cache.glob("*"))
    yield
    if set(cache.glob("*")) - before:
        log.warning("compiling kernels for this GPU, so the first run is slow; they are kept in %s", cache)


@functools.cache
def _fusion(cupy: ModuleType, formula: Callable[..., Result]) -> Callable[..., Result]:
    return cupy.fuse(kernel_name=formula.__name__.strip("_"))(functools.partial(formula, cupy))


def _by_value(words: list) -> object:
    """CuPy passes a struct as a host array of one item."""
    if len(words) == 1:
        return words[0]
    packed = b"".join((np.uint64(word.data.ptr) if on_device(word) else word).tobytes() for word in words)
    return np.frombuffer(packed, f"V{len(packed)}")


class CudaBackend(Backend):
    name = "cuda"
    team_threads = 8  # as in platform.cuh
    tile_bytes = 2**26  # with its temporaries, it fits in 1 GiB

    def __init__(self, device: int) -> None:
        self.xp = import_cupy()
        self.device = device
        self.device_count: int = self.xp.cuda.runtime.getDeviceCount()
        if device >= self.device_count:
            raise BackendError(f"CuPy sees only the devices 0 to {self.device_count - 1}; check CUDA_VISIBLE_DEVICES")
        with _trial(), self.activated():
            self._compile()
            self._uploads = self.xp.cuda.Stream(non_blocking=True)
            self._try_device()

    @property
    def address(self) -> str:
        return f"cuda:{self.device}"

    @property
    def host(self) -> Backend:
        return backends.host_backend()

    @property
    def is_current(self) -> bool:
        return self.xp.cuda.Device().id == self.device

    def activated(self) -> AbstractContextManager[object]:
        return self.xp.cuda.Device(self.device)

    def _compile(self) -> None:
        source = module_source()
        self._signatures = signatures(source)
        with _notice_of_compiling():
            module = self.xp.RawModule(code=source, options=OPTIONS)
            self._kernels = {name: module.get_function(name) for name in self._signatures}

    def _try_device(self) -> None:
        """Run a kernel, Thrust and cuBLAS once: importing them proves nothing."""
        ends = self.put(np.array([0, 1], np.int32))
        points = self.put(np.array([[1.0, 2.0], [3.0, 4.0]]))
        _, other, _ = self.lay_out(2, ends[:1], ends[1:], points[0, :1])
        if other.tolist() != [1, 0] or (points @ points).get().tolist() != [[7, 10], [15, 22]]:
            raise RuntimeError("wrong result")

    def words_of(self, kernel: str, parameter: Parameter, value: KernelArgument) -> list:
        """The arrays and numbers of an argument, one for each word of it. CuPy checks nothing at a launch: it drops
        strides, and passes a one-item host array by value."""
        if parameter.fields:
            fields = zip(parameter.fields, cast(tuple, value), strict=True)
            return [word for field, own in fields for word in self.words_of(kernel, field, own)]
        if not parameter.is_array:
            return [parameter.dtype(value)]
        is_narrow = getattr(value, "dtype", None) == np.float32
        width = [np.int64(is_narrow)] if parameter.dtype is np.floating else []
        if value is None:
            return [np.uint64(0), *width]
        dtype = (np.float32 if is_narrow else np.float64) if width else parameter.dtype
        if not isinstance(value, self.xp.ndarray) or value.dtype != dtype or not value.flags.c_contiguous:
            raise TypeError(f"{kernel}: {parameter.name} must be a contiguous device array of {dtype}")
        if value.size and value.data.device_id != self.device:
            raise TypeError(f"{kernel}: {parameter.name} is on device {value.data.device_id}, not {self.device}")
        return [value, *width]

    def launch(self, kernel: str, work: int, *arguments: KernelArgument, cost: int | None = None) -> None:
        pairs = zip(self._signatures[kernel], arguments, strict=True)
        checked = tuple(_by_value(self.words_of(kernel, parameter, value)) for parameter, value in pairs)
        if work:
            blocks = min(MAX_BLOCKS, ceil_divide(work, BLOCK_THREADS))
            self._kernels[kernel]((blocks,), (BLOCK_THREADS,), checked)

    def put(self, array: np.ndarray) -> np.ndarray:
        with self.activated():
            return self.xp.asarray(array)

    def _pinned(self, values: np.ndarray) -> np.ndarray:
        if values.flags.c_contiguous and self.xp.cuda.pinned_memory.is_memory_pinned(values.ctypes.data):
            return values
        staged = np.frombuffer(self.xp.cuda.alloc_pinned_memory(values.nbytes), values.dtype, len(values))
        staged[:] = values
        return staged

    def lend(self, columns: list[np.ndarray]) -> list[np.ndarray]:
        """Uploads have a stream of their own, so that they overlap the last batch's kernels."""
        lent = [self.xp.ascontiguousarray(self.put(column)) if on_device(column) else column for column in columns]
        if all(map(on_device, lent)):
            return lent
        crossing: deque = deque()  # pinned memory is read after the call that sends it returns
        with self._uploads:
            for at, column in enumerate(lent):
                if on_device(column):
                    continue
                lent[at] = target = self.xp.empty(len(column), column.dtype)
                for part in slices(len(column), STAGED_BYTES // column.itemsize):
                    if len(crossing) == STAGED_PIECES:
                        crossing[0][0].synchronize()  # before its piece is freed, for any thread to take
                        crossing.popleft()
                    piece = self._pinned(column[part])
                    target[part].set(piece, stream=self._uploads)
                    crossing.append((self._uploads.record(), piece))
        self._uploads.synchronize()
        return lent

    def fused(self, formula: Callable[..., Result], *arguments: Operand) -> Result:
        """CuPy would size a Python integer by the first value that it saw, and cut later ones short."""
        return _fusion(self.xp, formula)(*(np.int64(own) if type(own) is int else own for own in arguments))

    def flatnonzero(self, values: np.ndarray) -> Ints:
        if values.size > gpu_kernels.ONE_BLOCK_ITEMS:
            return super().flatnonzero(values)
        return gpu_kernels.list_true(self, mask=values if values.dtype == bool else values != 0)

    def sum_by(self, index: Ints, values: np.ndarray | None, size: int) -> Floats:
        return gpu_kernels.sum_by_index(self, index=index, other=None, values=values, size=size)

    def sum_at_ends(self, n: int, u: Ints, v: Ints, values: Floats, is_skipped: Mask | None = None) -> Floats:
        values = values if is_skipped is None else values * ~is_skipped
        return gpu_kernels.sum_by_index(self, index=u, other=v, values=values, size=n)

    def lay_out(self, n: int, u: Ints, v: Ints, load: np.ndarray) -> tuple[Ints, Ints, np.ndarray]:
        return gpu_kernels.build_rows(self, n=n, u=u, v=v, load=load)

    def synchronize(self) -> None:
        with self.activated():
            self.xp.cuda.get_current_stream().synchronize()

    def free_bytes(self) -> int:
        with self.activated():
            pool = self.xp.get_default_memory_pool()
            free = self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def tile_items(self, item_bytes: int) -> int:
        tile_bytes = min(self.free_bytes() // TILES_IN_FREE_MEMORY, MAX_TILE_BYTES)
        return max(1, tile_bytes // item_bytes)
