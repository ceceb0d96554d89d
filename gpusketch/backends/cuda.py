"""The CUDA backend: raw kernels and cupyx sparse products on arrays that stay on the device."""

from types import ModuleType

import numpy as np

from gpusketch.backends import kernels
from gpusketch.backends.kernel_source import OPTIONS, Parameter, module_source, signatures
from gpusketch.backends.protocol import Backend, EncodedUpdates, KernelArgument, Product, SketchTensors
from gpusketch.core.arrays import Floats, Ints, ceil_divide, on_device, slices
from gpusketch.core.errors import BackendError
from gpusketch.core.progress import log

# None of these has been tuned on a device.
BLOCK_THREADS = 256
MAX_BLOCKS = 8192  # enough to fill a device; the kernels stride over the rest
STAGED_UPDATES = 2**20  # 20 MB of pinned memory for each half of the double buffer
TILES_IN_FREE_MEMORY = 16  # a tile's temporaries are several times its size
MAX_TILE_BYTES = 2**29


class FaultyDeviceError(BackendError):
    """There is a device, and it failed a trial run."""


class _StagedColumn:
    """Pinned memory, and its twin on the device."""

    def __init__(self, cupy: ModuleType, cupyx: ModuleType, dtype: type) -> None:
        self._pinned = cupyx.empty_pinned((STAGED_UPDATES,), dtype)
        self._device = cupy.empty((STAGED_UPDATES,), dtype)

    def upload(self, values: Ints, stream: object) -> Ints:
        count = len(values)
        self._pinned[:count] = values
        self._device[:count].set(self._pinned[:count], stream=stream)
        return self._device[:count]


class _Stage:
    """One half of the double buffer: a staged column for each column of a batch, and their stream."""

    def __init__(self, cupy: ModuleType, cupyx: ModuleType) -> None:
        self._u = _StagedColumn(cupy, cupyx, np.int32)
        self._v = _StagedColumn(cupy, cupyx, np.int32)
        self._code = _StagedColumn(cupy, cupyx, np.int32)
        self._delta = _StagedColumn(cupy, cupyx, np.int64)
        self.stream = cupy.cuda.Stream(non_blocking=True)
        self.done = None  # the event that follows the last upload's kernels

    def upload(self, updates: EncodedUpdates, part: slice) -> EncodedUpdates:
        if self.done is not None:
            self.done.synchronize()  # pinned memory is read after the call that sends it returns
        return EncodedUpdates(
            u=self._u.upload(updates.u[part], self.stream),
            v=self._v.upload(updates.v[part], self.stream),
            code=None if updates.code is None else self._code.upload(updates.code[part], self.stream),
            delta=None if updates.delta is None else self._delta.upload(updates.delta[part], self.stream),
            sign=updates.sign,
        )


class CudaBackend(Backend):
    name = "cuda"

    def __init__(self) -> None:
        try:
            import cupy
            import cupyx
            import cupyx.scipy.sparse
        except ImportError as error:
            raise BackendError(
                f"CuPy did not import ({str(error).strip().splitlines()[0]}); on a machine with an NVIDIA GPU, run "
                "pip install '.[cuda13]' (or '.[cuda12]' for a driver before 580) in gpusketch's checkout"
            ) from error
        self.xp = cupy
        self._cupyx = cupyx
        self._stages: list[_Stage] = []
        try:
            has_device = cupy.cuda.is_available()
            if has_device:
                self._compile()
                self._try_device()
        except Exception as error:  # CuPy's errors share no base class
            problem = (
                f"the CUDA device failed a trial run ({type(error).__name__}: {error}); check that nvidia-smi works "
                "and that the extra matches the driver: cuda13 from 580, cuda12 from 525"
            )
            log.warning("%s", problem)
            raise FaultyDeviceError(problem) from error
        if not has_device:
            raise BackendError("CuPy finds no CUDA device or driver; check nvidia-smi, and give Docker --gpus all")

    def _compile(self) -> None:
        source = module_source()
        module = self.xp.RawModule(code=source, options=OPTIONS)
        self._signatures = signatures(source)
        self._kernels = {name: module.get_function(name) for name in self._signatures}

    def _try_device(self) -> None:
        """Run a kernel, cuSPARSE and cuBLAS once: importing them proves nothing."""
        ends = self.put(np.array([0, 1], np.int32))
        points = self.put(np.array([[0.0], [3.0]]))
        nine = kernels.pair_distances(self, points=points, u=ends[:1], v=ends[1:])
        swapped = self.sparse((2, 2), ends[:1], ends[1:], nine, symmetric=True)(points)
        if float((swapped.T @ swapped)[0, 0]) != (9.0 * 3.0) ** 2:
            raise RuntimeError("wrong result")

    def _checked(self, kernel: str, parameter: Parameter, value: KernelArgument) -> object:
        """CuPy checks nothing at a launch: it drops strides, and passes a one-item host array by value."""
        if not parameter.is_array:
            return parameter.dtype(value)
        if value is None:
            return np.uint64(0)
        if not isinstance(value, self.xp.ndarray) or value.dtype != parameter.dtype or not value.flags.c_contiguous:
            raise TypeError(f"{kernel}: {parameter.name} must be a contiguous device array of {parameter.dtype}")
        return value

    def launch(self, kernel: str, work: int, *arguments: KernelArgument, contended: bool = False) -> None:
        pairs = zip(self._signatures[kernel], arguments, strict=True)
        checked = tuple(self._checked(kernel, parameter, value) for parameter, value in pairs)
        if work:
            blocks = min(MAX_BLOCKS, ceil_divide(work, BLOCK_THREADS))
            self._kernels[kernel]((blocks,), (BLOCK_THREADS,), checked)

    def ingest(self, tensors: SketchTensors, updates: EncodedUpdates) -> None:
        if on_device(updates.u):
            kernels.scatter(self, updates=updates, tensors=tensors)
            return
        if not self._stages:
            self._stages = [_Stage(self.xp, self._cupyx), _Stage(self.xp, self._cupyx)]
        # Non-blocking streams are ordered against the caller's stream only through events.
        caller = self.xp.cuda.get_current_stream()
        ready = caller.record()
        for part in slices(len(updates.u), STAGED_UPDATES):
            self._stages.reverse()
            stage = self._stages[0]
            stage.stream.wait_event(ready)
            with stage.stream:
                kernels.scatter(self, updates=stage.upload(updates, part), tensors=tensors)
                stage.done = stage.stream.record()
            caller.wait_event(stage.done)

    def sparse(self, shape: tuple[int, int], row: Ints, column: Ints, value: Floats, *, symmetric: bool) -> Product:
        xp = self.xp
        if not len(row):
            return lambda block: xp.zeros((shape[0], block.shape[1]))
        places = (row, column)
        if symmetric:
            places = (xp.concatenate([row, column]), xp.concatenate([column, row]))
            value = xp.concatenate([value, value])
        matrix = self._cupyx.scipy.sparse.coo_matrix((value, places), shape=shape).tocsr()
        return lambda block: xp.ascontiguousarray(matrix @ block)  # cupyx answers in Fortran order

    def synchronize(self) -> None:
        self.xp.cuda.get_current_stream().synchronize()

    def free_bytes(self) -> int:
        pool = self.xp.get_default_memory_pool()
        free = self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def tile_items(self, item_bytes: int) -> int:
        tile_bytes = min(self.free_bytes() // TILES_IN_FREE_MEMORY, MAX_TILE_BYTES)
        return max(1, tile_bytes // item_bytes)
