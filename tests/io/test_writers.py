import gzip
import io
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusketch as gs
from gpusketch.backends import get_backend, host_backend
from gpusketch.results import sparsifier
from tests.io.test_inputs import edges_of

awkward = st.sampled_from(
    [
        "#a",
        "%",
        "+",
        "-",
        "=1",
        "'=1",
        "'",
        "007",
        "1.0",
        "a b",
        " a",
        'a"',
        '"',
        "a\tb",
        "a\nb",
        "a,b;c",
        "source",
        "nan",
        "<&>",
        "a #",
    ]
)
names = (
    st.integers(-(2**70), 2**70).map(str)
    | awkward
    | st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"], exclude_characters="\ufeff"), min_size=1, max_size=5)
)


@st.composite
def graphs(draw):
    labels = draw(
        st.lists(names, min_size=2, max_size=8, unique=True)
        | st.lists(st.integers(-5, 10**12), min_size=2, max_size=8, unique=True)
    )
    ends = st.integers(0, len(labels) - 1)
    edges = draw(
        st.lists(st.tuples(ends, ends, st.floats(1e-100, 1e100) | st.sampled_from([1.0, 1.1e9, 1.234])), max_size=12)
    )
    return gs.Sparsifier(len(labels), *np.array(edges).reshape(-1, 3).T, names=labels)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["g.tsv", "g.csv", "g.mtx", "g.parquet", "g.npz", "g.graphml", "g.tsv.gz", "g.csv.zst", "g.mtx.xz", "g.tsv.bz2"],
)
@settings(max_examples=100)
@given(g=graphs())
def test_round_trip(name, g):
    with tempfile.TemporaryDirectory() as folder:
        gs.write_graph(g, Path(folder, name))
        back = gs.read_graph(Path(folder, name))
    assert edges_of(back) == edges_of(g)
    assert back.n == g.n or not any(kind in name for kind in ("mtx", "npz", "graphml"))


def test_other_libraries_read_what_we_write(tmp_path):
    g = gs.gallery.geometric(20).graph()
    for suffix, read in {
        "mtx": lambda path: scipy.io.mmread(path),
        "npz": scipy.sparse.load_npz,
        "graphml": lambda path: nx.to_scipy_sparse_array(nx.read_graphml(path)),
        "parquet": lambda path: gs.sparsify(pd.read_parquet(path)).to_scipy(),
        "csv": lambda path: gs.sparsify(pd.read_csv(path)).to_scipy(),
        "tsv": lambda path: gs.sparsify(tuple(np.loadtxt(path).T)).to_scipy(),
    }.items():
        gs.write_graph(g, tmp_path / f"g.{suffix}")
        np.testing.assert_allclose(read(tmp_path / f"g.{suffix}").toarray(), g.to_scipy().toarray(), err_msg=suffix)


@pytest.mark.parametrize("host", [host_backend(), get_backend("numpy")], ids=["fastest", "numpy"])
@pytest.mark.parametrize("edges", [0, 500])
@pytest.mark.parametrize("name", ["g.npz", "g.npz.gz"])
def test_an_npz_file_has_scipys_own_arrays(tmp_path, monkeypatch, host, edges, name):
    monkeypatch.setattr(sparsifier, "host_backend", lambda: host)
    rng = np.random.default_rng(0)
    g = gs.Sparsifier(60, *rng.integers(0, 50, (2, edges)), rng.random(edges))
    half = scipy.sparse.csr_array((g.weight, (g.u, g.v)), (g.n, g.n))
    expected = half + half.T
    g.u, g.v = g.v, g.u  # the user may leave the edges in any order
    gs.write_graph(g, tmp_path / name)
    data = (tmp_path / name).read_bytes()
    found = scipy.sparse.load_npz(io.BytesIO(gzip.decompress(data) if name.endswith(".gz") else data))
    assert found.shape == expected.shape
    assert found.indices.dtype == np.int32
    for array in ("indptr", "indices", "data"):
        np.testing.assert_array_equal(getattr(found, array), getattr(expected, array))
