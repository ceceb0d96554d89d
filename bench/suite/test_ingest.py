import numpy as np
import pytest

import gpusketch as gs
from bench.measure import once, side_by_side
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


def test_backend_against_numpy(benchmark, record, backend):
    u, v = pairs(4096)
    ours, reference = (inserter(gs.GraphSketch(4096, backend=name, buffer=False), u, v) for name in (backend, "numpy"))
    best = side_by_side(benchmark, 2, ours=ours, reference=reference)
    record(million_a_second=UPDATES / best["ours"] / 1e6, times_numpy=best["reference"] / best["ours"])
    assert backend == "numpy" or best["reference"] >= 5 * best["ours"]


@pytest.mark.parametrize(("n", "kib", "target"), [(8192, 4, 1.25), (131_072, 8, 2)])
def test_native_against_add_at(benchmark, record, monkeypatch, n, kib, target):
    table, sketch = np.zeros(n * kib * 128, np.uint64), gs.GraphSketch(n, backend="native", buffer=False)
    cells, words = np.random.default_rng(1).integers(0, len(table), 6 * UPDATES), np.ones(6 * UPDATES, np.uint64)
    insert = inserter(sketch, *pairs(n))

    def on(threads):
        return lambda: (monkeypatch.setenv("GPUSKETCH_THREADS", threads), insert())

    best = side_by_side(benchmark, 7, add_at=lambda: np.add.at(table, cells, words), one=on("1"), two=on("2"))
    rates = {name: UPDATES / taken / 1e6 for name, taken in best.items()}
    record(
        **rates,
        times_add_at=rates["two"] / rates["add_at"],
        one_thread_times_add_at=rates["one"] / rates["add_at"],
        two_over_one=rates["two"] / rates["one"],
    )
    assert rates["two"] >= target * rates["add_at"] and rates["two"] >= 1.6 * rates["one"]


def test_connectivity_against_the_graph_sketch(benchmark, record):
    n = 131_072
    sketches = {"connectivity": gs.ConnectivitySketch(n, buffer=False), "graph": gs.GraphSketch(n, buffer=False)}
    best = side_by_side(benchmark, 4, **{name: inserter(sketch, *pairs(n)) for name, sketch in sketches.items()})
    record(
        bytes_a_vertex=sketches["connectivity"].nbytes // n,
        times_as_fast=best["graph"] / best["connectivity"],
    )
    assert sketches["connectivity"].nbytes <= 6500 * n and best["connectivity"] <= best["graph"]


@pytest.mark.parametrize("n", [4096, 131_072])
def test_size(benchmark, record, n):
    plain, weighted = once(
        benchmark, lambda: [gs.GraphSketch(n, weight_range=r, buffer=False).nbytes for r in (None, (1, 2**20))]
    )
    record(bytes_a_vertex=plain // n, twenty_octaves=weighted / plain)
    assert plain // n <= (4096 if n == 4096 else 8191) and weighted <= 4 * plain


def test_a_path_of_a_million(benchmark, record):
    u, sketch = np.arange(10**6 - 1), gs.GraphSketch(10**6)
    h = once(benchmark, lambda: (sketch.insert(u, u + 1), sketch.sparsify())[1])
    assert (h.u == u).all() and (h.v == u + 1).all() and (h.weight == 1).all()
    record(bytes_a_vertex=sketch.nbytes / 10**6)
    assert sketch.nbytes <= 64 * 10**6
