import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import gpusketch as gs
from gpusketch import gallery
from gpusketch.linear.decode import peeling
from tests.support.cases import filled
from tests.support.families import REAL, false_edges
from tests.support.oracles import all_cuts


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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(("k", "bridges"), [(3, 2), (6, 9), (30, 25)])
def test_certificates_against_networkx(backend, k, bridges):
    g = gallery.blocks([260, 40], 1, 0, bridges).graph()
    h = filled(gs.ConnectivitySketch(g.n, k, backend=backend, buffer=False), g).certificate()
    assert min(k, bridges) <= nx.edge_connectivity(h.to_networkx()) <= bridges and len(h.u) <= k * g.n
