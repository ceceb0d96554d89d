"""Ingest into full tables, in one large batch."""

import numpy as np
import pytest

import gpusketch as gs
from bench.measure import side_by_side
from gpusketch.backends import get_backend

UPDATES = 2**22


def inserter(sketch, u, v):
    def insert():
        sketch.insert(u, v)
        assert sketch.nbytes  # which works every update in
        get_backend(sketch.backend).synchronize()

    return insert


def pairs(n, count=UPDATES):
    return np.random.default_rng(0).integers(0, n, (2, count))


def test_backend_against_numpy(benchmark, record, guard, backend):
    if backend == "numpy":
        pytest.skip("NumPy is the yardstick")
    u, v = pairs(4096)
    ours, reference = (inserter(gs.GraphSketch(4096, backend=name, buffer=False), u, v) for name in (backend, "numpy"))
    best = side_by_side(benchmark, 3, ours=ours, reference=reference)
    record(million_a_second=UPDATES / best["ours"] / 1e6)
    guard("ingest against NumPy", best["reference"] / best["ours"])


@pytest.mark.parametrize(("n", "kib"), [(8192, 4), (131_072, 8)])  # a table as large as the sketch's
def test_native_against_add_at(benchmark, record, guard, monkeypatch, n, kib):
    table, sketch = np.zeros(n * kib * 128, np.uint64), gs.GraphSketch(n, backend="native", buffer=False)
    cells, words = np.random.default_rng(1).integers(0, len(table), 6 * UPDATES), np.ones(6 * UPDATES, np.uint64)
    insert = inserter(sketch, *pairs(n))

    def on(threads):
        return lambda: (monkeypatch.setenv("GPUSKETCH_THREADS", threads), insert())

    best = side_by_side(benchmark, 7, add_at=lambda: np.add.at(table, cells, words), one=on("1"), two=on("2"))
    rates = {name: UPDATES / taken / 1e6 for name, taken in best.items()}
    record(**rates, one_thread_times_add_at=rates["one"] / rates["add_at"])
    guard(f"ingest against add.at, {n}", rates["two"] / rates["add_at"])
    guard(f"two threads against one, {n}", rates["two"] / rates["one"])


def test_connectivity_against_the_graph_sketch(benchmark, record, guard):
    n = 131_072
    sketches = {"connectivity": gs.ConnectivitySketch(n, buffer=False), "graph": gs.GraphSketch(n, buffer=False)}
    best = side_by_side(benchmark, 4, **{name: inserter(sketch, *pairs(n)) for name, sketch in sketches.items()})
    record(**best)
    guard("ConnectivitySketch against GraphSketch", best["graph"] / best["connectivity"])
    guard("bytes, ConnectivitySketch", sketches["connectivity"].nbytes // n)
