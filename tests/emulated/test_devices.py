"""Every summary, the generators and the tiles: on the second device, and twice, with threads in other orders."""

import contextlib
import copy
import pickle
import sys
import types

import cupy
import cupyx.scipy.sparse
import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends import get_backend
from gpusketch.generators.stream import FAMILIES
from gpusketch.pipeline import doctor, speeds
from tests.emulator.ledger import ledger
from tests.support.cases import random_hyperedges
from tests.support.oracles import dense_error

GRAPH = gs.gallery.barbell(200).graph()
GRAPH.weight = np.random.default_rng(0).uniform(1, 2, len(GRAPH.u))
POINTS = np.random.default_rng(0).normal(size=(200, 3))


def inserted(summary, *columns):
    summary.insert(*columns)
    return summary


def with_a_block(backend):
    summary = inserted(gs.InsertionSparsifier(200, 0.9, backend=backend), GRAPH.u, GRAPH.v)
    summary.insert_block(np.arange(100), np.arange(100, 200), np.full((100, 100), 0.1))
    return summary


PLAIN = (GRAPH.u, GRAPH.v)
WEIGHTED = (*PLAIN, GRAPH.weight)
SUMMARIES = {
    "graph": lambda on: inserted(gs.GraphSketch(200, 0.9, backend=on, weight_range=(1, 2)), *WEIGHTED),
    "floor": lambda on: inserted(gs.GraphSketch(200, 0.9, backend=on, floor=1.5), *WEIGHTED),
    "cut": lambda on: inserted(gs.CutSketch(200, 0.9, backend=on), *PLAIN),
    "oversampled": lambda on: inserted(gs.OversampledSketch(200, 0.9, backend=on), *PLAIN),
    "rows": lambda on: inserted(gs.RowSketch(POINTS, 0.9, backend=on), np.arange(200)),
    "window": lambda on: inserted(gs.WindowSparsifier(200, 8000, 0.9, backend=on), *WEIGHTED),
    "min-cut": lambda on: inserted(gs.MinCutSketch(200, 0.9, backend=on), *WEIGHTED),
    "hypergraph": lambda on: inserted(gs.HypergraphSparsifier(12, 0.9, backend=on), random_hyperedges(12, 2000, 0)),
    "block": with_a_block,
    **{
        method: lambda on, method=method: inserted(
            gs.InsertionSparsifier(200, 0.9, method=method, backend=on), *WEIGHTED
        )
        for method in ("resparsify", "online", "merge-reduce", "online-merge-reduce")
    },
}


@pytest.fixture
def second():
    backend = get_backend("cuda:1").address
    ledger.devices.clear()
    yield backend
    assert ledger.devices == {1} and cupy.cuda.Device().id == 0


@pytest.mark.parametrize("kind", SUMMARIES)
def test_a_summary_keeps_to_its_device_and_gives_the_same_bytes(second, tmp_path, kind):
    outcomes = []
    for _ in range(2):
        summary = SUMMARIES[kind](second)
        summary.save(tmp_path / "s")
        weight = summary.min_cut().value if kind == "min-cut" else summary.sparsify().weight.tobytes()
        outcomes.append(((tmp_path / "s").read_bytes(), weight))
    assert outcomes[0] == outcomes[1] and summary.backend == "cuda"
    assert gs.load(tmp_path / "s", second).nbytes == summary.nbytes


def test_the_current_device_is_the_default_and_a_sketch_stays_there():
    with cupy.cuda.Device(1):
        sketch = gs.ConnectivitySketch(200, buffer=False)
    sketch.insert(cupy.asarray(GRAPH.u), GRAPH.v)
    twin = copy.deepcopy(sketch)
    ledger.devices.clear()
    assert twin == sketch and not sketch.components().any() and ledger.devices == {1}
    first = inserted(gs.ConnectivitySketch(200, buffer=False), *PLAIN)
    assert first == sketch == pickle.loads(pickle.dumps(sketch)) and (first + sketch) == (sketch + first)


@pytest.mark.parametrize(("name", "message"), [("cuda:2", "only the devices 0 to 1"), ("cuda:x", "such as cuda:1")])
def test_a_device_that_is_not_there(name, message):
    with pytest.raises(gs.BackendError, match=message):
        gs.GraphSketch(3, backend=name)


@pytest.mark.parametrize("family", FAMILIES)
def test_generated_streams(second, family, tmp_path):
    source, expected = (gs.synthetic(family, 150, 0.4, churn=0.5, backend=name) for name in (second, "numpy"))
    assert dense_error(expected.graph(), source.graph()) < 1e-9
    sketch = gs.summarise(source, backend=second, save_as=tmp_path / "s")
    assert sketch == gs.summarise(expected, backend="numpy")


