"""Every way into a sketch on the device gives the reference's bits."""

import sys
from concurrent.futures import ThreadPoolExecutor

import cupy
import cupyx
import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends import columns as raw_columns
from gpusketch.backends import cuda
from gpusketch.backends.ingest.device import DeviceFolder
from gpusketch.linear.state import sizing, store
from tests.emulator.ledger import ledger

N = 50
OPTIONS = [
    {"buffer": False},
    {"buffer": False, "sampling_bits": "nisan", "weight_range": (1e-3, 1e4)},
    {"buffer": False, "decoder": "heavy-hitter", "weight_range": (1, 40)},
    {},
    {"weight_range": (1, 3)},
    {"floor": 1.5},
    {"floor": 1e-9, "events": True, "buffer": False},
    {"events": True},
]


def columns(count=1234, seed=0):
    u, v = np.random.default_rng(seed).integers(0, N, (2, count))
    return u, v, np.where(u % 3, 1, -1), (v % 4).astype(float)


def sketch_on(backend, *updates):
    sketch = gs.GraphSketch(N, backend=backend, weight_range=(1, 3), buffer=False)
    if updates:
        sketch.update(*updates)
    return sketch


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("piece_ends", [2**30, 9000], ids=["whole", "in pieces"])
def test_lists_and_rows_have_the_references_bytes(monkeypatch, tmp_path, options, piece_ends):
    """A hub, a much repeated pair, and several folds that each make rows."""
    monkeypatch.setattr(sizing, "COUNTERS_FROM", 0)
    monkeypatch.setattr(sizing, "COUNTER_BLOCKS", 2)
    monkeypatch.setattr(store, "INBOX_BYTES", 2**16)
    monkeypatch.setattr(DeviceFolder, "least_folded_updates", 0)
    monkeypatch.setattr(DeviceFolder, "piece_ends", lambda _: piece_ends)
    rng = np.random.default_rng(0)
    u, v = rng.integers(0, 200, (2, 30_000))
    u[::5], u[1::50], v[1::50] = 7, 210, 211
    lightest, heaviest = options.get("weight_range", (1, 3) if "floor" in options else (1, 1))
    weight = rng.choice(np.geomspace(lightest, heaviest, 9), len(u))
    event = np.arange(len(u)) if "events" in options else None
    for name in ("cuda", "numpy"):
        sketch = gs.GraphSketch(230, 0.9, backend=name, **options)
        sketch.update(u, v, np.where(np.arange(len(u)) % 50, 1, -1), weight, event)
        sketch.save(tmp_path / name)
    assert ledger.launches["fold_ends"] and (tmp_path / "cuda").read_bytes() == (tmp_path / "numpy").read_bytes()


def test_ends_too_wide_for_one_key_go_in_ranges_of_vertices():
    n = 2**21
    u, v = np.random.default_rng(0).integers(0, n, (2, 500))
    device, host = (gs.GraphSketch(n, 0.3, backend=name, floor=1e-100, events=True) for name in ("cuda", "numpy"))
    for sketch in (device, host):
        sketch.insert(u, v, np.geomspace(1e-100, 1e100, 500), np.arange(500))
    assert device.nbytes == host.nbytes and ledger.launches["spread_entries"] > 1 and device == host


@pytest.mark.parametrize("dtype", [*raw_columns.COLUMN_TYPES, np.dtype(">i4")], ids=str)
def test_columns_of_any_type(dtype):
    u, v, delta, weight = columns()
    delta = delta if dtype.kind != "u" else np.ones(len(u))
    device = sketch_on("cuda", *(column.astype(dtype) for column in (u, v, delta, weight)))
    host = sketch_on("numpy", u, v, delta, weight)
    assert device == host and device._loops == host._loops > 0


def test_host_and_device_columns_mix_with_strides_and_scalars():
    u, v, delta, weight = columns()
    device, host = sketch_on("cuda"), sketch_on("numpy")
    device.update(cupy.asarray(np.c_[u, v])[:, 0], np.c_[u, v][:, 1], delta, cupy.asarray(2.0))
    host.update(u, v, delta, 2)
    for sketch in (device, host):
        sketch.delete(7, v)
        sketch.insert([], [])
    assert device == host


def test_pinned_columns_are_read_in_place_and_free_on_return(monkeypatch):
    pinned = [cupyx.empty_like_pinned(column) for column in columns()]
    device, host = sketch_on("cuda"), sketch_on("numpy")
    monkeypatch.delattr(cupy.cuda, "alloc_pinned_memory")
    for seed in range(3):
        for target, column in zip(pinned, columns(seed=seed), strict=True):
            target[:] = column
        device.update(*pinned)
        host.update(*pinned)
    assert device == host


def test_uploads_in_many_pieces(monkeypatch):
    monkeypatch.setattr(cuda, "STAGED_BYTES", 512)
    assert sketch_on("cuda", *columns()) == sketch_on("numpy", *columns())


def test_a_batch_too_large_for_the_device_waits_on_the_host(monkeypatch):
    monkeypatch.setattr(raw_columns, "MEASURED_FROM", 1)
    device = sketch_on("cuda")
    with monkeypatch.context() as patch:
        patch.setattr(cuda.CudaBackend, "free_bytes", lambda self: 2**15)
        device.update(*columns())
    assert not ledger.launches["make_entries"] and device == sketch_on("numpy", *columns())


@pytest.mark.parametrize("place", [np.asarray, cupy.asarray], ids=["host", "device"])
@pytest.mark.parametrize(
    ("column", "value"),
    [(0, -1), (1, N), (1, 0.5), (0, np.nan), (0, 2.0**32), (2, 0), (2, 2), (3, -1), (3, np.nan), (3, 3.1), (3, 0.9)],
)
def test_a_refused_batch_changes_nothing(place, column, value):
    bad = [own.astype(float) for own in columns()]
    bad[column][1000] = value
    device, host = (sketch_on(name, *columns()) for name in ("cuda", "numpy"))
    with pytest.raises(gs.InputError) as expected:
        host.update(*bad)
    with pytest.raises(gs.InputError) as refused:
        device.update(*map(place, bad))
    assert str(refused.value) == str(expected.value) and "[1000]" in str(refused.value)
    assert device == host and device.updates == host.updates


def test_threads_keep_to_their_own_sketches(monkeypatch):
    monkeypatch.setattr(cuda, "STAGED_BYTES", 1024)

    def fill(seed, backend="cuda"):
        sketch = sketch_on(backend)
        for batch in range(10):
            sketch.update(*columns(seed=10 * seed + batch))
        return sketch

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)  # so that threads meet at every step
    try:
        with ThreadPoolExecutor(4) as pool:
            filled = list(pool.map(fill, range(4)))
    finally:
        sys.setswitchinterval(usual)
    assert filled == [fill(seed, "numpy") for seed in range(4)]
