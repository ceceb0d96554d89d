"""What CuPy takes from NVIDIA's libraries: NVRTC is g++, and Thrust, cuBLAS and cuSOLVER are NumPy."""

import functools
import os
import sys
import types
from pathlib import Path

import cupy
import cupy_backends.cuda.libs
import cupyx
import numpy as np

from tests.emulator import compiler, driver
from tests.emulator.ledger import ledger
from tests.emulator.memory import array_at

REAL_TYPES = {0: np.float32, 1: np.float64}  # by cudaDataType


def _allocate(size):
    """CuPy's own pool, but for running out on demand."""
    pool = cupy.get_default_memory_pool()
    if ledger.fail_after is not None:
        if ledger.fail_after == 0:
            raise cupy.cuda.memory.OutOfMemoryError(size, pool.total_bytes())
        ledger.fail_after -= 1
    pointer = pool.malloc(size)
    ledger.peak_bytes = max(ledger.peak_bytes, pool.used_bytes())
    return pointer


def _compile(source, options=(), **settings):
    built = compiler.build(source)
    if cache := os.environ.get("CUPY_CACHE_DIR"):
        Path(cache, built.path.name).touch()
    module = cupy.cuda.function.Module()
    module.load(b"%d" % driver.handle_for(built))
    return module


def _counted(function):
    @functools.wraps(function)
    def call(*arguments):
        ledger.note_launch(function.__name__)
        ledger.devices.add(cupy.cuda.Device().id)
        return function(*arguments)

    return call


@_counted
def sort(dtype, data, keys, shape, descending=False):
    assert not descending  # CuPy passes it from 14.3 on
    items = array_at(data, np.prod(shape), dtype).reshape(shape)
    _allocate(items.nbytes)  # a radix sort's second buffer
    items.sort()


@_counted
def argsort(dtype, order, data, keys, shape, descending=False):
    assert not descending
    items = array_at(data, np.prod(shape), dtype).reshape(shape)
    _allocate(items.nbytes + 8 * items.size)
    array_at(order, items.size, np.int64)[:] = items.argsort(kind="stable").reshape(-1)


def _matrix(address, rows, columns, leading, dtype, is_transposed=False):
    """Column-major, as cuBLAS has them."""
    if is_transposed:
        return _matrix(address, columns, rows, leading, dtype).T
    assert leading >= max(rows, 1), "cuBLAS refuses this leading dimension"
    first = array_at(address, 1, dtype)
    return np.lib.stride_tricks.as_strided(first, (rows, columns), (first.itemsize, leading * first.itemsize))


@_counted
def gemm(handle, turn_a, turn_b, m, n, k, alpha, a, a_type, lda, b, b_type, ldb, beta, c, c_type, ldc, *precision):
    """CuPy's products have an alpha of 1 and a beta of 0."""
    left = _matrix(a, m, k, lda, REAL_TYPES[a_type], turn_a)
    right = _matrix(b, k, n, ldb, REAL_TYPES[b_type], turn_b)
    with np.errstate(all="ignore"):
        _matrix(c, m, n, ldc, REAL_TYPES[c_type])[:] = left @ right


@_counted
def transpose(dtype, handle, turn_a, turn_b, m, n, alpha, a, lda, beta, b, ldb, c, ldc):
    _matrix(c, m, n, ldc, dtype)[:] = _matrix(a, m, n, lda, dtype, turn_a)


@_counted
def eigh(matrix, triangle, with_vectors):
    size = len(matrix)
    copy = matrix.copy()
    values = cupy.empty(size)
    vectors = cupy.empty((size, size), order="F")
    found = np.linalg.eigh(array_at(copy.data.ptr, size**2, float).reshape(size, size), triangle)
    array_at(values.data.ptr, size, float)[:] = found.eigenvalues
    array_at(vectors.data.ptr, size**2, float)[:] = found.eigenvectors.T.reshape(-1)
    return values, vectors


@_counted
def inverse(matrix):
    inverted = matrix.copy()
    entries = array_at(inverted.data.ptr, inverted.size, float).reshape(inverted.shape)
    entries[:] = np.linalg.inv(entries)
    return inverted


def _stand_in(parent, name, **members):
    module = types.ModuleType(f"{parent.__name__}.{name}")
    vars(module).update(members)
    setattr(parent, name, module)
    sys.modules[module.__name__] = module


def install():
    cupy.cuda.set_allocator(_allocate)
    cupy.cuda.compiler._compile_module_with_cache = _compile
    cupy.cuda.thrust.sort = sort
    cupy.cuda.thrust.argsort = argsort
    cupy.linalg._eigenvalue._syevd = eigh
    cupy.linalg.inv = inverse
    modes = ("COMPUTE_32F", "COMPUTE_32F_PEDANTIC", "COMPUTE_32F_FAST_TF32", "COMPUTE_64F", "COMPUTE_64F_PEDANTIC")
    _stand_in(
        cupy_backends.cuda.libs,
        "cublas",
        create=lambda: driver.handle_for(None),
        destroy=lambda handle: None,
        gemmEx=gemm,
        sgeam=functools.partial(transpose, np.float32),
        dgeam=functools.partial(transpose, np.float64),
        **{f"CUBLAS_{name}": 0 for name in (*modes, "GEMM_DEFAULT", "GEMM_DEFAULT_TENSOR_OP")},
    )
    _stand_in(cupyx, "cusolver")
    _stand_in(cupyx, "cusparse", MatDescriptor=types.SimpleNamespace(create=lambda: None))
