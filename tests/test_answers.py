"""Each answer against dense algebra or NetworkX."""

import pickle
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.linalg
import scipy.sparse.linalg
from sklearn.metrics import adjusted_rand_score

import gpusketch as gs
from bench.families import FAMILIES
from gpusketch import gallery
from gpusketch.results.spectral_error import energy_ratios
from tests.graphs import dense_error, laplacian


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
    assert gs.Sparsifier(3, [], []).clusters(2).tolist() == [0, 0, 0]


def test_faint_weights_and_long_paths():
    assert gs.Sparsifier(4, [0, 1, 2], [1, 2, 3], [1, 1, 1e-18]).resistance([0, 0], [2, 3]) == pytest.approx([2, 1e18])
    path = gallery.path(20_000).graph()
    assert path.resistance(0, 19_999) == pytest.approx(19_999)
    path.weight[100] = 1e-30
    path = pickle.loads(pickle.dumps(path))
    assert path.resistance([0, 0], [50, 19_999]) == pytest.approx([50, 1e30])


@pytest.mark.parametrize("family", ["barbell", "disconnected", "geometric", "matching over a clique"])
def test_spectral_error_dense_and_iterative(family):
    g = FAMILIES[family](600, 0.5, 0)
    h = gs.sparsify(g, 0.8)
    assert gs.spectral_error(g.to_scipy(), h) == pytest.approx(dense_error(g, h), rel=1e-5)
    assert np.abs(energy_ratios(g, h, dense_vertices=0) - 1).max() == pytest.approx(dense_error(g, h), rel=0.02)


def test_spectral_error_at_the_edges():
    apart, joined = gs.Sparsifier(4, [0, 2], [1, 3]), gs.Sparsifier(4, [0, 1, 2], [1, 2, 3], [1, 1e-18, 1])
    assert gs.spectral_error(apart, joined) == np.inf and gs.spectral_error(joined, apart) == pytest.approx(1)
    assert gs.spectral_error(apart, apart) == 0 == gs.spectral_error(np.zeros((2, 2)), np.zeros((2, 2)))
    for bad, message in (
        (apart.laplacian(), "Laplacian"),
        (np.triu(np.ones((4, 4))), "not symmetric"),
        (np.ones((3, 3)), "vertices"),
        ("x", "adjacency"),
    ):
        with pytest.raises(gs.GpusketchError, match=message):
            gs.spectral_error(apart, bad)


class Tensor:
    """Offers DLPack and nothing else."""

    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


FORMS = {
    "sparse array": lambda g: g.to_scipy(),
    "sparse matrix": lambda g: scipy.sparse.coo_matrix(g.to_scipy()),
    "dense": lambda g: g.to_scipy().toarray(),
    "networkx": lambda g: g.to_networkx(),
    "directed networkx": lambda g: g.to_networkx().to_directed(),
    "pandas": lambda g: g.to_pandas()[["weight", "target", "source"]],
    "arrow": lambda g: g.to_arrow(),
    "tuples": lambda g: list(zip(g.u, g.v, g.weight, strict=True)),
    "columns": lambda g: (g.u, g.v, g.weight),
    "edge_index": lambda g: tuple(map(Tensor, g.to_edge_index())),
    "data": lambda g: SimpleNamespace(
        edge_index=Tensor(g.to_edge_index()[0]), edge_weight=g.to_edge_index()[1], num_nodes=g.n
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_call_takes_every_form(form):
    g = gallery.blocks([1, 150, 60], bridges=0).graph()
    g.weight = 1.0 + g.v % 5
    h, expected = gs.sparsify(FORMS[form](g)), gs.sparsify(g)
    assert h.n == g.n and len(h.u) < len(g.u) and dense_error(g, h) < 0.5
    np.testing.assert_allclose(h.weight, expected.weight)


def test_two_edges_are_not_mistaken_for_another_form():
    assert gs.sparsify([(0, 1, 2.0), (1, 2, 3.0)]).weight.tolist() == [2, 3]
    assert len(gs.sparsify(np.array([[0, 1], [1, 2]]), n=3).u) == 2
    with pytest.raises(ValueError, match="could be a matrix or an edge_index"):
        gs.sparsify(np.array([[0, 1], [1, 2]]))


def test_names_and_lone_vertices_come_back():
    graph = nx.Graph([("b", "a", {"weight": 2}), ("a", (1, 2))])
    graph.add_node("lone")
    h = gs.sparsify(graph)
    assert set(h.to_networkx()) == set(graph) and h.resistance("b", (1, 2)) == pytest.approx(1.5)
    assert h.cut(["a"]) == 3 == h.cut([1], by_name=False)
    table = gs.sparsify(pd.DataFrame({"From": [10, 20], "To": [20, 5]}))
    assert table.names.tolist() == [5, 10, 20] and table.resistance(10, 5) == pytest.approx(2)
    assert gs.sparsify(pa.table({"source": ["x"], "target": ["y"]})).to_pandas().values.tolist() == [["x", "y", 1]]
    with pytest.raises(ValueError, match="no vertex is named 'c'"):
        h.resistance("a", "c")


def test_bss_is_deterministic_and_small():
    g = gallery.barbell(60).graph()
    first, second = (gs.sparsify(g, method="bss", seed=seed) for seed in (0, 1))
    assert (first.weight == second.weight).all() and len(first.u) < 4 * g.n / 0.5**2 / 2
    assert first.report.expected_error == pytest.approx(dense_error(g, first)) and dense_error(g, first) <= 0.5
    assert len(gs.sparsify(g, max_edges=200, method="bss").u) <= 200
    with pytest.raises(ValueError, match="at most 500"):
        gs.sparsify(gallery.path(501).graph(), method="bss")


def test_plot_shows_the_spectrum_in_its_band(tmp_path):
    g = gallery.barbell(200).graph()
    figure = gs.plot(h := gs.sparsify(g), tmp_path / "p.png", g)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert np.abs(figure.axes[1].lines[1].get_ydata() - 1).max() == pytest.approx(dense_error(g, h))
    assert len(gs.plot(gs.Sparsifier(2, [], [], names=["$a", "b"]), tmp_path / "q.svg").axes) == 1
