"""Dense matrices, long lists in memory, and a share of the edges."""

import tracemalloc

import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends import protocol
from gpusketch.insertion.graph.sparsifier import SCHEMES
from gpusketch.sampling import pairs
from tests.support.oracles import dense_error
from tests.support.points import DenseJudge, blobs_with_outliers, graph_of_matrix, rbf
from tests.support.streams import ORDERS, hard_stream

MATRIX = rbf(np.random.default_rng(0).normal(size=(450, 3)), 0.3)


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(protocol.Backend, "tile_bytes", 8 * 128**2)
    monkeypatch.setattr(pairs, "PART_ROWS", 256)
    monkeypatch.setattr(pairs, "PART_COLUMNS", 256)


def test_a_matrix_with_faint_cuts(backend):
    matrix = rbf(blobs_with_outliers(1, 700), 1.0)
    matrix[matrix < 1e-150] = 0
    h = gs.sparsify(matrix, backend=backend)
    assert DenseJudge(matrix)(h) < 0.5 and not h.report.warnings and h.report.updates == (matrix > 0).sum() // 2


def test_a_mapped_matrix_is_never_held(cli):
    matrix = rbf(np.random.default_rng(0).normal(size=(3000, 3)), 0.1).astype(np.float32)
    np.fill_diagonal(matrix, np.nan)
    np.save("m.npy", matrix)
    tracemalloc.start()
    h = gs.sparsify(np.load("m.npy", mmap_mode="r"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < matrix.nbytes and h.report.loops == 3000
    assert cli("sparsify m.npy -o h.npz --json").json["method"] == "sample"
    np.testing.assert_array_equal(gs.read_graph("h.npz").weight, h.weight)


@pytest.mark.parametrize(
    ("value", "message"),
    [(np.nan, r"\[300, 7\] is nan"), (-1, r"\[300, 7\] is -1.0"), (1e-200, "rescale"), (5, "not symmetric")],
)
def test_a_bad_matrix_is_refused(value, message):
    matrix = MATRIX.copy()
    matrix[300, 7] = value
    with pytest.raises(gs.InputError, match=message):
        gs.sparsify(matrix)
    with pytest.raises(gs.InputError, match="Laplacian"):
        gs.sparsify(np.diag(MATRIX.sum(axis=0)) - MATRIX)


@pytest.mark.parametrize("order", ORDERS)
def test_a_long_list_in_any_order(order):
    n, u, v, weight = hard_stream(order, 0, sizes=(500, 150, 20))
    h = gs.sparsify((u, v, weight))
    assert dense_error(gs.Sparsifier(n, u, v, weight), h) < 0.4 and not h.report.warnings


def test_a_long_list_of_few_pairs_comes_back_whole():
    u = np.tile(np.arange(99), 1000)
    h = gs.sparsify((u, u + 1))
    assert h.report.exact and h.weight.tolist() == [1000] * 99


@pytest.mark.parametrize("keep", [None, 0.1])
def test_loops_and_weights_of_zero_in_a_long_list_change_nothing(keep):
    u, v = np.triu_indices(450)
    weight = MATRIX[u, v] * (v % 7 != 3)
    is_edge = (u != v) & (weight > 0)
    clean = gs.sparsify((u[is_edge], v[is_edge], weight[is_edge]), 0.9, keep=keep)
    h = gs.sparsify((u, v, weight), 0.9, keep=keep)
    assert h.report.loops == 450 and len(h.u) < is_edge.sum() / 5
    np.testing.assert_array_equal([h.u, h.v], [clean.u, clean.v])
    np.testing.assert_allclose(h.weight, clean.weight, 1e-6)


def test_a_share_of_the_edges(cli, data):
    path = data / "facebook_combined.txt.gz"
    g = gs.read_graph(path)
    h = gs.sparsify(g, 0.9, keep=0.6)
    assert 0.59 < len(h.u) / len(g.u) <= 0.6 and gs.spectral_error(g, h) < 0.9
    run = cli("sparsify -o h.tsv --json --keep 0.1", path)
    assert 0.099 < run.json["edges"] / len(g.u) <= 0.1 and "with --keep 0.1" in run.err and "raise --keep" in run.err


def test_a_share_counts_distinct_pairs_and_excludes_a_cap():
    u, v = np.triu_indices(100, 1)
    assert 2400 < len(gs.sparsify((np.tile(u, 3), np.tile(v, 3)), keep=0.5).u) <= 2475
    assert gs.sparsify(MATRIX, keep=1).report.exact
    for options in ({"keep": 0}, {"keep": 20}, {"keep": 0.5, "max_edges": 9}):
        with pytest.raises(gs.InputError, match="keep"):
            gs.sparsify(MATRIX, **options)


@pytest.mark.slow
@pytest.mark.parametrize("method", SCHEMES)
def test_blocks_into_an_insertion_summary(backend, method):
    summary = gs.InsertionSparsifier(method=method, backend=backend)
    sides = np.array_split(np.arange(450), 3)
    kept = np.zeros(MATRIX.shape, bool)
    for at, rows in enumerate(sides):
        for columns in sides[at:]:
            mask = summary.insert_block(rows, columns, np.triu(MATRIX)[np.ix_(rows, columns)])
            kept[np.ix_(rows, columns)] = mask
    h = summary.sparsify()
    assert summary.edges_held < 80_000 and dense_error(graph_of_matrix(MATRIX), h) < 0.4
    np.testing.assert_allclose(h.laplacian().diagonal(), MATRIX.sum(axis=0), rtol=0.02)
    assert method != "online" or np.array_equal(np.nonzero(kept), (h.u, h.v))


def test_a_bad_block_changes_nothing():
    summary = gs.InsertionSparsifier(4)
    summary.insert_block([0, 1], [1, 2], [[2, 3], [np.nan, 0]])  # a loop may hold anything
    for rows, weights, message in (
        ([0, 4], np.ones((2, 2)), "rows"),
        ([0, 1], np.ones(4), "shape"),
        ([0], [[1, -1]], "-1"),
    ):
        with pytest.raises(gs.InputError, match=message):
            summary.insert_block(rows, [2, 3], weights)
    assert summary.updates == 4 and summary.sparsify().weight.tolist() == [2, 3]
