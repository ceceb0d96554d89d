"""No argument is ignored, and no setting can be assigned."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpusketch as gs
from gpusketch.summary import settings_of

SUMMARIES = [
    lambda: gs.GraphSketch(9, buffer=False),
    lambda: gs.ConnectivitySketch(9),
    lambda: gs.CutSketch(9),
    lambda: gs.RowSketch(np.eye(3)),
    lambda: gs.InsertionSparsifier(9),
    lambda: gs.WindowSparsifier(9, 5),
    lambda: gs.MinCutSketch(9),
    lambda: gs.HypergraphSparsifier(9),
]


@pytest.mark.parametrize("make", SUMMARIES, ids=lambda make: type(make()).__name__)
def test_no_setting_can_be_assigned(make):
    summary = make()
    settings = settings_of(summary)
    for name in (*settings, "n", "backend", "updates", "nbytes"):
        with pytest.raises(AttributeError):
            setattr(summary, name, 10**6)
    assert settings_of(summary) == settings


def test_weight_is_used_where_it_can_mean_something():
    graph = nx.Graph([(0, 1, {"capacity": 5, "weight": 2}), (1, 2, {"capacity": 7})])
    table = pd.DataFrame({"source": [0, 1], "target": [1, 2], "weight": [2, 1], "capacity": [5, 7]})
    for form in (graph, table):
        for weight in ("capacity", [5, 7]):
            assert gs.sparsify(form, weight=weight).weight.tolist() == [5, 7]
    assert gs.sparsify(([0, 1], [1, 2]), weight=[5, 7], n=4).n == 4


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.path_graph(3), {"weight": "capacity"}, "no edge has that attribute"),
        (pd.DataFrame({"source": [0], "target": [1]}), {"weight": "capacity"}, "no such column"),
        (gs.Sparsifier(3, 0, 1).to_scipy(), {"weight": [2]}, "weights of its own"),
        (([0], [1], [3.0]), {"weight": [2]}, "weights of its own"),
        (1 - np.eye(3), {"n": 5}, "3 vertices of its own"),
        (gs.Sparsifier(3, 0, 1).to_scipy(), {"n": 5}, "3 vertices of its own"),
    ],
)
def test_and_refused_where_it_cannot(graph, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.sparsify(graph, **options)


def test_a_budget_that_overrules_epsilon_says_so(caplog):
    assert gs.GraphSketch(1000, memory=2 * 10**6).epsilon > 0.5 and not caplog.text
    sketch = gs.GraphSketch(1000, epsilon=0.1, memory=2 * 10**6)
    assert "not the 0.1 that was asked for" in caplog.text
    sketch.insert(*np.triu_indices(1000, 1))
    assert [warning.code for warning in sketch.sparsify().report.warnings] == ["memory"]


@pytest.mark.parametrize("flags", ["--method online", "--robust", "--memory 1MB", "--no-buffer", "--negative abs"])
def test_flags_that_a_saved_summary_overrules_get_a_note(cli, flags):
    gs.summarise(gs.gallery.path(300)).save("s.sketch")
    assert "no effect" not in cli("sparsify s.sketch -o h.tsv --method sketch").err
    assert f"{flags.split()[0]} has no effect".replace("no-", "") in cli(f"sparsify s.sketch -o h.tsv {flags}").err


def test_a_summary_with_names_does_not_grow():
    summary = gs.InsertionSparsifier()
    summary.insert(0, 1)
    summary.names = ["a", "b"]
    with pytest.raises(gs.InputError, match="has no name"):
        summary.insert([0, 0], [1, 2])
    h = summary.sparsify()
    assert (summary.updates, h.n, h.cut(["a"])) == (1, 2, 1)
