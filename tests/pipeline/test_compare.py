"""`spectral_error` and `plot` read every graph that `sparsify` does, and in the same way."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpusketch as gs

U, V, WEIGHT = [2, 0, 1, 2], [0, 1, 3, 3], [1.0, 2.0, 3.0, 4.0]
EDGES = list(zip(U, V, WEIGHT, strict=True))
GRAPH = gs.Sparsifier(4, U, V, WEIGHT)
WORDS = np.array(list("dcba"))


def networkx_graph(names, title="weight"):
    return nx.Graph([(names[u], names[v], {title: weight}) for u, v, weight in EDGES])


FORMS = {
    "networkx": (networkx_graph(range(4)), {}),
    "networkx with words": (networkx_graph(WORDS.tolist()), {}),
    "networkx with gaps": (networkx_graph([10, 5, 7, 1]), {}),
    "networkx both ways": (networkx_graph(range(4)).to_directed(), {}),
    "networkx with an attribute": (networkx_graph(range(4), "capacity"), {"weight": "capacity"}),
    "pandas": (pd.DataFrame({"source": WORDS[U], "target": WORDS[V], "weight": WEIGHT}), {}),
    "pandas with roles": (pd.DataFrame({"a": WEIGHT, "b": U, "c": V}), {"columns": "weight,source,target"}),
    "square pandas": (pd.DataFrame(GRAPH.to_scipy().toarray(), WORDS, WORDS)[sorted(WORDS)], {}),
    "arrow": (GRAPH.to_arrow(), {}),
    "columns": ((U, V, WEIGHT), {}),
    "columns and weights": ((U, V), {"weight": WEIGHT}),
    "edges": (EDGES, {}),
    "three edges": (EDGES[:3], {}),
    "two edges that are symmetric": ([(0, 1), (1, 2)], {}),
    "edge_index": (GRAPH.to_edge_index(), {}),
    "attributes": (SimpleNamespace(edge_index=np.array([U, V]), edge_weight=np.array(WEIGHT)), {}),
    "matrix": (GRAPH.to_scipy(), {}),
}


def a_quarter_heavier(graph, **options):
    h = gs.sparsify(graph, **options)
    h.weight *= 1.25
    return h


@pytest.mark.parametrize("form", FORMS)
def test_the_error_against_any_form(form):
    graph, options = FORMS[form]
    assert gs.spectral_error(graph, a_quarter_heavier(graph, **options), **options) == pytest.approx(0.25)


def test_the_error_against_a_reader_and_of_another_form(tmp_path):
    gs.write_graph(GRAPH, tmp_path / "g.tsv")
    h = a_quarter_heavier(GRAPH).to_networkx()
    assert gs.spectral_error(gs.EdgeReader(tmp_path / "g.tsv"), h) == pytest.approx(0.25)


@pytest.mark.parametrize("graph", [(U, V), pd.DataFrame({"source": [1, 2], "target": [2, 4]})])
def test_a_list_of_edges_gets_the_sparsifiers_lone_vertices(graph):
    assert gs.spectral_error(graph, a_quarter_heavier(graph, n=6)) == pytest.approx(0.25)


@pytest.mark.parametrize("matrix", [[(0, 1, 1), (1, 0, 1), (1, 1, 0)], [(0, 3), (3, 0)], np.array([[1, 1], [1, 1]])])
def test_a_small_symmetric_square_stays_a_matrix(matrix):
    assert gs.spectral_error(matrix, a_quarter_heavier(np.array(matrix, float))) == pytest.approx(0.25)


def test_a_square_table_is_matched_by_its_labels_if_they_are_the_names():
    graph = networkx_graph(WORDS.tolist())
    h = a_quarter_heavier(graph)
    in_another_order = nx.to_pandas_adjacency(graph, sorted(graph))
    numbered = pd.DataFrame(nx.to_numpy_array(graph))
    assert gs.spectral_error(in_another_order, h) == pytest.approx(0.25)
    assert gs.spectral_error(h, in_another_order) == pytest.approx(0.2)
    assert gs.spectral_error(numbered, h) == pytest.approx(0.25)


def test_a_plot_against_a_networkx_graph():
    graph, options = FORMS["networkx with an attribute"]
    figure = gs.plot(a_quarter_heavier(graph, **options), graph=graph, **options)
    assert figure.axes[1].get_title() == "spectral error 0.25"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gs.spectral_error(nx.path_graph(3), GRAPH), "3 and 4 vertices"),
        (lambda: gs.spectral_error(np.array([[0, 1], [1, 0]]), GRAPH), "2 and 4 vertices"),
        (lambda: gs.spectral_error(GRAPH.to_scipy(), GRAPH, weight="capacity"), "the graph: weight does not apply"),
        (lambda: gs.plot(GRAPH, weight="capacity"), "give that too"),
    ],
)
def test_what_cannot_be_compared_is_refused(call, message):
    with pytest.raises(gs.InputError, match=message):
        call()
