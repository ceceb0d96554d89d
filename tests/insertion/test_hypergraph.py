import tracemalloc

import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from gpusketch.insertion.hypergraph.sparsifier import RATES
from tests.support.cases import random_hyperedges, uneven_groups
from tests.support.oracles import all_hypergraph_cuts, dense_error


def sparsified(n, hyperedges, weight=None, **options):
    summary = gs.HypergraphSparsifier(n, **options)
    summary.insert(hyperedges, weight)
    return summary.sparsify()


def cut_error(n, hyperedges, weight, h):
    return np.abs(all_hypergraph_cuts(n, h.hyperedges, h.weight) / all_hypergraph_cuts(n, hyperedges, weight) - 1).max()


@pytest.mark.slow
@pytest.mark.parametrize("method", RATES)
def test_all_cuts_of_a_small_hypergraph(backend, method):
    n, hyperedges = uneven_groups(0, (11, 3 + 3), 500)
    weight = np.random.default_rng(0).uniform(1, 10, len(hyperedges))
    h = sparsified(n, hyperedges, weight, method=method, backend=backend)
    assert cut_error(n, hyperedges, weight, h) <= 0.5
    assert set(h.hyperedges) < {tuple(sorted(members)) for members in hyperedges}


@pytest.mark.slow
@pytest.mark.parametrize("method", RATES)
def test_uneven_groups_under_the_search_that_catches_uniform_sampling(method):
    n, hyperedges = uneven_groups(1)
    g, h = gs.Hypergraph(n, hyperedges), sparsified(n, hyperedges, method=method)
    assert gs.hypergraph_error(g, h) <= 0.5 and not h.report.warnings and len(h.weight) < len(g.weight)
    kept = np.random.default_rng(0).choice(len(hyperedges), 2000, replace=False)
    assert gs.hypergraph_error(g, gs.Hypergraph(n, [hyperedges[k] for k in kept], len(hyperedges) / 2000)) > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("method", RATES)
def test_at_rank_two_the_graph_judge_agrees(method):
    g = gallery.barbell(500).graph()
    pairs = np.random.default_rng(0).permutation(np.c_[g.u, g.v])
    h = sparsified(g.n, pairs, method=method)
    error = dense_error(g, gs.Sparsifier(g.n, *np.array(h.hyperedges).T, h.weight))
    assert 0 < error <= 0.5
    assert 0.6 * error < gs.hypergraph_error(gs.Hypergraph(g.n, pairs), h) <= error + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(("method", "share"), [("streaming", 0.2), ("online", 0.6), ("online-fast", 0.8)])
def test_the_share_kept(method, share):
    assert len(sparsified(150, random_hyperedges(150, 60_000, 0), method=method).weight) <= share * 60_000


def test_a_huge_hyperedge_costs_linear_memory():
    tracemalloc.start()
    h = sparsified(5000, [range(5000), *random_hyperedges(40, 3000, 0), range(5000)], max_edges=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2 and h.energy(np.arange(5000) == 4999) == pytest.approx(2) and len(h.weight) <= 1000


def test_odd_hyperedges_are_counted_and_bad_ones_refused():
    summary = gs.HypergraphSparsifier(4, method="online")
    assert summary.insert([[0], [1, 1], [2, 1, 2], {1, 2}]).tolist() == [False, False, True, True]
    for bad, weight, message in (
        ([[0, 1], []], None, "1 is empty"),
        ([[0, 4]], None, "vertex 4"),
        ([[0, 1.5]], None, "1.5"),
        ([0, 1], None, "sequence"),
        ([[0, 1]], [1, 2], "lengths"),
        ([[0, 1]], -1, "positive"),
    ):
        with pytest.raises(ValueError, match=message):
            summary.insert(bad, weight)
    h = summary.sparsify()
    assert (h.hyperedges, h.weight.tolist(), h.report.loops, h.report.updates) == ([(1, 2)], [2], 2, 4)
    assert [note.split()[0] for note in h.report.notes[:3]] == ["2", "2", "1"]


def test_windows():
    hyperedges = random_hyperedges(12, 9000, 0, 4) + random_hyperedges(12, 9000, 1, 6)
    summary = gs.HypergraphSparsifier(12, window=10_000)
    summary.insert(hyperedges)
    for last in (10_000, 3000, 200):
        h = summary.sparsify(last)
        assert cut_error(12, hyperedges[-last:], np.ones(last), h) <= 0.5
        assert set(h.hyperedges) <= {tuple(sorted(members)) for members in hyperedges[-last:]}
    assert summary.edges_held < 4000


def test_a_window_is_thinned_to_the_budget():
    hyperedges = random_hyperedges(14, 6000, 0)
    summary = gs.HypergraphSparsifier(14, window=6000)
    summary.insert(hyperedges)
    h = summary.sparsify()
    assert len(h.weight) <= 10 * 14 / 0.5**2 < summary.edges_held
    assert cut_error(14, hyperedges, np.ones(6000), h) <= 0.5 and not h.report.warnings


def test_an_adaptive_adversary_against_robust():
    rng, hyperedges = np.random.default_rng(0), random_hyperedges(12, 6000, 0)
    summary, whole, published = gs.HypergraphSparsifier(12, robust=True), 0, set()
    for _ in range(40):
        summary.insert(hyperedges)
        whole, h = whole + all_hypergraph_cuts(12, hyperedges, np.ones(len(hyperedges))), summary.sparsify()
        ratios = all_hypergraph_cuts(12, h.hyperedges, h.weight) / whole
        assert np.abs(ratios - 1).max() <= 0.5
        published.add(h.weight.tobytes())
        side = (ratios.argmin() + 1) >> np.arange(12) & 1
        hyperedges = [[rng.choice(np.flatnonzero(side)), rng.choice(np.flatnonzero(1 - side))] for _ in range(10)]
    assert 1 < len(published) < 30


@pytest.mark.parametrize("options", [{}, {"method": "online"}, {"window": 3000}, {"robust": True}])
def test_going_on_after_a_save(options, tmp_path):
    hyperedges = random_hyperedges(25, 6000, 0)
    summary = gs.HypergraphSparsifier(25, **options)
    summary.insert(hyperedges[:3500])
    summary.save(tmp_path / "s")
    loaded = gs.load(tmp_path / "s")
    for each in (summary, loaded):
        each.insert(hyperedges[3500:])
    assert loaded.sparsify().hyperedges == summary.sparsify().hyperedges
    assert (loaded.sparsify().weight == summary.sparsify().weight).all()


def test_shards_merge():
    hyperedges = random_hyperedges(12, 8000, 0)
    a, b = (gs.HypergraphSparsifier(12, seed=seed) for seed in (0, 1))
    a.insert(hyperedges[:5000])
    b.insert(hyperedges[5000:])
    assert cut_error(12, hyperedges, np.ones(8000), a.merge(b).sparsify()) <= 0.5
