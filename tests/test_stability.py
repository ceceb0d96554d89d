"""A result depends on the graph and the seed, and on little else."""

import copy

import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from gpusketch.backends import protocol
from gpusketch.sampling import pairs, revisit
from gpusketch.summary import forget_result
from tests.support.oracles import dense_error

GRAPHS = {"random": gallery.random(900, 0.6), "chain": gallery.blocks([300] * 4, bridges=400)}


def shared(a, b):
    """The share of the edges that both results have."""
    first, second = (h.u * h.n + h.v for h in (a, b))
    return len(np.intersect1d(first, second)) / max(len(first), len(second))


def fed(summary, u, v, batches=1):
    for part in np.array_split(np.arange(len(u)), batches):
        summary.insert(u[part], v[part])
    return summary


METHODS = {
    "lists": lambda n, u, v, batches: fed(gs.GraphSketch(n), u, v, batches).sparsify(),
    "tables": lambda n, u, v, batches: fed(gs.GraphSketch(n, buffer=False), u, v, batches).sparsify(),
    "insertion": lambda n, u, v, batches: fed(gs.InsertionSparsifier(n), u, v, batches).sparsify(),
    "in memory": lambda n, u, v, batches: gs.sparsify(gs.Sparsifier(n, u, v)),
}


@pytest.mark.parametrize("family", GRAPHS)
@pytest.mark.parametrize("method", METHODS)
def test_a_few_more_edges_or_other_batches_change_few_edges(method, family):
    g = GRAPHS[family].graph()
    order = np.random.default_rng(0).permutation(len(g.u))
    u, v, fewer = g.u[order], g.v[order], -len(order) // 10_000
    h = METHODS[method](g.n, u, v, 1)
    assert len(h.u) < len(u) / 3
    assert shared(h, METHODS[method](g.n, u[:fewer], v[:fewer], 1)) >= 0.9
    assert shared(h, METHODS[method](g.n, u, v, 37)) >= 0.9


@pytest.mark.slow
def test_a_much_repeated_pair_changes_few_edges_wherever_it_comes():
    g = gallery.random(1200, 0.8).graph()
    u, v = np.r_[np.full(900, 3), g.u], np.r_[np.full(900, 700), g.v]
    first, last = (fed(gs.GraphSketch(g.n), u[::step], v[::step], 50).sparsify() for step in (1, -1))
    assert shared(first, last) >= 0.9
    for h in (first, last):
        assert h.report.warnings or dense_error(gs.Sparsifier(g.n, u, v), h) <= 0.5


def test_tiles_and_threads_do_not_change_a_sketchs_result(monkeypatch):
    g = GRAPHS["chain"].graph()
    sketch = fed(gs.GraphSketch(g.n, buffer=False), g.u, g.v)
    h = sketch.sparsify()
    monkeypatch.setattr(protocol.Backend, "tile_bytes", 10_000)
    monkeypatch.setenv("GPUSKETCH_THREADS", "3")
    forget_result(sketch)
    assert shared(h, sketch.sparsify()) == 1


