"""What would hold a real GPU back: waits, launches, atomics, compiling and memory."""

import cupy
import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends import get_backend, gpu_ingest
from tests.emulator.ledger import ledger


def device_columns(n, count, seed=0):
    rng = np.random.default_rng(seed)
    u, v = rng.integers(0, n, (2, count))
    return [cupy.asarray(column) for column in (u, v, rng.choice([1, -1], count), rng.uniform(1, 4, count))]


@pytest.mark.parametrize("partitions", [False, True])
def test_a_device_batch_with_weights_and_deltas(monkeypatch, new_process, partitions):
    new_process()
    monkeypatch.setattr(gpu_ingest, "partition_wins", lambda *trial: partitions)
    sketch = gs.GraphSketch(200, weight_range=(1, 4), decoder="heavy-hitter", buffer=False)
    columns = device_columns(200, 40_000)
    ledger.clear()
    sketch.update(*columns)
    assert ("add_ends" in ledger.launches) == partitions
    assert ledger.waits == 1 and ledger.launches.total() <= 8 and not ledger.uploads


def test_device_batches_at_default_settings():
    sketch = gs.GraphSketch(4000)
    batches = [device_columns(4000, 10_000, seed)[:2] for seed in range(200)]
    ledger.clear()
    for u, v in batches:
        sketch.insert(u, v)
    print(ledger.waits / len(batches), ledger.launches.total() / len(batches))
    assert sketch._store.tables is not None
    assert ledger.waits <= 2 * len(batches) and ledger.launches.total() <= 16 * len(batches)


@pytest.mark.parametrize("seed", range(3))
def test_recovery(seed):
    g = gs.gallery.random(400, 0.5, seed=seed).graph()
    sketch = gs.GraphSketch(g.n, seed=seed, buffer=False)
    sketch.insert(g.u, g.v)
    ledger.clear()
    sketch.sparsify()
    print(ledger.waits, ledger.launches.total(), len(ledger.modules))
    assert ledger.waits <= 120 and ledger.launches.total() <= 1000
    assert len(ledger.modules) <= 180


def test_global_atomics_of_a_large_batch(monkeypatch, new_process):
    n = 2**17
    u, v = (cupy.asarray(end) for end in np.random.default_rng(0).integers(n - 2000, n, (2, n)))
    sketch = gs.GraphSketch(n, buffer=False)
    monkeypatch.setattr(sketch._backend, "_chooser", gpu_ingest.Chooser(sketch._backend))
    monkeypatch.setattr(gpu_ingest, "partition_wins", lambda *trial: True)
    ledger.clear()
    sketch.insert(u, v)
    print(ledger.global_atomics / n)
    assert n < ledger.global_atomics <= 4 * n


def test_a_sparse_matrixs_peak():
    edges = 200_000
    u, v, _, weight = device_columns(5000, edges)
    u, v = u.astype(np.int32), v.astype(np.int32)
    backend = get_backend("cuda")
    before = cupy.get_default_memory_pool().used_bytes()
    ledger.clear()
    backend.sparse((5000, 5000), u, v, weight, symmetric=True)(cupy.ones((5000, 16)))
    print((ledger.peak_bytes - before) / edges)
    assert 24 * edges <= ledger.peak_bytes - before <= 48 * edges


def test_a_generated_stream_never_crosses_the_bus():
    spec = "gen:geometric,vertices=1000,density=0.5,churn=0.5"
    sketch = gs.summarise(spec)
    assert sum(ledger.uploads) + sum(ledger.downloads) < sketch.updates / 4
    assert sketch == gs.summarise(spec, backend="numpy")
