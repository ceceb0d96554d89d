"""The CPU extension gives NumPy's sketch at every width of vector, and however its threads come and go."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends import get_backend
from gpusketch.linear.state import sizing, store

native = pytest.importorskip("gpusketch.backends._native")

WIDTHS = {"baseline": 0, "AVX2": 1, "AVX-512": 2}
N = 600
KINDS = {
    "plain": {},
    "weighted": {"weight_range": (0.1, 20)},
    "nisan": {"weight_range": (0.1, 20), "sampling_bits": "nisan"},
    "events and floor": {"events": True, "floor": 0.5},
}


@pytest.fixture(params=WIDTHS)
def each_width(request):
    """Or the widest that this processor has."""
    native.limit_vectors(1, WIDTHS[request.param])
    yield
    native.limit_vectors(1, max(WIDTHS.values()))


def churned_sketch(backend, batches=3, **options):
    """A dense graph, of which a quarter is deleted again."""
    rng = np.random.default_rng(0)
    pairs = rng.permutation(np.transpose(np.triu_indices(N, 1)))[:80_000]
    weight = np.clip(rng.lognormal(0, 0.7, len(pairs)), 0.1, 20)
    updates = np.r_[: len(pairs), : len(pairs) // 4]
    delta = np.where(np.arange(len(updates)) < len(pairs), 1, -1)
    sketch = gs.GraphSketch(N, 0.95, backend=backend, **options)
    for which, change in zip(np.array_split(updates, batches), np.array_split(delta, batches), strict=True):
        event = which if sketch.events else None
        sketch.update(*pairs[which].T, change, weight[which] if options else None, event)
    assert sketch._settled().rows is not None and sketch._store.listed_ends
    return sketch


@pytest.fixture(scope="module")
def expected():
    return churned_sketch("numpy")


@pytest.mark.parametrize("kind", KINDS)
def test_every_width_makes_the_same_sketch(each_width, monkeypatch, kind):
    monkeypatch.setattr(sizing, "COUNTERS_FROM", 0)
    monkeypatch.setattr(sizing, "COUNTER_BLOCKS", 3)
    monkeypatch.setattr(store, "INBOX_BYTES", 2**18)
    ours, twin = (churned_sketch(backend, 40, **KINDS[kind]) for backend in ("native", "numpy"))
    assert ours == twin and ours.nbytes == twin.nbytes


@pytest.mark.parametrize("share", [0.02, 0.5, 0.98])
def test_every_width_selects_from_any_length(each_width, monkeypatch, share):
    monkeypatch.setenv("GPUSKETCH_THREADS", "3")
    rng = np.random.default_rng(0)
    for length in [*range(40), 1023, 1025, 200_003]:
        mask = rng.random(length) < share
        columns = [np.arange(length, dtype=kind) for kind in (np.int32, np.int64)]
        for selected in get_backend("native").select(mask, *columns):
            np.testing.assert_array_equal(selected, np.flatnonzero(mask))


def test_several_threads_launch_at_once(monkeypatch, expected):
    monkeypatch.setenv("GPUSKETCH_THREADS", "3")
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(churned_sketch, ["native"] * 8)) == [expected] * 8


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_child_does_not_wait_for_its_parents_threads(monkeypatch):
    monkeypatch.setenv("GPUSKETCH_THREADS", "3")
    backend = get_backend("native")
    keys = np.random.default_rng(0).permutation(100_000)
    for _ in range(5):
        backend.sort(keys)  # whose threads still linger at the fork
        if not (child := os.fork()):
            is_sorted = False
            try:
                signal.alarm(60)
                is_sorted = all(np.array_equal(backend.sort(keys), np.arange(len(keys))) for _ in range(3))
            finally:
                os._exit(0 if is_sorted else 1)
        assert os.waitpid(child, 0)[1] == 0