def test_tiles_and_threads_do_not_change_where_resistances_are_renewed(monkeypatch):
    matrix = np.where(np.arange(1200)[:, None] // 400 == np.arange(1200) // 400, 1, 1e-7)
    monkeypatch.setattr(pairs, "PART_ROWS", 256)
    monkeypatch.setattr(pairs, "PART_COLUMNS", 512)
    renewals = []
    sift_edges = revisit.sift_edges
    monkeypatch.setattr(revisit, "sift_edges", lambda *arguments: renewals.append(1) or sift_edges(*arguments))
    h = gs.sparsify(matrix)
    assert renewals
    monkeypatch.setattr(protocol.Backend, "tile_bytes", 8 * 64**2)
    monkeypatch.setenv("GPUSKETCH_THREADS", "3")
    assert shared(h, gs.sparsify(matrix)) > 0.99


def halves(n):
    """The complete graph, as the edges between even and odd vertices and the others."""
    pairs = np.random.default_rng(0).permutation(np.triu_indices(n, 1), axis=1)
    is_across = pairs[0] % 2 != pairs[1] % 2
    return pairs[:, is_across], pairs[:, ~is_across]


def through(summary, g):
    summary.insert(g.u, g.v, g.weight)
    return summary.sparsify()


SPARSIFIERS = {
    "list": gs.sparsify,
    "matrix": lambda g: gs.sparsify(g.to_scipy().toarray()),
    "insertion": lambda g: through(gs.InsertionSparsifier(g.n), g),
    "sketch": lambda g: through(gs.GraphSketch(g.n, weight_range=(1, 100)), g),
}


@pytest.mark.parametrize("n", [440, 800])  # the larger is screened first
@pytest.mark.parametrize("method", SPARSIFIERS)
def test_an_earlier_result_meets_new_coins(method, n):
    across, inside = halves(n)
    earlier = SPARSIFIERS[method](gs.Sparsifier(n, *across))
    weight = np.r_[earlier.weight, np.full(inside.shape[1], 2.0)]
    g = gs.Sparsifier(n, *np.hstack([[earlier.u, earlier.v], inside]), weight)
    even = range(0, n, 2)
    assert SPARSIFIERS[method](g).cut(even) == pytest.approx(g.cut(even), rel=0.05)


@pytest.mark.parametrize("method", ["resparsify", "merge-reduce"])
def test_shards_with_one_seed_meet_new_coins_in_a_merge(method):
    n, even = 500, range(0, 500, 2)
    across, inside = halves(n)
    for count in range(15_000, 60_001, 7500):  # one of these has been compacted once less than the other shard
        first, second = (gs.InsertionSparsifier(n, 0.7, method=method) for _ in range(2))
        first.insert(*inside[:, :count])
        second.insert(*across[:, :45_000])
        assert first.merge(second).sparsify().cut(even) == pytest.approx(45_000, rel=0.05)


def test_a_graph_without_vertices(backend):
    assert gs.InsertionSparsifier(backend=backend).sparsify().n == gs.sparsify(([], []), backend=backend).n == 0


SUMMARIES = {
    "graph": lambda: gs.GraphSketch(200),
    "cut": lambda: gs.CutSketch(200),
    "insertion": lambda: gs.InsertionSparsifier(200),
    "window": lambda: gs.WindowSparsifier(200, window=10**5),
}


def counted(summary, monkeypatch):
    """A list that grows with each recovery."""
    calls, recover = [], type(summary)._recover
    monkeypatch.setattr(type(summary), "_recover", lambda *arguments: calls.append(1) or recover(*arguments))
    return calls


@pytest.mark.parametrize("kind", SUMMARIES)
def test_asking_again_recovers_nothing_until_the_summary_changes(kind, monkeypatch):
    summary = fed(SUMMARIES[kind](), *np.triu_indices(199, 1))
    calls = counted(summary, monkeypatch)
    first = summary.sparsify()
    expected = copy.deepcopy(first)
    first.weight[:] = 0
    first.report.notes.append("the user's own")
    again = summary.sparsify()
    assert len(calls) == 1
    assert np.array_equal(again.weight, expected.weight) and again.report == expected.report

    twin = copy.copy(summary)
    summary.insert(0, 199)
    assert 199 in summary.sparsify().v and 199 not in twin.sparsify().v
    summary.names = [f"v{at}" for at in range(200)]
    assert summary.sparsify().names[0] == "v0"
    assert len(calls) == 3


def test_another_question_or_a_merge_gets_its_own_answer_and_a_warning_is_logged_each_time(caplog):
    sketch = fed(gs.GraphSketch(200), *np.triu_indices(199, 1))
    assert len(sketch.sparsify().u) > 300 >= len(sketch.sparsify(max_edges=300).u)
    caplog.clear()
    assert sketch.sparsify(max_edges=300).report.warnings[0] in caplog.text
    sketch.merge(fed(gs.GraphSketch(200), np.array([0]), np.array([199])))
    assert 199 in sketch.sparsify(max_edges=300).v


def test_a_hypergraph_that_is_asked_for_again_is_the_users_own(monkeypatch):
    summary = gs.HypergraphSparsifier(4)
    summary.insert([[0, 1, 2], [2, 3]])
    calls = counted(summary, monkeypatch)
    summary.sparsify().weight[:] = 7
    assert summary.sparsify().weight.tolist() == [1, 1]
    assert len(calls) == 1
