"""The CUDA backend: raw kernels and cupyx sparse products on arrays that stay on the device."""

from typing import Any

import numpy as np

from gpusketch.backends.kernel_source import OPTIONS, Parameter, module_source, signatures
from gpusketch.backends.protocol import Array, Backend, Product, SketchTensors, on_device
from gpusketch.core.errors import BackendError
from gpusketch.core.progress import log

BLOCK_THREADS = 256
MAX_BLOCKS = 8192  # enough to fill a device; the kernels stride over the rest
STAGED_UPDATES = 2**20


class _Stage:
    """One half of the double buffer: pinned memory, its twin on the device, and the stream between them."""

    def __init__(self, cupy: Any, cupyx: Any) -> None:
        dtypes = (np.int32, np.int32, np.int32, np.int64)  # u, v, code, delta
        self.pinned = [cupyx.empty_pinned((STAGED_UPDATES,), dtype) for dtype in dtypes]
        self.device = [cupy.empty((STAGED_UPDATES,), dtype) for dtype in dtypes]
        self.stream = cupy.cuda.Stream(non_blocking=True)
        self.done: Any = None

    def upload(self, columns: list[Array | None]) -> list[Array | None]:
        if self.done is not None:
            self.done.synchronize()  # pinned memory is read after the call that sends it returns
        uploaded: list[Array | None] = []
        for column, pinned, device in zip(columns, self.pinned, self.device, strict=True):
            if column is None:
                uploaded.append(None)
                continue
            pinned[: len(column)] = column
            device[: len(column)].set(pinned[: len(column)], stream=self.stream)
            uploaded.append(device[: len(column)])
        return uploaded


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
        self.xp, self._cupyx = cupy, cupyx
        self._stages: list[_Stage] = []
        source = module_source()
        self._signatures = signatures(source)
        has_device = False
        try:
            has_device = cupy.cuda.is_available()
            if has_device:
                module = cupy.RawModule(code=source, options=OPTIONS)
                self._kernels = {name: module.get_function(name) for name in self._signatures}
                self._try_device()
        except Exception as error:  # CuPy's errors share no base class
            problem = (
                f"the CUDA device failed a trial run ({type(error).__name__}: {error}); check that nvidia-smi works "
                "and that the extra matches the driver: cuda13 from 580, cuda12 from 525"
            )
            log.warning("%s", problem)
            raise BackendError(problem) from error
        if not has_device:
            raise BackendError("CuPy finds no CUDA device or driver; check nvidia-smi, and give Docker --gpus all")

    def _try_device(self) -> None:
        """Run a kernel, cuSPARSE and cuBLAS once: importing them proves nothing."""
        ends, points = self.put(np.array([0, 1], np.int32)), self.put(np.array([[0.0], [3.0]]))
        distance = self.xp.zeros(1)
        self.launch("pair_distances", 1, 1, ends[:1], ends[1:], points, 1, distance)
        swapped = self.sparse((2, 2), ends[:1], ends[1:], distance, symmetric=True)(points)
        if float((swapped.T @ swapped)[0, 0]) != 27.0**2:
            raise RuntimeError("wrong result")

    def _argument(self, kernel: str, parameter: Parameter, value: Any) -> Any:
        """CuPy checks nothing at a launch: it drops strides, and passes a one-item host array by value."""
        if not parameter.is_array:
            return parameter.dtype(value)
        if value is None:
            return np.uint64(0)
        if not isinstance(value, self.xp.ndarray) or value.dtype != parameter.dtype or not value.flags.c_contiguous:
            raise TypeError(f"{kernel}: {parameter.name} must be a contiguous device array of {parameter.dtype}")
        return value

    def launch(self, kernel: str, work: int, *arguments: Any, contended: bool = False) -> None:
        typed = tuple(self._argument(kernel, *pair) for pair in zip(self._signatures[kernel], arguments, strict=True))
        if work:
            self._kernels[kernel]((min(MAX_BLOCKS, -(-work // BLOCK_THREADS)),), (BLOCK_THREADS,), typed)

    def ingest(
        self, tensors: SketchTensors, u: Array, v: Array, code: Array | None, delta: Array | None, sign: int
    ) -> None:
        if on_device(u):
            super().ingest(tensors, u, v, code, delta, sign)
            return
        self._stages = self._stages or [_Stage(self.xp, self._cupyx) for _ in range(2)]
        # Non-blocking streams are ordered against the caller's stream only through events.
        caller = self.xp.cuda.get_current_stream()
        ready = caller.record()
        for start in range(0, len(u), STAGED_UPDATES):
            self._stages.reverse()
            stage = self._stages[0]
            stage.stream.wait_event(ready)
            with stage.stream:
                part = [c if c is None else c[start : start + STAGED_UPDATES] for c in (u, v, code, delta)]
                staged_u, staged_v, staged_code, staged_delta = stage.upload(part)
                super().ingest(tensors, staged_u, staged_v, staged_code, staged_delta, sign)
                stage.done = stage.stream.record()
            caller.wait_event(stage.done)

    def sparse(self, shape: tuple[int, int], row: Array, column: Array, value: Array, symmetric: bool) -> Product:
        xp = self.xp
        if not len(row):
            return lambda block: xp.zeros((shape[0], block.shape[1]))
        if symmetric:
            row, column, value = (xp.concatenate(pair) for pair in ((row, column), (column, row), (value, value)))
        matrix = self._cupyx.scipy.sparse.coo_matrix((value, (row, column)), shape=shape).tocsr()
        return lambda block: xp.ascontiguousarray(matrix @ block)  # cupyx answers in Fortran order

    def synchronize(self) -> None:
        self.xp.cuda.get_current_stream().synchronize()

    def free_bytes(self) -> int:
        pool = self.xp.get_default_memory_pool()
        free = self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def tile_items(self, item_bytes: int) -> int:
        return max(1, min(self.free_bytes() // 16, 2**29) // item_bytes)
