import networkx as nx
import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from gpusketch.insertion.graph.sparsifier import SCHEMES
from gpusketch.results.report import REPEATS_NOTE
from tests.support import drawn, exact, honesty, scales
from tests.support.appendix_g import TARGETS, error_at
from tests.support.calibration import judged
from tests.support.cases import faintly_bridged
from tests.support.families import false_edges
from tests.support.oracles import dense_error, laplacian
from tests.support.seeds import seeded
from tests.support.streams import ORDERS, hard_stream, prefix


@pytest.mark.slow
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("method", SCHEMES)
def test_epsilon_holds_at_prefixes_in_hard_orders(method, order):
    n, u, v, weight = hard_stream(order, seed=0)
    summary = gs.InsertionSparsifier(n, 0.5, method=method)
    for part in np.array_split(np.arange(len(u)), 3):
        summary.insert(u[part], v[part], weight[part])
        g, h = prefix(n, u, v, weight, part[-1] + 1), summary.sparsify()
        assert dense_error(g, h) <= 0.5 and false_edges(g, h) == 0 and not h.report.warnings
    assert len(h.u) < 0.8 * len(g.u)


@pytest.mark.slow
@pytest.mark.parametrize("method", SCHEMES)
def test_batching_saving_and_asking_change_nothing(backend, method, tmp_path):
    n, u, v, weight = hard_stream("shuffled", 1, sizes=(150, 50))
    whole, parts = (gs.InsertionSparsifier(n, max_edges=3000, method=method, backend=backend) for _ in range(2))
    whole.insert(u, v, weight)
    for part in np.array_split(np.arange(len(u)), 7):
        parts.insert(u[part], v[part], weight[part])
        assert method != "resparsify" or parts.edges_held <= 6000
        assert len(parts.sparsify().u) <= 3000
        parts.save(tmp_path / "s")
        parts = gs.load(tmp_path / "s", backend)
    np.testing.assert_allclose(parts.sparsify().to_scipy().toarray(), whole.sparsify().to_scipy().toarray(), 1e-6)


@pytest.mark.parametrize("method", SCHEMES)
def test_weights_that_rise_a_millionfold(method):
    """Then nearly every arrival outweighs all before it, and an online method can drop few."""
    n, u, v, weight = hard_stream("weights rising", 0)
    summary = gs.InsertionSparsifier(n, 0.5, method=method)
    summary.insert(u, v, weight**6)
    assert dense_error(prefix(n, u, v, weight**6), summary.sparsify()) <= 0.5


def test_online_decisions_are_final():
    g, summary = gallery.random(400, 0.9).graph(), gs.InsertionSparsifier(method="online")
    order = np.random.default_rng(0).permutation(len(g.u))
    kept = np.concatenate([summary.insert(g.u[part], g.v[part]) for part in np.array_split(order, 5)])
    h = summary.sparsify()
    assert 0 < kept.mean() < 0.6 and h.n == 400
    assert (np.sort((g.u * 400 + g.v)[order[kept]]) == h.u * 400 + h.v).all()


@pytest.mark.parametrize("method", SCHEMES)
def test_shards_merge_and_vertices_grow(method):
    n, u, v, weight = hard_stream("block after block", 2)
    shards = [gs.InsertionSparsifier(None, 0.5, seed=seed, method=method) for seed in range(3)]
    for shard, part in zip(shards, np.array_split(np.arange(len(u)), 3), strict=True):
        shard.insert(u[part], v[part], weight[part])
    assert shards[0].n < n
    h = shards[0].merge(shards[1]).merge(shards[2]).sparsify()
    assert dense_error(prefix(n, u, v, weight), h) <= 0.5 and h.report.updates == len(u)


def test_a_merge_keeps_the_note_on_repeats():
    g = gallery.random(200, 1).graph()
    shard = gs.InsertionSparsifier(g.n, seed=1)
    shard.insert([0, 0], [1, 1])
    shard.insert(g.u[1:], g.v[1:])
    assert REPEATS_NOTE in gs.InsertionSparsifier(g.n).merge(shard).sparsify().report.notes


