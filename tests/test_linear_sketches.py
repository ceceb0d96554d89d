"""Connectivity, cut, oversampled and row sketches."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.csgraph import connected_components

import gpusketch as gs
from bench.families import REAL, false_edges
from gpusketch import gallery
from gpusketch.linear.decode import peeling
from tests.graphs import all_cuts, dense_error, row_error


def filled(sketch, g):
    sketch.insert(g.u, g.v)
    return sketch


def churned(seed, backend="auto"):
    """Blocks of any density with thin joins, some of which are deleted again."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 150 if seed % 10 == 0 else 40, rng.integers(2, 6))
    g = gallery.blocks(sizes.tolist(), rng.choice([0.03, 0.1, 1]), 0, int(rng.integers(0, 4)), seed).graph()
    sketch, gone = gs.ConnectivitySketch(g.n, seed=seed, backend=backend, buffer=False), rng.random(len(g.u)) < 0.3
    decoys = rng.integers(0, g.n, (2, 200))
    sketch.insert(*decoys)
    filled(sketch, g).delete(np.r_[g.v[gone], decoys[0]], np.r_[g.u[gone], decoys[1]])
    return sketch, gs.Sparsifier(g.n, g.u[~gone], g.v[~gone])


@pytest.mark.parametrize("hundred", range(10))
def test_components_equal_scipys_on_a_thousand_streams(hundred):
    for seed in range(100 * hundred, 100 * hundred + 100):
        sketch, g = churned(seed)
        assert (sketch.components() == connected_components(g.to_scipy())[1]).all(), seed


def test_spanning_forests(backend):
    for seed in range(0, 50, 10):
        sketch, g = churned(seed, backend)
        forest, (count, labels) = sketch.spanning_forest(), connected_components(g.to_scipy())
        assert len(forest.u) == g.n - count and false_edges(g, forest) == 0
        assert (connected_components(forest.to_scipy())[1] == labels).all()


@pytest.mark.parametrize("name", REAL)
def test_components_of_real_graphs(data, name):
    g = gs.read_graph(data / name, **REAL[name])
    assert (
        filled(gs.ConnectivitySketch(g.n, buffer=False), g).components() == connected_components(g.to_scipy())[1]
    ).all()


def test_a_stuck_recovery_says_so(monkeypatch):
    monkeypatch.setattr(peeling, "MAX_ROUNDS", 0)
    with pytest.raises(gs.GpusketchError, match="recovery failed"):
        churned(0)[0].components()


@pytest.mark.parametrize("buffer", [True, False])
@pytest.mark.parametrize("k", [1, 2, 4])
def test_certificates_over_all_cuts(k, buffer):
    for seed in range(5):
        g = gallery.blocks([8, 6], 0.8, 0.05, seed % 3, seed).graph()
        h = filled(gs.ConnectivitySketch(g.n, k, seed, buffer=buffer), g).certificate()
        assert (all_cuts(h) >= np.minimum(k, all_cuts(g))).all() and len(h.u) <= k * g.n and false_edges(g, h) == 0


@pytest.mark.parametrize(("k", "bridges"), [(3, 2), (6, 9), (30, 25)])
def test_certificates_against_networkx(backend, k, bridges):
    g = gallery.blocks([260, 40], 1, 0, bridges).graph()
    h = filled(gs.ConnectivitySketch(g.n, k, backend=backend, buffer=False), g).certificate()
    assert min(k, bridges) <= nx.edge_connectivity(h.to_networkx()) <= bridges and len(h.u) <= k * g.n


def test_cut_sketch_over_all_cuts_while_dropping_edges():
    """Sixteen vertices have edges enough to drop only if each is repeated."""
    g = gs.Sparsifier(16, *np.triu_indices(16, 1), 3)
    for seed in range(10):
        sketch = gs.CutSketch(16, 0.85, seed, buffer=False)
        sketch.insert(np.tile(g.u, 3), np.tile(g.v, 3))
        h = sketch.sparsify()
        assert len(h.u) < len(g.u) and np.abs(all_cuts(h) / all_cuts(g) - 1).max() <= 0.85


