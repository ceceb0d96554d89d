import os
import threading
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import gpusketch as gs
from gpusketch.io import inputs
from gpusketch.pipeline import both_ways

FAMILY = gs.gallery.barbell(60)
GRAPH = FAMILY.graph()


def edges(result):
    return list(zip(result.u.tolist(), result.v.tolist(), result.weight.tolist(), strict=True))


def written(name):
    gs.write_graph(GRAPH, name)
    return name


def saved(name):
    gs.summarise(FAMILY, save_as=name)
    return name


SOURCES = {
    "path": lambda: gs.summarise(Path(written("g.parquet"))),
    "paths": lambda: gs.summarise([written("g.csv")]),
    "reader": lambda: gs.summarise(gs.EdgeReader(written("g.tsv"))),
    "saved": lambda: gs.summarise(saved("g.sketch")),
    "family": lambda: gs.summarise(FAMILY),
    "batches": lambda: gs.summarise(FAMILY.stream(churn=2), vertices=60),
    "list of batches": lambda: gs.summarise(list(FAMILY.stream()), vertices=60),
    "sparsifier": lambda: gs.summarise(GRAPH),
    "matrix": lambda: gs.summarise(GRAPH.to_scipy()),
    "networkx": lambda: gs.summarise(GRAPH.to_networkx()),
    "edge_index": lambda: gs.summarise(GRAPH.to_edge_index()),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", SOURCES)
def test_every_source_gives_the_same_sketch(kind):
    expected = gs.GraphSketch(GRAPH.n)
    expected.insert(GRAPH.u, GRAPH.v)
    assert SOURCES[kind]() == expected


@pytest.mark.parametrize("kind", [gs.GraphSketch, gs.CutSketch, gs.InsertionSparsifier])
def test_any_summary_gets_the_names_and_the_notes(kind):
    Path("a.txt").write_text("a b\nb a\nb c\nc b\n")
    h = gs.summarise("a.txt", kind).sparsify()
    assert h.resistance("a", "c") == pytest.approx(2)
    assert h.report.notes[1].code == "both-ways" and h.report.updates == 4


def test_a_summary_that_grows_gets_the_lone_vertices():
    graph = gs.Sparsifier(3, 0, 1, names=["a", "b", "lone"])
    assert gs.summarise(graph, lambda _: gs.InsertionSparsifier()).sparsify().names.tolist() == ["a", "b", "lone"]


def test_hypergraphs_and_rows():
    hypergraph = gs.Hypergraph(4, [[0, 1, 2], [2, 3]], names=list("abcd"))
    gs.write_hypergraph(hypergraph, "h.json")
    for source in (hypergraph, "h.json"):
        result = gs.summarise(source).sparsify()
        assert result.hyperedges == hypergraph.hyperedges and result.names.tolist() == list("abcd")
    Path("rows.txt").write_text("0\n2\n- 0\n")
    assert gs.summarise("rows.txt", lambda _: gs.RowSketch(np.eye(3)), rows=3).sparsify().rows.tolist() == [2]


def test_a_generator_resumes_from_its_checkpoint():
    def failing():
        yield from list(FAMILY.stream(churn=3))[:4]
        raise ConnectionError

    with pytest.raises(ConnectionError):
        gs.summarise(failing(), vertices=60, both_ways="add", save_as="s", checkpoint_every=0)
    assert 0 < gs.load("s.checkpoint").updates < 7 * len(GRAPH.u)
    resumed = gs.summarise(FAMILY.stream(churn=3), vertices=60, both_ways="add", save_as="s", resume=True)
    assert resumed == gs.summarise(FAMILY) and os.listdir() == ["s"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gs.summarise(FAMILY, resume=True), "need save_as"),
        (lambda: gs.summarise(FAMILY, columns="source,target"), "columns does not apply"),
        (lambda: gs.summarise(FAMILY.stream()), "needs vertices="),
        (lambda: gs.summarise(FAMILY, gs.WindowSparsifier), "needs more than n"),
        (lambda: gs.summarise(FAMILY, lambda reader: gs.GraphSketch(5)), "the source has 60 vertices"),
        (lambda: gs.summarise(FAMILY, lambda reader: gs.summarise(FAMILY)), "an empty summary"),
        (lambda: gs.summarise(FAMILY, gs.HypergraphSparsifier), "takes hyperedges"),
        (lambda: gs.summarise(gs.gallery.geometric(9), gs.CutSketch), "takes unweighted graphs"),
        (lambda: gs.summarise(FAMILY.stream(churn=1), gs.MinCutSketch, vertices=60), "only insertions"),
        (lambda: gs.summarise(saved("s"), gs.CutSketch), "make does not apply"),
        (lambda: gs.summarise(written("g.tsv"), epsilon=0.2), "epsilon is not an option"),
        (lambda: gs.summarise(object()), "cannot make a graph"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(gs.InputError, match=message):
        call()


CYCLE = "0 1\n1 2\n2 3\n3 0\n1 0\n2 1\n3 2\n0 3\n"
ONE_PASS = {"vertices": 4, "weight_range": (1, 1)}
ANSWERS = {
    "sketch": lambda read: edges(read(gs.GraphSketch).sparsify()),
    "tables": lambda read: edges(read(lambda _: gs.GraphSketch(4, buffer=False)).sparsify()),
    "cut": lambda read: edges(read(lambda _: gs.CutSketch(4, buffer=False)).sparsify()),
    "certificate": lambda read: edges(read(lambda _: gs.ConnectivitySketch(4, k=2, buffer=False)).certificate()),
    "insertion": lambda read: edges(read(gs.InsertionSparsifier).sparsify()),
    "minimum cut": lambda read: read(gs.MinCutSketch).min_cut().value,
    "window": lambda read: edges(read(lambda _: gs.WindowSparsifier(4, 3)).sparsify()),
}


def cycle_in(form, length, monkeypatch):
    """A 4-cycle listed both ways. With tiny blocks it stands for a long input."""
    if length == "long":
        monkeypatch.setattr(inputs, "BLOCK_BYTES", 8)
        monkeypatch.setattr(both_ways, "HELD_UPDATES", 0)
    if form == "pipe":
        os.mkfifo(form)
        threading.Thread(target=Path(form).write_text, args=(CYCLE,), daemon=True).start()
    else:
        Path(form).write_text(CYCLE)
    return form


@pytest.mark.parametrize("answer", ANSWERS)
@pytest.mark.parametrize("length", ["short", "long"])
@pytest.mark.parametrize("form", ["file", "pipe"])
def test_one_pass_gives_what_two_passes_give(form, length, answer, monkeypatch):
    Path("scanned").write_text(CYCLE)
    expected = ANSWERS[answer](lambda make: gs.summarise("scanned", make))
    path = cycle_in(form, length, monkeypatch)
    if (form, length, answer) == ("pipe", "long", "window"):
        with pytest.raises(gs.InputError, match="both_ways='once'"):
            ANSWERS[answer](lambda make: gs.summarise(path, make, **ONE_PASS))
    else:
        assert ANSWERS[answer](lambda make: gs.summarise(path, make, **ONE_PASS)) == expected


def test_a_summary_of_both_listings_cannot_go_on(monkeypatch):
    sketch = gs.summarise(cycle_in("pipe", "long", monkeypatch), **ONE_PASS)
    for call in (lambda: sketch.insert(0, 2), lambda: sketch.save("s"), lambda: gs.GraphSketch(4).merge(sketch)):
        with pytest.raises(gs.InputError, match="both_ways='once'"):
            call()
    assert [note.code for note in sketch.sparsify().report.notes] == ["read", "both-ways", "whole"]


@pytest.mark.parametrize(("length", "updates", "code"), [("short", 4, "both-ways"), ("long", 8, "both-ways-added")])
def test_a_reader_says_what_it_yielded(length, updates, code, monkeypatch):
    reader = gs.EdgeReader(cycle_in("file", length, monkeypatch), **ONE_PASS)
    assert sum(len(batch.u) for batch in reader) == updates
    assert [note.code for note in reader.notes] == ["read", code]
    assert gs.read_graph("file", **ONE_PASS).weight.tolist() == [1, 1, 1, 1]


TUPLES = [(GRAPH.u[:100], GRAPH.v[:100], 1, None), (GRAPH.u[100:], GRAPH.v[100:], 1, None)]


def yielding_tuples():
    yield from TUPLES


STREAMS = {
    "one tuple": [(GRAPH.u, GRAPH.v, 1, None)],
    "list": TUPLES,
    "tuple": tuple(TUPLES),
    "without weights": [batch[:3] for batch in TUPLES],
    "an edge each": [(u, v, 1, None) for u, v in zip(GRAPH.u.tolist(), GRAPH.v.tolist(), strict=True)],
    "generator function": yielding_tuples,
    "method": FAMILY.stream,
}


@pytest.mark.parametrize("form", STREAMS)
def test_plain_tuples_are_batches(form):
    assert gs.summarise(STREAMS[form], vertices=60) == gs.summarise(FAMILY)


@pytest.mark.parametrize("form", ["list", "generator function"])
def test_plain_tuples_can_be_read_again(form):
    heavier = gs.Sparsifier(60, GRAPH.u, GRAPH.v, 1.25)
    assert gs.streamed_error(STREAMS[form], heavier, vertices=60).error == pytest.approx(0.25)


def test_tuples_of_numbers_alone_are_still_a_graph():
    rows = [(0, 1, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1), (0, 0, 1, 0)]
    assert gs.summarise(rows) == gs.summarise(gs.gallery.path(4))
    edge_index_and_weights = (((0, 1), (1, 2), (2, 3)), (1, 1, 1))
    assert gs.summarise(edge_index_and_weights) == gs.summarise(rows)


def test_a_function_that_cannot_start_again_is_refused():
    spent = yielding_tuples()
    with pytest.raises(gs.InputError, match="and 0 when it was read again"):
        gs.streamed_error(lambda: spent, GRAPH, vertices=60)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gs.summarise(lambda size: TUPLES, vertices=60), "no arguments"),
        (lambda: gs.summarise(lambda: None, vertices=60), "must yield batches"),
        (lambda: gs.sparsify(TUPLES), "goes to summarise"),
        (lambda: gs.summarise(TUPLES[0], vertices=60), "a list of batches that are tuples"),
        (lambda: gs.summarise([list(TUPLES[0])], vertices=60), "a list of batches that are tuples"),
    ],
)
def test_a_misplaced_stream_is_refused(call, message):
    with pytest.raises(gs.InputError, match=message):
        call()


@pytest.mark.parametrize("read", [gs.sparsify, lambda graph: gs.summarise(graph).sparsify()])
@pytest.mark.parametrize(
    ("pairs", "names", "is_noted"),
    [
        ([(2, 0), (0, 1)], None, True),
        ([(9, 3), (3, 5)], [3, 5, 9], True),
        ([(0, 1), (1, 2)], None, False),
        ([("c", "a"), ("a", "b")], ["c", "a", "b"], False),
    ],
)
def test_a_note_says_when_networkx_nodes_were_sorted(read, pairs, names, is_noted):
    h = read(nx.Graph(pairs))
    assert (None if h.names is None else h.names.tolist()) == names
    assert any(note.code == "vertex-order" for note in h.report.notes) == is_noted
