"""Every summary's estimate is honest both ways, and a cap keeps the graph whole."""

import numpy as np
import pytest

import gpusketch as gs
from gpusketch.insertion.graph.sparsifier import SCHEMES
from tests.support import exact, honesty
from tests.support.oracles import dense_error
from tests.support.seeds import seeded


@pytest.mark.slow
@pytest.mark.parametrize("name", honesty.CASES)
def test_a_slice_of_the_calibration_of_warnings(name):
    row = honesty.tally(honesty.CASES[name], range(5))
    assert (row["silent"], row["needless"]) == ([], [])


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
