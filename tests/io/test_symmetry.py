"""One rule for symmetry, in files and in memory."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import gpusketch as gs
from tests.io.support import edges_of


def rounded_apart(n, dtype, seed=0):
    """A symmetric matrix, and a copy in which each entry has moved by up to one rounding."""
    rng = np.random.default_rng(seed)
    matrix = np.abs(np.corrcoef(rng.normal(size=(n, 30)))) + 0.01
    np.fill_diagonal(matrix, 0)
    return matrix, (matrix * (1 + np.finfo(dtype).eps * rng.uniform(-1, 1, (n, n)))).astype(dtype)


def arcs_of(matrix):
    u, v = np.nonzero(matrix)
    return pd.DataFrame({"source": u, "target": v, "weight": matrix[u, v]})


WRITERS = {
    "a.npy": np.save,
    "a.csv": lambda path, matrix: np.savetxt(path, matrix, delimiter=","),
    "short.csv": lambda path, matrix: np.savetxt(path, matrix, "%.6g", ","),
    "a.npz": lambda path, matrix: scipy.sparse.save_npz(path, scipy.sparse.csr_array(matrix)),
    "a.mtx": lambda path, matrix: scipy.io.mmwrite(path, scipy.sparse.csr_array(matrix), symmetry="general"),
    "a.mat": lambda path, matrix: scipy.io.savemat(path, {"A": matrix}),
    "arcs.parquet": lambda path, matrix: arcs_of(matrix).to_parquet(path),
    "arcs.csv": lambda path, matrix: arcs_of(matrix).to_csv(path, index=False),
}


@pytest.mark.parametrize("name, dtype", [*((name, np.float32) for name in WRITERS), ("a.npy", np.float16)])
def test_rounding_does_not_double_a_file(tmp_path, name, dtype):
    exact, matrix = rounded_apart(60, dtype)
    WRITERS[name](tmp_path / name, matrix)
    np.testing.assert_allclose(gs.read_graph(tmp_path / name).to_scipy().toarray(), exact, rtol=3e-3)
    matrix[3, 7] *= 2
    WRITERS[name](tmp_path / name, matrix)
    np.testing.assert_allclose(gs.read_graph(tmp_path / name).to_scipy().toarray(), matrix + matrix.T, rtol=3e-3)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_rounding_does_not_double_an_object(dtype):
    exact, matrix = rounded_apart(30, dtype)
    arcs = arcs_of(matrix)
    ends = arcs[["source", "target"]].to_numpy().T
    for graph in (matrix, matrix[:3, :3], arcs, (ends, arcs["weight"].to_numpy()), pd.DataFrame(matrix)):
        found = gs.sparsify(graph).to_scipy().toarray()
        np.testing.assert_allclose(found, exact[: len(found), : len(found)], rtol=3e-3)


def test_a_single_pass_has_the_same_rule(tmp_path):
    exact, matrix = rounded_apart(300, np.float32)
    arcs_of(matrix).to_parquet(tmp_path / "a.parquet", row_group_size=9000)
    g = gs.read_graph(tmp_path / "a.parquet", vertices=300, weight_range=(0.001, 2))
    np.testing.assert_allclose(g.to_scipy().toarray(), exact, rtol=1e-6)


@pytest.mark.parametrize("rest, total", [("0 1 1000000\n1 0 1000001", 2000001), ("0 1 .5\n1 0 .5\n2 1 1e-12", 1)])
def test_counts_are_exact_and_every_arc_needs_its_reverse(tmp_path, rest, total):
    (tmp_path / "a").write_text(rest)
    g = gs.read_graph(tmp_path / "a")
    assert g.weight[0] == total and len(g.u) == g.n - 1


SQUARE = np.array([[0, 0.5, 2], [0.5, 0, 3], [2, 3, 0]])
TRIANGLE = {"0-1": 0.5, "0-2": 2, "1-2": 3}


@pytest.mark.parametrize("size", [3, 6])
@pytest.mark.parametrize("gap", ["NA", "nan", "Inf", "-inf", ""])
@pytest.mark.parametrize("margins", [{}, {"index": False}, {"index": False, "header": False}])
def test_a_diagonal_may_hold_anything(tmp_path, size, gap, margins):
    matrix = np.pad(SQUARE, (0, size - 3), constant_values=1.5)
    np.fill_diagonal(matrix, np.nan)
    table = pd.DataFrame(matrix, list("abcdef"[:size]), list("abcdef"[:size]))
    table.to_csv(tmp_path / "a.csv", na_rep=gap, **margins)
    np.save(tmp_path / "a.npy", np.nan_to_num(matrix, nan=np.inf) if gap == "Inf" else matrix)
    for g in (
        gs.read_graph(tmp_path / "a.csv"),
        gs.read_graph(tmp_path / "a.npy"),
        gs.sparsify(table.convert_dtypes()),
    ):
        np.testing.assert_array_equal(g.to_scipy().toarray(), np.nan_to_num(matrix))


def test_a_small_square_frame_is_a_matrix_whatever_its_labels():
    assert edges_of(gs.sparsify(pd.DataFrame(SQUARE)[[2, 0, 1]])) == TRIANGLE
    assert edges_of(gs.sparsify(pd.DataFrame(SQUARE, columns=["0", "1", "2"]))) == TRIANGLE


def test_weights_under_pytorch_geometrics_other_names():
    ends, weights = np.array([[0, 0, 1], [1, 2, 2]]), np.array([0.5, 2, 3])
    assert edges_of(gs.sparsify(SimpleNamespace(edge_index=ends, weight=weights))) == TRIANGLE
    data = SimpleNamespace(edge_index=ends, edge_attr=weights[:, None])
    assert "weight='edge_attr'" in gs.sparsify(data).report.notes[0]
    assert edges_of(gs.sparsify(data, weight="edge_attr")) == TRIANGLE


@pytest.mark.filterwarnings("ignore:Sparse CSR tensor support")
def test_real_tensors():
    torch = pytest.importorskip("torch")
    dense = torch.tensor(SQUARE, requires_grad=True)
    sparse = dense.to_sparse()
    forms = [dense, dense.bfloat16(), sparse, sparse.bfloat16(), dense.to_sparse_csr(), dense.to_sparse_csc()]
    forms += [(sparse.indices(), sparse.values().bfloat16()), (sparse.indices(), sparse.values()[:, None])]
    for form in forms:
        assert edges_of(gs.sparsify(form)) == TRIANGLE

    exact, matrix = rounded_apart(30, np.float32)
    coarse = (torch.tensor(matrix) * (1 + torch.rand(30, 30, generator=torch.manual_seed(0)) / 300)).bfloat16()
    arcs = coarse.to_sparse()
    for form in (coarse, arcs, SimpleNamespace(edge_index=arcs.indices(), edge_weight=arcs.values())):
        np.testing.assert_allclose(gs.sparsify(form).to_scipy().toarray(), exact, rtol=0.01)
