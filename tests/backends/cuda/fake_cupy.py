"""The device half of the stand-in for CuPy: raw kernels on the shim, lazy streams, and cupyx's sparse product."""

import contextlib
import ctypes
import sys
import types
from unittest import mock

import numpy as np
import scipy.sparse

from gpusketch import backends
from gpusketch.backends.kernel_source import signatures
from tests.backends.cuda import sanitized
from tests.backends.cuda.fake_arrays import Ledger, array_module, ledger, ndarray, unwrap


class Event:
    def __init__(self, stream):
        self._stream, self._mark = stream, stream._done + len(stream._queue)

    def synchronize(self):
        ledger.waits += 1
        self._stream._run_until(self._mark)


class Stream:
    """A non-blocking stream runs its work as late as it may, so that a missing wait gives a wrong result."""

    def __init__(self, null=False, non_blocking=False):
        self._lazy, self._queue, self._done = non_blocking, [], 0

    def enqueue(self, work):
        self._queue.append(work) if self._lazy else work()

    def _run_until(self, mark):
        while self._done < mark:
            self._done += 1
            self._queue.pop(0)()

    def record(self, event=None):
        return Event(self)

    def wait_event(self, event):
        self.enqueue(lambda: event._stream._run_until(event._mark))

    def synchronize(self):
        self.record().synchronize()

    def __enter__(self):
        _current.append(self)
        return self

    def __exit__(self, *exception):
        _current.pop()


_current = [Stream(null=True)]


class RawKernel:
    def __init__(self, source, name):
        self._library, self._name, self._parameters = sanitized.library(source), name, signatures(source)[name]

    def _slot(self, parameter, value):
        where = f"{self._name}: {parameter.name}"
        if isinstance(value, np.ndarray):
            raise TypeError(f"{where} is a host array")
        if not parameter.is_array:
            if type(value) is not parameter.dtype:
                raise TypeError(f"{where} must be a NumPy {parameter.dtype.__name__}, not a {type(value).__name__}")
            return int.from_bytes(value.tobytes(), "little")
        if type(value) is np.uint64 and value == 0:
            return 0
        if not isinstance(value, ndarray) or value.dtype != parameter.dtype or not value.flags.c_contiguous:
            raise TypeError(f"{where} must be a contiguous device array of {parameter.dtype.__name__}")
        return value._data.ctypes.data

    def __call__(self, grid, block, args):
        if not (type(grid) is type(block) is type(args) is tuple and 0 < grid[0] < 2**31 and 0 < block[0] <= 1024):
            raise ValueError(f"bad launch: grid {grid}, block {block}")
        slots = [self._slot(*pair) for pair in zip(self._parameters, args, strict=True)]

        def run(keep_alive=args):
            if ledger.launches is not None:
                copies = [
                    a._data.copy() if isinstance(a, ndarray) else slot for a, slot in zip(args, slots, strict=True)
                ]
                ledger.launches.append((self._name, grid[0], block[0], copies))
            workers = 2 if grid[0] > 64 else 1
            self._library.launch_by_name(
                self._name.encode(), grid[0], block[0], workers, (ctypes.c_uint64 * len(slots))(*slots)
            )

        _current[-1].enqueue(run)


class RawModule:
    def __init__(self, *, code=None, options=()):
        if not isinstance(options, tuple) or '#include "' in code:
            raise TypeError("options must be a tuple, and the code must include no file that the cache cannot see")
        self._code = code

    def get_function(self, name):
        return RawKernel(self._code, name)


class coo_matrix:
    def __init__(self, arg1, shape=None):
        data, (row, column) = arg1
        if data.dtype.kind != "f":
            raise ValueError("only floats are supported")
        self._matrix = scipy.sparse.coo_array((unwrap(data, "coo"), (unwrap(row, "coo"), unwrap(column, "coo"))), shape)

    def tocsr(self):
        ledger.waits += 1
        return csr_matrix(self._matrix.tocsr())


class csr_matrix:
    def __init__(self, arg1):
        self._matrix = arg1

    def __matmul__(self, other):
        if not isinstance(other, ndarray) or other.ndim > 2 or other.dtype != self._matrix.dtype:
            raise ValueError("the operand must be a device array of one or two dimensions and the matrix's dtype")
        return ndarray(np.asfortranarray(self._matrix @ other._data))


def modules():
    cupy, cupyx, names = array_module(), types.ModuleType("cupyx"), types.SimpleNamespace
    pool = names(free_bytes=lambda: 0, used_bytes=lambda: ledger.used, get_limit=lambda: 0)
    cupy.RawModule, cupy.get_default_memory_pool = RawModule, lambda: pool
    cupy.cuda = names(
        is_available=lambda: True,
        Stream=Stream,
        get_current_stream=lambda: _current[-1],
        runtime=names(memGetInfo=lambda: (ledger.capacity - ledger.used, ledger.capacity)),
    )
    cupyx.empty_pinned = lambda shape, dtype=float: np.empty(shape, dtype)
    cupyx.scipy = names(sparse=names(coo_matrix=coo_matrix))
    return {"cupy": cupy, "cupyx": cupyx, "cupyx.scipy": cupyx.scipy, "cupyx.scipy.sparse": cupyx.scipy.sparse}


@contextlib.contextmanager
def installed(**changes):
    """Makes ``backend="cuda"`` run on the stand-in, and gives its `cupy`."""
    fakes = modules()
    vars(fakes["cupy"]).update(changes)
    vars(ledger).update({name: value for name, value in vars(Ledger()).items() if name != "used"})
    before = {name: sys.modules.get(name) for name in fakes}
    sys.modules.update(fakes)
    try:
        with mock.patch.object(backends, "probe", backends.functools.cache(backends.probe.__wrapped__)):
            yield fakes["cupy"]
    finally:
        for name, module in before.items():
            sys.modules.pop(name) if module is None else sys.modules.update({name: module})
