"""Every summary's estimate is honest both ways, and a cap keeps the graph whole."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import gpusketch as gs
from gpusketch.insertion.graph.sparsifier import SCHEMES
from gpusketch.results import finish
from gpusketch.sampling import degree_fit, edge_fit
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.hyperedges import HyperedgeSample
from tests.support import drawn, exact, honesty, scales
from tests.support.judge import two_sided_error
from tests.support.oracles import dense_error
from tests.support.seeds import seeded


@pytest.mark.slow
@pytest.mark.parametrize("name", honesty.CASES)
def test_a_slice_of_the_calibration_of_warnings(name):
    for run in map(honesty.CASES[name], range(5)):
        assert not run.is_silent and not run.is_needless


@pytest.mark.slow
@pytest.mark.parametrize("name", drawn.CASES | drawn.SLOW_CASES)
def test_a_slice_of_the_drawn_cases(name):
    for run in map((drawn.CASES | drawn.SLOW_CASES)[name], range(3 if name in drawn.CASES else 1)):
        assert not run.is_silent and not run.is_needless


def test_a_fit_without_bounds_is_noticed(monkeypatch):
    monkeypatch.setattr(degree_fit, "MIN_LEEWAY", 1e30)
    monkeypatch.setattr(degree_fit, "MAX_LEEWAY", 1e30)
    run = scales.many_small_blobs(0.2, 0.9, 0)
    assert run.is_past and not run.is_silent
    assert run.report.expected_error == pytest.approx(run.error, rel=0.2)


@pytest.mark.parametrize("name", ["in memory", "linear", "resparsify", "window", "hypergraph", "cut"])
def test_a_cut_that_the_last_step_ruins_is_noticed(monkeypatch, name):
    """Thirty bridges are too few for any degree to show that they have been tripled."""
    g = gs.gallery.barbell(300, 1, 30).graph()

    def tripled(sample, **options):
        if isinstance(sample, EndSample):
            is_bridge = (sample.graph.owners() < 150) != (sample.graph.other < 150)
            return sample.reweighted(sample.weight * (1 + 2 * is_bridge).astype(sample.weight.dtype))
        links, _ = sample.links()
        return replace(sample, weight=sample.weight * np.where((links.u < 150) != (links.v < 150), 3, 1))

    monkeypatch.setattr(edge_fit, "fitted", tripled)
    monkeypatch.setattr(finish, "fitted", tripled)
    monkeypatch.setattr(HyperedgeSample, "fitted", tripled)
    if name == "in memory":
        h = gs.sparsify(g, 0.9)
    elif name == "hypergraph":
        summary = gs.HypergraphSparsifier(g.n, 0.9)
        summary.insert(np.c_[g.u, g.v])
        h = summary.sparsify()
    else:
        summary = {
            "linear": gs.GraphSketch(g.n, 0.9),
            "resparsify": gs.InsertionSparsifier(g.n, 0.9),
            "window": gs.WindowSparsifier(g.n, len(g.u), 0.9),
            "cut": gs.CutSketch(g.n, 0.9),
        }[name]
        summary.insert(g.u, g.v)
        h = summary.sparsify()
    assert h.report.expected_error > 1 and h.report.warnings


@seeded
def test_a_forest_that_was_certain_reports_its_error(seed):
    club = nx.karate_club_graph()
    h = gs.sparsify(club, max_edges=33, seed=seed)
    error = dense_error(gs.Sparsifier(34, *np.transpose(list(club.edges(data="weight")))), h)
    assert error > 0.9
    assert h.report.expected_error == pytest.approx(error, rel=0.02)


def assert_a_fifth_of_the_edges_reports_its_error_and_its_split(g, seed):
    h = gs.sparsify(g, keep=0.2, seed=seed)
    before, after = (exact.component_labels(graph).max() + 1 for graph in (g, h))
    assert h.report.expected_error == pytest.approx(max(two_sided_error(g, h), 1), rel=0.03)
    (split,) = (warning for warning in h.report.warnings if warning.code == "split")
    assert f"has {after:,} components where the graph has {before:,}" in split


@seeded
def test_a_fifth_of_les_miserables(seed):
    novel = nx.convert_node_labels_to_integers(nx.les_miserables_graph())
    g = gs.Sparsifier(len(novel), *np.transpose(list(novel.edges(data="weight"))))
    assert_a_fifth_of_the_edges_reports_its_error_and_its_split(g, seed)


@pytest.mark.slow
@seeded
def test_a_fifth_of_the_collaborations(data, seed):
    assert_a_fifth_of_the_edges_reports_its_error_and_its_split(gs.read_graph(data / "CA-GrQc.txt.gz"), seed)


def capped(method, g, cap, seed):
    if method in ("sample", "bss"):
        return gs.sparsify(g, max_edges=cap, seed=seed, method=method)
    if method == "linear":
        return honesty.linear_sketch(g.n, g.u, g.v, g.weight, seed=seed, buffer=False).sparsify(cap)
    summary = gs.InsertionSparsifier(g.n, 0.5, cap, seed, method=method)
    order = np.random.default_rng(seed).permutation(len(g.u))
    summary.insert(g.u[order], g.v[order], g.weight[order])
    return summary.sparsify()


@seeded
@pytest.mark.parametrize("method", ["sample", "linear", "resparsify"])
def test_edges_kept_for_certain_do_not_flatter_the_estimate(method, seed):
    g = gs.Sparsifier(*honesty.inverse_square(None))
    h = capped(method, g, 5 * g.n, seed)
    error = dense_error(g, h)
    assert error <= 0.5 or h.report.warnings
    assert method == "resparsify" or h.report.expected_error == pytest.approx(error, rel=0.15)


@pytest.mark.slow
@seeded
@pytest.mark.parametrize("method", ["sample", "linear", *SCHEMES])
@pytest.mark.parametrize("edges_a_vertex", [1, 1.5, 2])
def test_a_cap_keeps_the_components(data, method, edges_a_vertex, seed):
    g = gs.read_graph(data / "107.edges.gz")
    h = capped(method, g, int(edges_a_vertex * g.n), seed)
    assert len(h.u) <= edges_a_vertex * g.n
    assert (exact.component_labels(h) == exact.component_labels(g)).all()


@pytest.mark.parametrize("cap", [59, 60, 75])
@pytest.mark.parametrize("seed", range(3))
def test_a_cap_keeps_the_components_under_bss(cap, seed):
    g = gs.gallery.blocks([30, 20, 10], 0.8, 0, 2, seed).graph()
    tree = gs.InsertionSparsifier(g.n, max_edges=cap, method="merge-reduce", reducer="bss")
    tree.insert(g.u, g.v)
    for h in (capped("bss", g, cap, seed), tree.sparsify()):
        assert len(h.u) <= cap and not exact.component_labels(h).any()


@seeded
def test_many_payments_between_few_accounts_draw_no_warning(seed):
    n, u, v, weight = honesty.payments(np.random.default_rng(seed), 500, 10**6)
    g = gs.Sparsifier(n, u, v, weight)
    h = honesty.linear_sketch(n, u, v, weight, seed=seed).sparsify()
    error = dense_error(g, h)
    assert len(h.u) < len(g.u) and error <= 0.5
    assert error >= 0.3 or not h.report.warnings


@pytest.mark.parametrize("scale", [1e50, 1e78, 1e90, 1e149])
def test_the_error_is_simulated_for_weights_of_any_span(scale):
    u, v = np.triu_indices(100, 1)
    summary = gs.InsertionSparsifier(200, max_edges=800)
    summary.insert(np.r_[u, u + 100], np.r_[v, v + 100], np.repeat([scale, 1 / scale], len(u)))
    assert 0.3 < summary.sparsify().report.expected_error < 2


@pytest.mark.parametrize("seed", [119, 134])
def test_thin_cuts_get_the_room_that_certain_edges_leave(seed):
    """With no more room than the pilot's leverages ask for, these seeds pass ε."""
    assert scales.nested_pairs(seed).error < 0.25


@pytest.mark.parametrize(
    ("name", "seed"),
    [("resparsify", 4048), ("online-merge-reduce", 50_150), ("online, thin cuts", 50_129), ("hypergraph", 60_066)],
)
def test_a_thin_cut_that_was_overdrawn_as_it_arrived_is_not_silent(name, seed):
    assert not drawn.CASES[name](seed).is_silent


@pytest.mark.parametrize("seed", [63_027, 64_098])
def test_thin_cuts_that_were_drawn_systematically_are_not_simulated_as_coins(seed):
    run = drawn.CASES["merge-reduce"](seed)
    assert run.is_well_within and run.holds
