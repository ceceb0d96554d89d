"""backend="cuda" end to end, on the emulator."""

import itertools

import cupy
import numpy as np
import pytest
import scipy.sparse.csgraph

import gpusketch as gs
from gpusketch import gallery
from gpusketch.backends import get_backend
from gpusketch.backends.ingest.device import DeviceFolder
from gpusketch.pipeline import doctor
from tests.emulator import memory
from tests.emulator.ledger import ledger
from tests.support.cases import chain_case, chain_errors, layered_case, random_hyperedges
from tests.support.families import FAMILIES, false_edges, sketch_of
from tests.support.oracles import dense_error, row_error
from tests.support.scales import stars


@pytest.mark.parametrize(("decoder", "n"), [("auto", 400), ("heavy-hitter", 160)])
@pytest.mark.parametrize("family", ["uneven blocks", "geometric"])
def test_both_decoders_run_on_the_device(decoder, n, family):
    g = FAMILIES[family](n, 0.9, 0)
    get_backend("cuda")
    ledger.downloads.clear()
    sketch = sketch_of(g, backend="cuda", decoder=decoder, epsilon=0.7)
    assert sum(ledger.downloads) < 100
    h = sketch.sparsify()
    assert sorted(ledger.downloads)[-3:] == [4 * len(h.u), 4 * len(h.u), 8 * len(h.u)]  # the result, and scalars
    assert sorted(ledger.downloads)[-4] <= 8 * 64  # one for each column of a solve
    assert sketch == sketch_of(g, backend="numpy", decoder=decoder, epsilon=0.7)
    assert (h.report.backend, false_edges(g, h), h.report.warnings) == ("cuda", 0, [])
    assert dense_error(g, h) < 0.7


def test_the_heavy_hitter_step_finds_the_chord_on_the_device():
    g, sketch = layered_case("cuda")
    assert sketch.sparsify().to_scipy()[0, g.n - 1] == 1
    assert max(ledger.downloads) < sketch.nbytes / 4


@pytest.mark.parametrize("weighted", [False, True])
def test_thin_cuts_are_fitted_on_the_device(weighted):
    results = []
    for backend in ("cuda", "numpy"):
        g, sketch = chain_case(backend, 0, weighted, count=3)
        sketch.insert(np.full(60, 0), 1, g.weight[0])  # a much repeated pair, for the audit
        results.append(chain_errors(g, sketch.sparsify(10**6)))
    assert results[0] == pytest.approx(results[1], abs=0.02)


def test_heavy_pairs_are_fitted_on_the_device():
    g = stars(150, 1, 1, 1e-6, 1e-6)
    h = gs.sparsify(g, 0.9, backend="cuda")
    cuts = [h.cut([first, first + 1]) / (2 * 298e-6) for first in range(0, g.n, 2)]
    assert len(h.u) < len(g.u) and min(cuts) > 0.8 and max(cuts) < 1.05


def test_waits_do_not_grow_with_the_edges():
    def waits(n):
        g = gallery.random(n, 0.5).graph()
        sketch = gs.GraphSketch(n, backend="cuda", buffer=False)
        sketch.insert(g.u, g.v)
        start = ledger.waits
        sketch.sparsify()
        return ledger.waits - start

    small, large = waits(400), waits(1600)
    assert large < 2 * small  # at 16 times the edges


@pytest.mark.parametrize("buffer", [True, False])
def test_running_out_of_device_memory_at_any_point_spares_the_sketch(buffer):
    g = gallery.random(150, 0.9).graph()
    sketch = gs.GraphSketch(g.n, 0.9, backend="cuda", buffer=buffer)
    sketch.insert(g.u[:50], g.v[:50])
    u, v, failures = cupy.asarray(g.u), cupy.asarray(g.v), 0
    for action in (lambda: sketch.insert(u, v), sketch.sparsify):
        before = sketch.copy()
        for allocations in itertools.accumulate(itertools.count()):
            ledger.fail_after = allocations
            try:
                action()
                break
            except gs.GpusketchError as error:
                assert "ran out of memory" in str(error)
                failures += 1
            finally:
                ledger.fail_after = None
            assert sketch == before
    assert failures > 20


NEW_OPTIONS = [{}, {"events": True}, {"floor": 1.5}]


def core_updates(sketch, seed=0):
    """On the device: enough for a core of 250 vertices to get rows, in a graph of 400."""
    rng = np.random.default_rng(seed)
    g = gallery.blocks([250, 150], 1, 0, 20).graph()
    kept = (g.u < 250) | (rng.random(len(g.u)) < 0.2)
    g = gs.Sparsifier(g.n, g.u[kept], g.v[kept])
    g.weight = rng.uniform(0.9, 1.9, len(g.u)) if sketch.floor else g.weight
    columns = (g.u, g.v, g.weight, np.arange(len(g.u)) if sketch.events else None)
    return g, columns, [None if column is None else cupy.asarray(column) for column in columns]


@pytest.mark.parametrize("options", NEW_OPTIONS, ids=str)
def test_lists_and_rows_stay_on_the_device(options):
    device, host = (gs.GraphSketch(400, 0.9, backend=name, **options) for name in ("cuda", "numpy"))
    g, columns, on_device = core_updates(host)
    ledger.downloads.clear()
    device.insert(*on_device)
    h = device.sparsify()
    assert sorted(ledger.downloads)[-4] <= 8 * 2048  # but for the result: scalars, and a count for each octave
    assert device._store.listed_ends and device._store.rows and not device._store.is_full
    host.insert(*columns)
    assert device == host and dense_error(g, h) < 0.9 and not false_edges(g, h) and not h.report.warnings


