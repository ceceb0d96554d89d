"""The heap that NumPy's large arrays come from while the native backend works."""

import subprocess
import sys
import textwrap

import numpy as np
import pytest
from numpy._core.multiarray import get_handler_name

import gpusketch as gs
from gpusketch.backends import Backend, probe

native = probe("native")
pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not isinstance(native, Backend), reason="only the extension has it, on Linux"
)

PRELUDE = """
import resource, numpy as np
from gpusketch.backends import get_backend
native = get_backend("native")
MB = 2**20
def resident():
    return int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize() / MB
def filled(megabytes):
    return np.ones(megabytes * MB, np.uint8)
before = resident()
"""


def run_alone(script):
    subprocess.run([sys.executable, "-c", PRELUDE + textwrap.dedent(script)], check=True, timeout=100)


def shuffle_arrays(seed):
    """Arrays are made, resized and freed at random. Each must keep its own number."""
    rng = np.random.default_rng(seed)
    held = {}
    for number in range(1, 400):
        size = int(2 ** rng.uniform(13, 21))
        held[number] = np.zeros(size, np.int32) if rng.random() < 0.5 else np.full(size, 0, np.int32)
        assert not held[number].any()
        held[number][:] = number

        chosen = rng.choice(list(held))
        old_size, new_size = len(held[chosen]), int(len(held[chosen]) * rng.uniform(0, 1.3))
        held[chosen].resize(new_size, refcheck=False)
        assert (held[chosen][:old_size] == chosen).all() and not held[chosen][old_size:].any()
        held[chosen][:] = chosen
        if len(held) > 20:
            chosen = rng.choice(list(held))
            assert (held.pop(chosen) == chosen).all()
        if rng.random() < 0.1:
            native.make_way(2**26)
    return held


def test_arrays_never_share_memory_and_zeros_are_zeros(monkeypatch):
    monkeypatch.setenv("GPUSKETCH_THREADS", "3")
    with native.activated():
        results = native.each(shuffle_arrays, range(3))
    for held in results:
        assert all((array == number).all() for number, array in held.items())
        assert {get_handler_name(array) for array in held.values()} == {"gpusketch"}


def test_a_users_arrays_keep_numpys_own_allocator():
    usual = get_handler_name()
    sketch = gs.summarise(gs.gallery.path(5), backend="native")
    with pytest.raises(gs.InputError):
        sketch.insert(0, 7)
    sketch.sparsify()
    assert get_handler_name() == usual != "gpusketch"


def test_an_array_that_cannot_fit_is_refused():
    with native.activated(), pytest.raises(MemoryError):
        np.empty(2**60, np.uint8)


def test_pages_are_kept_during_a_job_and_go_back_after_it():
    run_alone("""
        with native.activated():
            first, result = filled(300), filled(1)
            place = first.ctypes.data
            del first
            assert resident() - before > 290 and native._idle_bytes() > 290 * MB
            assert filled(200).ctypes.data == place
            native.make_way(100 * MB)
            assert 190 < resident() - before < 230
        assert resident() - before < 80
        with native.activated():
            result = filled(1)
            assert resident() - before > 50  # what was kept is there for the next job
            result = filled(300)
        del result
        assert resident() - before < 80
    """)


def test_holes_do_not_raise_the_peak():
    run_alone("""
        with native.activated():
            arrays = [filled(size) for _ in range(6) for size in (50, 1)]
            del arrays[::2]
            large = filled(300)
            assert resident() - before < 360
    """)


def test_a_later_limit_on_addresses_leaves_room_and_holds_for_the_heap():
    run_alone("""
        import pytest
        start = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        with native.activated():
            filled(500)
        resource.setrlimit(resource.RLIMIT_AS, (start + 300 * MB, -1))
        assert filled(150).all()
        with native.activated():
            assert filled(150).all()
            with pytest.raises(MemoryError):
                filled(400)
    """)


def test_a_forked_child_leaves_the_parents_job_and_arrays_alone():
    run_alone("""
        import os
        with native.activated():
            array = filled(8)
            if not (child := os.fork()):
                del array
                assert not np.zeros(8 * MB, np.uint8).any()
                filled(300)
                assert resident() - before < 80
            else:
                assert os.waitpid(child, 0)[1] == 0 and array.all()
        with native.activated():
            filled(300)
            assert resident() - before > 290
    """)


def test_a_users_generator_runs_outside_any_job():
    handlers = []

    def batches():
        for _ in range(3):
            handlers.append(get_handler_name())
            yield np.array([0]), np.array([1]), np.array([1])

    gs.summarise(batches(), vertices=2, backend="native")
    assert handlers == 3 * [get_handler_name()]
