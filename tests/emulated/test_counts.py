"""What would hold a real GPU back: waits, launches, atomics, compiling and memory."""

import cupy
import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends import get_backend, solver_kernels
from gpusketch.backends.ingest.device import FOLDED_UPDATES, DeviceFolder
from gpusketch.backends.records import AdjacencyLists
from gpusketch.generators.schedule import PIECE_PLACES
from gpusketch.linear.state import store
from tests.emulator.ledger import ledger


def device_columns(n, count, seed=0):
    rng = np.random.default_rng(seed)
    u, v = rng.integers(0, n, (2, count))
    return [cupy.asarray(column) for column in (u, v, rng.choice([1, -1], count), rng.uniform(1, 4, count))]


def test_a_device_batch_with_weights_and_deltas():
    sketch = gs.GraphSketch(200, weight_range=(1, 4), decoder="heavy-hitter", buffer=False)
    columns = device_columns(200, 40_000)
    ledger.clear()
    sketch.update(*columns)
    assert ledger.waits == 1 and ledger.launches.total() <= 2 and not ledger.uploads


BATCHES = FOLDED_UPDATES // PIECE_PLACES  # of a generator's, which are the largest that the library makes, in one fold
GRAPHS = {
    "sparse": ("random", 20_000, 0.0005, {}),
    "dense": ("random", 1000, 0.6, {}),
    "skewed": ("kronecker", 4096, 0.03, {}),
    "weighted": ("geometric", 900, 0.6, {}),
    "a floor": ("geometric", 900, 0.6, {"floor": 0.25}),
}


@pytest.mark.parametrize("graph", GRAPHS)
def test_device_batches_at_default_settings(monkeypatch, graph):
    """The stream is scaled down, and the inbox with it, so that a fold has as many batches as at full size."""
    family, n, density, options = GRAPHS[graph]
    source = gs.synthetic(family, n, density, churn=0.25, backend="numpy")
    u, v, delta, weight = (None if own[0] is None else np.concatenate(own) for own in zip(*source, strict=True))
    parts = np.array_split(np.arange(len(u)), 4 * BATCHES)
    batches = [[None if own is None else cupy.asarray(own[part]) for own in (u, v, delta, weight)] for part in parts]
    monkeypatch.setattr(store, "INBOX_BYTES", 0)
    monkeypatch.setattr(DeviceFolder, "least_folded_updates", BATCHES * len(parts[0]))
    sketch = gs.GraphSketch(n, backend="cuda", weight_range=None if options else source.weight_range, **options)
    ledger.clear()
    for batch in batches:
        sketch.update(*batch)
    assert sketch.nbytes and (sketch._store.rows is None) == (graph == "sparse")
    print(ledger.waits / len(batches), ledger.launches.total() / len(batches), ledger.launches)
    assert ledger.waits <= 2 * len(batches) and ledger.launches.total() <= 8 * len(batches)
    assert max(ledger.uploads + ledger.downloads) <= 256  # verdicts, and the addresses of a few batches
    assert not ledger.wide_shared_atomics
    assert "list_true" not in ledger.launches and "sum_by_index" not in ledger.launches  # which run in one block


@pytest.mark.parametrize(("n", "buffer", "seed"), [(400, False, 0), (400, False, 1), (400, False, 2), (1600, True, 0)])
def test_recovery(n, buffer, seed):
    """Of a well-connected graph. Modules are counted from the first batch, as a new machine would compile them."""
    g = gs.gallery.random(n, 0.5, seed=seed).graph()
    sketch = gs.GraphSketch(g.n, seed=seed, buffer=buffer)
    ledger.clear()
    sketch.insert(g.u, g.v)
    assert sketch.nbytes  # which folds the batch
    ledger.waits = 0
    ledger.launches.clear()
    assert sketch.sparsify().report.method == "peeling"
    print(ledger.waits, ledger.launches.total(), len(ledger.modules))
    assert ledger.waits <= 60 and ledger.launches.total() <= 400
    assert len(ledger.modules) <= 60


def test_global_atomics_of_a_large_batch():
    n = 2**17
    u, v = (cupy.asarray(end) for end in np.random.default_rng(0).integers(n - 256, n, (2, n)))
    sketch = gs.GraphSketch(n, buffer=False)
    ledger.clear()
    sketch.insert(u, v)
    assert sketch.nbytes
    print(ledger.global_atomics / n)
    assert n < ledger.global_atomics <= 8 * n  # of the 40 words that an update changes


def test_an_adjacencys_peak():
    edges = 200_000
    u, v, _, weight = device_columns(5000, edges)
    u, v = u.astype(np.int32), v.astype(np.int32)
    backend = get_backend("cuda")
    before = cupy.get_default_memory_pool().used_bytes()
    ledger.clear()
    graph = AdjacencyLists(5000, *backend.lay_out(5000, u, v, weight))
    solver_kernels.laplacian_product(backend, graph, cupy.ones((5000, 16)))
    print((ledger.peak_bytes - before) / edges)
    assert 24 * edges <= ledger.peak_bytes - before <= 48 * edges


def test_a_generated_stream_never_crosses_the_bus():
    spec = "gen:geometric,vertices=1000,density=0.5,churn=0.5"
    sketch = gs.summarise(spec)
    assert sum(ledger.uploads) + sum(ledger.downloads) < sketch.updates / 4
    assert sketch == gs.summarise(spec, backend="numpy")
