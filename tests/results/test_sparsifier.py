"""Each answer against dense algebra or NetworkX."""

import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg
from sklearn.metrics import adjusted_rand_score

import gpusketch as gs
from gpusketch import gallery
from tests.support.oracles import laplacian
from tests.support.seeds import seeded


@pytest.fixture(scope="module", params=[300, 800], ids=["dense solver", "iterative solver"])
def pair(request):
    """A graph of three components, one with a thin cut, and its sparsifier."""
    g = gallery.blocks([request.param // 2, request.param // 3], 0.9, 0, 4).graph()
    g = gs.Sparsifier(g.n + 3, np.r_[g.u, g.n], np.r_[g.v, g.n + 1], np.r_[1 + g.u % 3, 2])
    return g, gs.sparsify(g), np.linalg.pinv(laplacian(g), hermitian=True)


def test_resistance(pair):
    g, h, inverse = pair
    for u, v in (np.random.default_rng(0).integers(0, g.n - 3, (2, 40)), np.array(np.triu_indices(12, 1)) * 20):
        expected = inverse[u, u] + inverse[v, v] - 2 * inverse[u, v]
        np.testing.assert_allclose(g.resistance(u, v), expected, 1e-6, 1e-12)
        assert (expected / 1.5 <= h.resistance(u, v) + 1e-12).all() and (
            h.resistance(u, v) <= expected / 0.5 + 1e-12
        ).all()
    assert h.resistance(0, [0, g.n - 1, g.n - 2]).tolist() == [0, np.inf, np.inf]
    assert h.resistance(g.n - 3, g.n - 2) == pytest.approx(0.5)


def test_solve(pair):
    g, h, inverse = pair
    b = laplacian(g) @ np.random.default_rng(0).normal(size=(g.n, 40))
    np.testing.assert_allclose(g.solve(b), inverse @ b, atol=1e-5)
    gap = h.solve(b[:, 0]) - inverse @ b[:, 0]
    assert gap @ laplacian(g) @ gap < 0.3**2 * (b[:, 0] @ inverse @ b[:, 0])
    with pytest.raises(ValueError, match="no solution"):
        h.solve(np.eye(g.n)[0] - np.eye(g.n)[-1])
    with pytest.raises(ValueError, match="a row for each"):
        h.solve(b[1:])


def test_preconditioner(pair):
    g, h, inverse = pair
    b, steps = laplacian(g) @ np.random.default_rng(0).normal(size=g.n), []
    x, failed = scipy.sparse.linalg.cg(g.laplacian(), b, rtol=1e-8, M=h.preconditioner(), callback=steps.append)
    assert not failed and len(steps) <= 12
    np.testing.assert_allclose(x, inverse @ b, atol=1e-5)


def test_cut(pair):
    g, h, _ = pair
    side = np.random.default_rng(0).random(g.n) < 0.3
    assert g.cut(side) == pytest.approx(side @ laplacian(g) @ side)
    assert (
        h.cut(side)
        == h.cut(np.flatnonzero(side))
        == h.cut(set(np.flatnonzero(side)))
        == pytest.approx(g.cut(side), rel=0.5)
    )
    assert h.min_cut().value == 0 == g.cut(h.min_cut().side)


@pytest.mark.parametrize("seed", range(40))
def test_min_cut_equals_stoer_wagner(seed):
    rng = np.random.default_rng(seed)
    graph = [
        lambda: nx.connected_watts_strogatz_graph(40, 6, 0.1, seed=seed),
        lambda: nx.random_regular_graph(5, 30, seed),
        lambda: gallery.blocks([15, 12, 10], 0.9, 0.03, 2 + seed % 9, seed).graph().to_networkx(),
        lambda: nx.cycle_graph(30),
    ][seed % 4]()
    for _, _, attributes in graph.edges(data=True):
        attributes["weight"] = rng.lognormal() if seed % 8 < 4 else 1.0
    h = gs.sparsify(graph)
    assert h.min_cut().value == pytest.approx(nx.stoer_wagner(graph)[0]) == h.cut(h.min_cut().side)


@pytest.mark.parametrize("size", [100, 220])
def test_embedding_and_clusters(size):
    g = gallery.blocks([size, size + 20, size - 20], 0.8, 0.02).graph()
    h, whole = gs.sparsify(g), laplacian(g)
    _, vectors = scipy.linalg.eigh(whole, np.diag(whole.diagonal()), subset_by_index=(0, 2))
    assert scipy.linalg.subspace_angles(g.embedding(3), vectors).max() < 1e-4
    assert scipy.linalg.subspace_angles(h.embedding(3), vectors).max() < 0.2
    assert adjusted_rand_score(h.clusters(3), np.repeat([0, 1, 2], [size, size + 20, size - 20])) == 1


def test_clusters_of_components_and_lone_vertices():
    assert gs.Sparsifier(6, [0, 1, 3], [1, 2, 4]).clusters(2).tolist()[:5] == [0, 0, 0, 1, 1]
    assert gs.Sparsifier(3, [], []).clusters(2).tolist() == [0, 1, 1]


def test_faint_weights_and_long_paths():
    assert gs.Sparsifier(4, [0, 1, 2], [1, 2, 3], [1, 1, 1e-18]).resistance([0, 0], [2, 3]) == pytest.approx([2, 1e18])
    path = gallery.path(20_000).graph()
    assert path.resistance(0, 19_999) == pytest.approx(19_999)
    path.weight[100] = 1e-30
    path = pickle.loads(pickle.dumps(path))
    assert path.resistance([0, 0], [50, 19_999]) == pytest.approx([50, 1e30])


@seeded
@pytest.mark.parametrize("shape", [(30,), (400,), (400, 8)])
def test_currents_that_were_centred_in_single_precision_are_solved(shape, seed):
    h = gs.gallery.path(shape[0]).graph()
    b = np.random.default_rng(seed).uniform(99, 101, shape).astype(np.float32)
    b -= b.mean(axis=0)
    exactly_centred = b - b.mean(axis=0, dtype=np.float64)
    np.testing.assert_allclose(h.laplacian() @ h.solve(b), exactly_centred, atol=1e-6)


@pytest.mark.parametrize(("kind", "sink"), [(np.float32, -0.999), (np.float64, -0.99999), (np.float16, -0.9)])
def test_currents_that_do_not_balance_are_refused_in_any_precision(kind, sink):
    b = np.zeros(400, kind)
    b[[0, -1]] = 1, sink
    with pytest.raises(gs.InputError, match="no solution"):
        gs.gallery.path(400).graph().solve(b)


def test_many_currents_are_solved_only_if_rounding_could_explain_their_sum():
    """NumPy adds up a matrix's columns row by row, which rounds far more than the sum of a vector does."""
    b = np.random.default_rng(0).normal(100, 1, (100_000, 3)).astype(np.float32)
    b -= b.mean(axis=0)
    h = gs.gallery.path(len(b)).graph()
    assert np.isfinite(h.solve(b)).all()
    with pytest.raises(gs.InputError, match="no solution"):
        h.solve(b + np.float32(0.02))