def test_any_weights_and_any_repeats():
    rng = np.random.default_rng(0)
    u, v = rng.integers(0, 150, (2, 200_000))
    u[::2], v[::2] = 0, 1
    weight = np.where((u < 75) == (v < 75), np.where(u < 75, 1e20, 1.0), 1e-25)
    summary = gs.InsertionSparsifier(150, 0.5)
    summary.insert(u, v, weight)
    h = summary.sparsify()
    assert gs.spectral_error(gs.Sparsifier(150, u, v, weight), h) <= 0.5 and len(h.u) <= 6000 and not h.report.warnings


def test_the_papers_budgets(data):
    for graph, budget in (("107.edges", 10_000), ("synthetic", 1500)):
        assert (
            np.mean([error_at(graph, "resparsify", budget, True, seed)[0] for seed in range(3)])
            <= TARGETS[graph][budget]
        )


def test_the_tree_with_bss():
    u, v = np.random.default_rng(0).integers(0, 50, (2, 6000))
    summary = gs.InsertionSparsifier(50, 0.9, method="merge-reduce", reducer="bss")
    summary.insert(u, v)
    h = summary.sparsify()
    assert dense_error(gs.Sparsifier(50, u, v), h) <= 0.9 and len(h.u) < 700


def test_refusals():
    summary = gs.InsertionSparsifier(4)
    for call, message in (
        (lambda: summary.delete(0, 1), "GraphSketch"),
        (lambda: summary.insert([0, 4], 1), "4 vertices"),
        (lambda: summary.insert([0, 2], 1, [1, -1]), "positive"),
        (lambda: summary.merge(gs.InsertionSparsifier(4, 0.3)), "epsilon differs"),
        (lambda: gs.InsertionSparsifier(4, method="x"), "resparsify"),
        (lambda: gs.WindowSparsifier(4, 5).sparsify(6), "last"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    assert summary.edges_held == summary.updates == 0 == len(summary.sparsify().u)


def test_an_adaptive_adversary_against_robust():
    """It pours weight into the direction that the published sparsifier underrates most."""
    n, rng = 120, np.random.default_rng(0)
    summary, whole = gs.InsertionSparsifier(n, 0.5, robust=True), np.zeros((n, n))
    (u, v), last, changes = rng.integers(0, n, (2, 40_000)), None, 0
    for _ in range(60):
        summary.insert(u, v)
        whole += laplacian(gs.Sparsifier(n, u, v))
        h = summary.sparsify()
        values, vectors = np.linalg.eigh(whole)
        root = vectors[:, 1:] / np.sqrt(values[1:])
        ratios, directions = np.linalg.eigh(root.T @ laplacian(h) @ root)
        assert np.abs(ratios - 1).max() <= 0.5 and len(h.u) <= 10 * n / 0.5**2
        changes, last = changes + (not np.array_equal(last, h.weight)), h.weight
        order = np.argsort(root @ directions[:, 0])
        u, v = rng.choice(order[:15], 250), rng.choice(order[-15:], 250)
    assert 2 < changes < 30


def test_windows_against_the_exact_suffix(backend, tmp_path):
    rng, n, window = np.random.default_rng(0), 100, 30_000
    u, v = rng.integers(0, n // 2, (2, 80_000)) + np.arange(80_000) // 25_000 % 2 * (n // 2)  # the action moves
    u[::997], weight = 0, rng.lognormal(size=len(u))
    summary = gs.WindowSparsifier(n, window, backend=backend)
    for end in range(20_000, 80_001, 20_000):
        summary.insert(u[end - 20_000 : end], v[end - 20_000 : end], weight[end - 20_000 : end])
        summary.save(tmp_path / "s")
        summary = gs.load(tmp_path / "s", backend)
        for last in (None, 12_345, 500, 1, 0):
            start = max(end - (window if last is None else last), 0)
            g, h = gs.Sparsifier(n, u[start:end], v[start:end], weight[start:end]), summary.sparsify(last)
            assert dense_error(g, h) <= 0.5 and false_edges(g, h) == 0
    assert summary.edges_held < 0.75 * window


@pytest.mark.slow
def test_window_memory_grows_with_the_logarithm():
    u, v = np.random.default_rng(0).integers(0, 30, (2, 150_000))
    held = []
    for window in (5000, 150_000):
        summary = gs.WindowSparsifier(30, window)
        summary.insert(u, v)
        held.append(summary.edges_held)
    assert held[1] < 5 * held[0]


@pytest.mark.slow
@seeded
def test_a_window_is_thinned_to_the_budget(seed):
    g = gallery.random(1000, 1).graph()
    summary = gs.WindowSparsifier(g.n, window=10**6, seed=seed)
    summary.insert(g.u, g.v)
    assert judged(g, summary.sparsify()).holds


@pytest.mark.slow
@pytest.mark.parametrize("seed", [39, 47, 80, 169])
def test_online_sampling_keeps_enough_of_a_thin_cut(seed):
    """At the rate that degrees need, each of these passes ε."""
    assert not drawn.online_thin_cuts(seed).is_past


@seeded
def test_a_window_of_messages_at_a_hub(seed):
    n, u, v, weight = honesty.hub(np.random.default_rng(seed))
    summary = gs.WindowSparsifier(n, len(u), 0.9, seed)
    summary.insert(u, v, weight)
    h = summary.sparsify()
    error = dense_error(gs.Sparsifier(n, u, v), h)
    assert summary.edges_held < len(u) / 5
    assert error <= 0.9 and 0.4 < error / h.report.expected_error < 2.5


@pytest.mark.slow
@pytest.mark.parametrize("bridges", [0, 1, 70, 400])
def test_min_cut_against_stoer_wagner(bridges):
    g = gallery.barbell(210, 1, bridges, seed=bridges).graph()
    order, sketch = np.random.default_rng(0).permutation(len(g.u)), gs.MinCutSketch(g.n, 0.25)
    g.weight = np.random.default_rng(1).uniform(1, 3, len(g.u))
    sketch.insert(g.u[order], g.v[order], g.weight[order])
    cut, truth = sketch.min_cut(), nx.stoer_wagner(g.to_networkx())[0] if bridges else 0
    assert cut.value == pytest.approx(truth, rel=0.25) and truth - 1e-9 <= g.cut(cut.side) <= 1.25 * truth
    assert 0 < cut.side.sum() < g.n and len(sketch._schemes[1]) < len(g.u)


def min_cut_of(g, epsilon, seed):
    order, sketch = np.random.default_rng(seed).permutation(len(g.u)), gs.MinCutSketch(g.n, epsilon, seed)
    sketch.insert(g.u[order], g.v[order], g.weight[order])
    return sketch.min_cut()


@seeded
def test_a_minimum_cut_whose_own_edges_are_sampled(seed):
    g = faintly_bridged(210, seed)
    cut, truth = min_cut_of(g, 0.25, seed), exact.minimum_cut(g)
    assert 1e-6 < abs(cut.value / truth - 1) <= 0.25 and g.cut(cut.side) == pytest.approx(truth)
    assert cut.report.expected_error > 0 and not cut.report.warnings


@seeded
def test_heavy_pairs_over_a_light_clique_draw_no_warning(seed):
    g = gallery.random(300, 1).graph()
    g.weight = np.where((g.u % 2 == 0) & (g.v == g.u + 1), 1000.0, 1.0)
    cut = min_cut_of(g, 0.1, seed)
    assert cut.value == pytest.approx(2 * 298, rel=0.05) and not cut.report.exact and not cut.report.warnings


@seeded
@pytest.mark.parametrize("repeat", [2.0, 2.8, 3.6])
def test_a_heavy_cliques_cut_does_not_get_the_weight_of_a_repeat_inside_it(seed, repeat):
    """The repeat is faint beside its pair, so it is dropped, and is about as heavy as the cut's luck."""
    u, v = np.triu_indices(300, 1)
    g = gs.Sparsifier(300, u, v, np.select([v < 6, u < 6], [1e4, 0.01], 1.0))
    order = np.random.default_rng(seed).permutation(len(u))
    sketch = gs.MinCutSketch(g.n, 0.3, seed)
    sketch.insert(u[order], v[order], g.weight[order])
    sketch.insert(0, 1, repeat)
    assert sketch.min_cut().value == pytest.approx(g.cut(range(6)), rel=0.2)


@seeded
def test_a_stars_cut_does_not_get_the_weight_that_was_dropped_inside_it(seed):
    g = scales.stars(3, 1, 120, 1e-7, 2e-8)
    cut = min_cut_of(g, 0.25, seed)
    assert cut.value == pytest.approx(g.cut(range(121)), rel=0.1) and not cut.report.warnings
