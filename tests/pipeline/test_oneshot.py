from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.linalg
import scipy.sparse.linalg

import gpusketch as gs
from gpusketch import gallery
from tests.support.oracles import dense_error


class Tensor:
    """Offers DLPack and nothing else."""

    def __init__(self, array):
        self._array = array

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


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
