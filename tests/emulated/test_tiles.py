"""A device's tiles follow its free memory. Results must not."""

import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends.cuda import CudaBackend
from tests.support.cases import chain_case, layered_case

SMALL_TILE_BYTES = 2**15
POINTS = np.random.default_rng(0).normal(size=(300, 3))


def weighted(graph):
    graph.weight = np.random.default_rng(0).uniform(1, 2, len(graph.u))
    return graph


def sketched(graph, **options):
    sketch = gs.GraphSketch(graph.n, 0.9, backend="cuda", buffer=False, **options)
    sketch.insert(graph.u, graph.v, graph.weight)
    return sketch.sparsify()


def with_a_block():
    summary = gs.InsertionSparsifier(300, 0.9, backend="cuda")
    for _ in range(3):
        summary.insert_block(np.arange(150), np.arange(150, 300), np.random.default_rng(0).random((150, 150)))
    return summary.sparsify()


JOBS = {
    "well connected": lambda: sketched(gs.gallery.random(300, 0.8).graph()),
    "weighted barbell": lambda: sketched(weighted(gs.gallery.barbell(300).graph()), weight_range=(1, 2)),
    "thin cuts": lambda: chain_case("cuda", 0, False, count=3)[1].sparsify(),
    "unseen chord": lambda: layered_case("cuda")[1].sparsify(),
    "list of edges": lambda: gs.sparsify(weighted(gs.gallery.random(600, 0.9).graph()), 0.9, backend="cuda"),
    "points": lambda: gs.sparsify_points(POINTS, epsilon=0.9, backend="cuda"),
    "block": with_a_block,
}


def shrink_tiles(monkeypatch):
    monkeypatch.setattr(CudaBackend, "tile_items", lambda _, item_bytes: max(1, SMALL_TILE_BYTES // item_bytes))


@pytest.mark.parametrize("job", JOBS)
def test_small_tiles_give_the_same_sparsifier(monkeypatch, job):
    whole = JOBS[job]()
    shrink_tiles(monkeypatch)
    tiled = JOBS[job]()
    np.testing.assert_array_equal([tiled.u, tiled.v], [whole.u, whole.v])
    np.testing.assert_array_equal(tiled.weight, whole.weight)


def test_small_tiles_give_the_same_check(monkeypatch):
    source = gs.synthetic("blocks", 300, 0.4, backend="cuda")
    h = gs.sparsify(source.graph(), 0.9, backend="cuda")
    whole = gs.streamed_error(source, h, backend="cuda")
    shrink_tiles(monkeypatch)
    assert gs.streamed_error(source, h, backend="cuda") == whole
