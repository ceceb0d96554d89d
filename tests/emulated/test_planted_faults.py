"""The emulator catches what it claims to."""

import cupy
import numpy as np
import pytest

from gpusketch.backends import get_backend
from gpusketch.backends.kernel_source import kernel_folder
from tests.emulator.ledger import ledger

BLOCK = 256


def totals_by(old="", new=""):
    """How many threads come before each, by `total_before` with a change."""
    headers = "".join((kernel_folder() / name).read_text() for name in ("platform.cuh", "gpu/blocks.cuh"))
    source = headers.replace('#include "../platform.cuh"', "")
    source += "GS_KERNEL(count_threads, u64* out) { out[threadIdx.x] = total_before(1); }"
    assert old in source
    totals = cupy.zeros(BLOCK, dtype=np.uint64)
    cupy.RawModule(code=source.replace(old, new)).get_function("count_threads")((1,), (BLOCK,), (totals,))
    return totals.tolist()


def caught():
    faults, ledger.faults = ledger.faults, []
    return " ".join(faults)


def test_a_missing_barrier_gives_a_wrong_result():
    assert totals_by() == list(range(BLOCK))
    assert totals_by("__syncthreads();\n  u64 total", "u64 total") != list(range(BLOCK))


def test_a_barrier_that_some_threads_skip():
    totals_by("__syncthreads();\n  u64 total", "if (threadIdx.x) __syncthreads();\n  u64 total")
    assert "not reached by all" in caught()


def test_threads_at_different_barriers():
    totals_by("__syncthreads();\n  u64 total", "if (threadIdx.x) __syncthreads();\nelse __syncthreads();\n  u64 total")
    assert "different barriers" in caught()


def test_atomics_come_in_another_order_each_time():
    values = cupy.asarray(np.random.default_rng(0).normal(size=5000))
    sums = cupy.zeros(8)
    for place in range(8):
        cupy.add.at(sums, cupy.full(len(values), place), values)
    assert len(set(sums.tolist())) > 1


def test_a_missing_wait_for_a_stream_gives_a_wrong_result():
    values = cupy.zeros(4)
    with cupy.cuda.Stream(non_blocking=True) as stream:
        values += 1
    assert values.tolist() == [0] * 4
    stream.synchronize()
    assert values.tolist() == [1] * 4


def test_a_wrong_device_and_other_bad_arguments():
    backend = get_backend("cuda:0")
    ends = cupy.zeros(4, dtype=np.int32)
    elsewhere = get_backend("cuda:1").put(np.zeros(4, np.int32))
    rest = (ends, np.int64(1), cupy.zeros(1, dtype=np.int64))
    backend._kernels["key_pairs"]((1,), (32,), (np.int64(1), elsewhere, *rest))
    assert "not on device 0" in caught()
    for wrong in (elsewhere, np.zeros(1, np.int32), ends[::2], ends.astype(np.int64)):
        with pytest.raises(TypeError, match="key_pairs: u "):
            backend.launch("key_pairs", 1, 1, wrong, *rest)


def test_a_bad_array_inside_a_struct():
    backend = get_backend("cuda:0")
    starts, other, weight, sums = cupy.asarray([0, 1]), cupy.zeros(1, dtype=np.int32), cupy.ones(1), cupy.zeros(1)
    elsewhere = get_backend("cuda:1").put(np.ones(1))
    for address in (elsewhere.data.ptr, np.ones(1).ctypes.data):
        words = np.array([1, starts.data.ptr, other.data.ptr, address, 0], np.uint64)
        backend._kernels["sum_ends"]((1,), (32,), (words.view(f"V{words.nbytes}"), sums))
        assert "not on device 0" in caught()
    for wrong in (elsewhere, np.ones(1), cupy.ones(4)[::2], weight.astype(np.int64)):
        with pytest.raises(TypeError, match="sum_ends: weight "):
            backend.launch("sum_ends", 1, (1, starts, other, wrong), sums)


def test_a_struct_whose_fields_are_not_whole_words():
    """Python would pack it wrongly."""
    source = (kernel_folder() / "platform.cuh").read_text()
    source += "struct Pair {\n  i32 a;\n  i32 b;\n  GS_FIELDS(a, b)\n};\nGS_KERNEL(take_pair, Pair pair) {}"
    cupy.RawModule(code=source).get_function("take_pair")((1,), (32,), (np.zeros(1, "V8"),))
    assert "not one word for each field" in caught()