@pytest.mark.parametrize("kind", [gs.CutSketch, gs.OversampledSketch])
def test_connectivity_sampling_on_a_dense_graph(backend, kind):
    g = gallery.blocks([420, 130], 1, 0, 20).graph()
    sketch = filled(kind(g.n, backend=backend), g)
    h = sketch.sparsify()
    assert dense_error(g, h) <= 0.5 and len(h.u) < 0.7 * len(g.u) and false_edges(g, h) == 0 and not h.report.warnings
    assert h.min_cut().value == 20 == pytest.approx(nx.minimum_cut_value(h.to_networkx(), 0, 549, "weight"))
    assert sketch.connectivity([0, 0, 500], [1, 549, 501]) == pytest.approx([419, 20, 129], rel=0.1)


def test_resistance_is_at_least_one_over_connectivity_and_far_more_on_layers():
    for seed in range(3):
        g = gallery.random(30, 0.3, seed).graph()
        graph = g.to_networkx()
        connectivity = np.array([nx.edge_connectivity(graph, u, v) for u, v in zip(g.u[:25], g.v[:25], strict=True)])
        assert (g.resistance(g.u[:25], g.v[:25]) * connectivity >= 1 - 1e-9).all()
    products = []
    for width in (2, 4, 8):  # the paper's shape: λ = width², from about width³ vertices
        sizes = [1, width**2, *[width] * width**2, width**2, 1]
        layers = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        graph = nx.Graph(
            [(0, sum(sizes) - 1), *((a, b) for p, q in zip(layers, layers[1:], strict=False) for a in p for b in q)]
        )
        products.append(
            gs.sparsify(graph).resistance(0, sum(sizes) - 1) * nx.edge_connectivity(graph, 0, sum(sizes) - 1)
        )
    assert products[2] > 3 * products[1] > 8 * products[0]


def dictionary(kind, seed=0, count=6000, width=8):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(count, width)) * rng.lognormal(size=(count, 1))
    if kind == "sparse":
        return rows * (rng.random((count, width)) < np.geomspace(0.5, 0.001, width))
    mixing = {"rank-deficient": np.arange(width) < 3, "ill-conditioned": np.geomspace(1, 1e-8, width)}.get(kind, 1)
    return rows * mixing @ np.linalg.qr(rng.normal(size=(width, width)))[0]


@pytest.mark.parametrize("kind", ["dense", "sparse", "function", "rank-deficient", "ill-conditioned"])
def test_row_sketch(backend, kind, tmp_path):
    rows = dictionary(kind)
    source = scipy.sparse.csr_array(rows) if kind == "sparse" else rows.__getitem__ if kind == "function" else rows
    sketch = gs.RowSketch(source, backend=backend, shape=rows.shape)
    size = sketch.nbytes
    sketch.insert(np.arange(6000))
    sketch.save(tmp_path / "s")
    sketch = gs.load(tmp_path / "s", backend)
    if kind == "function":
        with pytest.raises(ValueError, match="attach"):
            sketch.delete(0)
        with pytest.raises(ValueError, match="rows differ"):
            sketch.attach(lambda ids: 2.5 * rows[ids])
        sketch.attach(source)
    sketch.delete(np.arange(0, 6000, 3))
    sample = sketch.sparsify()
    assert row_error(rows, np.arange(6000) % 3 > 0, sample) <= 0.5 and not sample.report.warnings
    assert (sample.rows % 3).all() and len(sample.rows) < 1000 and sketch.nbytes == size


def test_row_sketch_is_linear_and_checks_its_input(backend):
    rows = dictionary("dense", count=500)
    a, b, both = gs.RowSketch(rows, backend=backend), gs.RowSketch(rows, backend="numpy"), gs.RowSketch(rows)
    a.insert([1, 2, 2])
    b.update([7, 1], [1, -1])
    both.insert([2, 7, 2])
    assert a + b == both != a and len((a - a).sparsify().rows) == 0
    assert (both.sparsify().rows.tolist(), both.sparsify().weight.tolist()) == ([2, 7], [2, 1])
    for call, message in (
        (lambda: a.insert([3, 500]), "500 rows"),
        (b.sparsify, "row 1 was deleted"),
        (lambda: a + gs.RowSketch(rows + 1), "dictionary differs"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    assert a + b == both