@pytest.mark.parametrize("options", NEW_OPTIONS, ids=str)
def test_running_out_of_memory_while_rows_are_made_or_filled_changes_nothing(options):
    sketch = gs.GraphSketch(400, 0.9, backend="cuda", **options)
    _, _, on_device = core_updates(sketch)
    other, failures = sketch.copy(), 0
    other.insert(*on_device)
    assert other.nbytes
    steps = [lambda: sketch.insert(*on_device), lambda: sketch.merge(other), lambda: sketch.delete(*on_device)]
    for action in [later for step in steps for later in (step, lambda: sketch.nbytes)]:
        before = sketch.copy()
        for allocations in itertools.count(0, 7):
            ledger.fail_after = allocations
            try:
                action()
                break
            except gs.OutOfMemoryError:
                failures += 1
            finally:
                ledger.fail_after = None
            assert sketch == before and sketch.updates == before.updates
    assert failures > 20 and sketch._store.rows


def test_sizes_follow_the_free_device_memory():
    backend = get_backend("cuda")
    roomy = backend.tile_items(32)
    cupy.get_default_memory_pool().free_all_blocks()
    ledger.capacity = memory.used_by(0) + 2**24
    assert backend.tile_items(32) < roomy / 20
    with pytest.raises(gs.GpusketchError, match="MiB.*free; raise epsilon"):
        gs.GraphSketch(10_000, backend="cuda", buffer=False)


def test_auto_takes_a_working_device_and_says_why_it_passes_over_a_broken_one(caplog, monkeypatch, new_process):
    assert gs.GraphSketch(3).sparsify().report.backend == "cuda"

    def broken(**arguments):
        raise RuntimeError("no kernel image")

    new_process()
    monkeypatch.setattr(cupy, "RawModule", broken)
    assert gs.GraphSketch(3).backend != "cuda"
    assert "no kernel image" in caplog.text
    with pytest.raises(gs.GpusketchError, match="no kernel image"):
        gs.GraphSketch(3, backend="cuda")


def test_state_moves_between_the_device_and_the_host(tmp_path):
    g = FAMILIES["geometric"](80, 0, 0)
    for buffer in (True, False):
        sketch = sketch_of(g, backend="cuda", buffer=buffer)
        sketch.save(tmp_path / "s")
        on_host = gs.load(tmp_path / "s", "numpy")
        assert on_host == sketch == gs.load(tmp_path / "s", "cuda")
        assert dense_error(g, (sketch + on_host - on_host).sparsify()) < 0.1


@pytest.mark.parametrize("kind", ["ConnectivitySketch", "CutSketch", "OversampledSketch"])
def test_the_other_graph_sketches(kind):
    g = gallery.blocks([150, 120, 3], bridges=0).graph()
    device, host = (getattr(gs, kind)(g.n, backend=backend, buffer=False) for backend in ("cuda", "numpy"))
    for sketch in (device, host):
        sketch.insert(g.u, g.v)
    if kind == "ConnectivitySketch":
        assert (device.components() == scipy.sparse.csgraph.connected_components(g.to_scipy())[1]).all()
    else:
        assert dense_error(g, device.sparsify()) < 0.5
    assert max(ledger.downloads) < device.nbytes / 4
    assert device == host


def test_rows_and_bit_classes():
    rows = np.random.default_rng(0).normal(size=(3000, 4))
    device, host = (gs.RowSketch(rows, backend=backend) for backend in ("cuda", "numpy"))
    for sketch in (device, host):
        sketch.insert(np.arange(2000))
    assert row_error(rows, np.arange(2000), device.sparsify()) < 0.5
    assert max(ledger.downloads) < device.nbytes / 4
    assert device == host
    g = gs.Sparsifier(200, *np.triu_indices(200, 1), 1 + np.arange(19900) % 7)
    assert dense_error(g, sketch_of(g, backend="cuda", weight_classes="bits").sparsify()) < 0.5


def test_insertion_summaries_and_answers_solve_on_the_device():
    g = gallery.barbell(520).graph()
    for method in ("resparsify", "online-merge-reduce"):
        summary = gs.InsertionSparsifier(g.n, 0.8, method=method, backend="cuda")
        summary.insert(cupy.asarray(g.u), cupy.asarray(g.v))
        assert dense_error(g, summary.sparsify()) < 0.8
    h = gs.sparsify(cupy.asarray(g.to_scipy().toarray()))
    assert h.report.backend == "cuda" and h.resistance(0, 519) == pytest.approx(1, abs=0.05)
    hyperedges = random_hyperedges(30, 4000, 0)
    summary = gs.HypergraphSparsifier(30, backend="cuda")
    summary.insert(hyperedges)
    assert gs.hypergraph_error(gs.Hypergraph(30, hyperedges), summary.sparsify()) < 0.5


def test_doctor_finds_a_fault_of_the_device(monkeypatch):
    monkeypatch.setattr(DeviceFolder, "fold", lambda self, held, *arguments: held)
    assert "differs from the reference" in doctor.run_checks(get_backend("cuda"))["sketch and recover"]