def test_the_check_in_passes(second):
    source = gs.synthetic("blocks", 200, 0.4, churn=0.5, backend=second)
    h = gs.sparsify(source.graph(), 0.9, backend=second)
    first, again = (gs.streamed_error(source, h, backend=second) for _ in range(2))
    assert first == again and first.error == pytest.approx(dense_error(source.graph(), h), rel=0.05)


@pytest.mark.parametrize("kernel", ["rbf", "laplacian", "cosine"])
def test_points(second, kernel):
    points = np.random.default_rng(0).normal(size=(500, 3))
    h = gs.sparsify_points(get_backend(second).put(points), kernel=kernel, epsilon=0.9, backend=second)
    whole = gs.sparsify_points(points, kernel=kernel, max_edges=10**6, backend="numpy")
    assert len(h.u) < len(whole.u) / 4 and dense_error(whole, h) < 0.9


def test_answers(second):
    g = gs.gallery.barbell(520).graph()
    h = gs.sparsify(g, 0.9, backend=second)
    ledger.launches.clear()
    assert h.resistance(0, 519) == pytest.approx(1, abs=0.1) and ledger.launches["descend"]
    ledger.uploads.clear()
    assert h.resistance(1, 518) == pytest.approx(1, abs=0.1) and 0 < max(ledger.uploads) < 4 * len(h.u)
    assert len(set(h.clusters(2)[:260])) == 1 and h.edge_resistances().max() == pytest.approx(1, abs=0.2)


def forms_of(g):
    u, v, weight = map(cupy.asarray, (g.u, g.v, g.weight))
    both_ways = cupy.stack([cupy.concatenate([u, v]), cupy.concatenate([v, u])])
    matrix = g.to_scipy()
    compressed = tuple(map(cupy.asarray, (matrix.data, matrix.indices, matrix.indptr)))
    return {
        "columns": (u, v, weight),
        "edge_index": (both_ways, cupy.concatenate([weight, weight])),
        "dense": cupy.asarray(matrix.toarray()),
        "csr": cupyx.scipy.sparse.csr_matrix(compressed, shape=matrix.shape),
    }


@pytest.mark.parametrize("form", ["columns", "edge_index", "dense", "csr"])
def test_a_graph_on_the_device_stays_there(form):
    g = gs.Sparsifier(400, *np.triu_indices(400, 1), np.random.default_rng(0).uniform(1, 2, 79_800))
    graph = forms_of(g)[form]
    ledger.clear()
    h = gs.sparsify(graph, 0.9)
    assert sum(ledger.downloads) < 2 * 16 * len(h.u) < 16 * len(g.u) / 4
    assert dense_error(g, h) < 0.9
    assert dense_error(g, gs.sparsify(graph, 0.9, backend="numpy")) < 0.9


def test_a_directed_matrix_on_the_device_is_refused():
    matrix = forms_of(GRAPH)["csr"]
    matrix.data[0] = 9
    with pytest.raises(gs.InputError, match="not symmetric"):
        gs.sparsify(matrix)


def test_a_first_run_says_that_it_compiles(monkeypatch, tmp_path, caplog, new_process):
    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path))
    for _ in range(2):
        cupy.clear_memo()
        new_process()
        get_backend("cuda")
    assert caplog.text.count("compiling kernels") == 1 and str(tmp_path) in caplog.text


def test_doctors_page(cli, monkeypatch):
    monkeypatch.setitem(doctor.TIMED_UPDATES, "cuda", 2**12)
    monkeypatch.setitem(speeds.VERTICES, "cuda", 2**10)
    monkeypatch.setattr(speeds, "TIMINGS", 1)
    monkeypatch.setattr(doctor, "TIMED_VERTICES", 256)
    run = cli("doctor --benchmark")
    assert run.status == 0 and "Emulated GPU" in run.out and "insert from the device" in run.out
    assert all(stage in run.out for stage in ("copy", "scattered adds", "threads and repeats", "recover "))


@pytest.mark.parametrize(
    ("workers", "backend", "has_extra", "notice"),
    [
        (2, "auto", True, None),
        (3, "auto", True, "only 2"),
        (2, "cuda:1", True, "names one"),
        (2, "cuda", False, "dask-cuda"),
    ],
)
def test_workers_get_a_gpu_each_or_a_notice(monkeypatch, caplog, workers, backend, has_extra, notice):
    distributed = pytest.importorskip("distributed")
    started = []

    def cluster(kind):
        return lambda n_workers, **options: started.append((kind, n_workers)) or contextlib.nullcontext()

    monkeypatch.setattr(distributed, "LocalCluster", cluster("shared"))
    monkeypatch.setattr(distributed, "Client", contextlib.nullcontext)
    monkeypatch.setitem(
        sys.modules, "dask_cuda", types.SimpleNamespace(LocalCUDACluster=cluster("own")) if has_extra else None
    )
    with gs.distributed.connect(workers, backend=backend):
        assert started == [("shared" if notice else "own", workers)]
    assert notice in caplog.text if notice else not caplog.text
