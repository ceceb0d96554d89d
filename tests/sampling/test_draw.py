import numpy as np
import pytest

import gpusketch as gs
from gpusketch.backends import get_backend
from gpusketch.core.arrays import to_host
from gpusketch.core.coins import coins_for, seed_for
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph
from gpusketch.results.sparsifier import graph_of
from gpusketch.sampling.draw import draw, fill_budget, ranks
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.scores import score
from gpusketch.sampling.thinning import choose, kept_of
from tests.support.scales import nested_cliques, stars

HOST = get_backend("numpy")


def probabilities(leverage, budget):
    def expect(rate):
        is_certain = rate * leverage >= 1
        return is_certain.sum(), rate * leverage[~is_certain].sum()

    return np.minimum(fill_budget(expect, budget / leverage.sum(), budget) * leverage, 1)


@pytest.mark.parametrize("budget", [1, 50, 1500, 1999])
def test_probabilities_fill_the_budget(budget):
    leverage = np.random.default_rng(budget).lognormal(sigma=3, size=2000)
    assert 0.99 * budget < probabilities(leverage, budget).sum() <= budget * (1 + 1e-12)


@pytest.mark.parametrize("faint", [1e-20, 1e-90, 1e-300])
def test_leverages_that_leave_no_trace_in_the_sum_do_not_pass_the_budget(faint):
    assert 99 < probabilities(np.r_[np.ones(50), np.full(1000, faint)], 100).sum() <= 100 * (1 + 1e-12)


def assert_drawn_with(share, probability, trials):
    """Order sampling gives nearly each item's probability."""
    assert (np.abs(share - probability) <= 4.5 * np.sqrt(probability * (1 - probability) / trials) + 0.005).all()


def test_each_item_is_drawn_with_its_probability():
    rng = np.random.default_rng(0)
    probability = np.r_[0, 1, rng.random(200) ** 3]
    stratum = rng.integers(0, 5, len(probability))
    items = np.arange(len(probability))
    draws = [
        draw(HOST, probability, ranks(HOST, probability, coins_for(items, seed_for(seed))), stratum, seed)
        for seed in range(3000)
    ]
    share = np.mean(draws, axis=0)
    assert_drawn_with(share, probability, len(draws))
    assert share[:2].tolist() == [0, 1]


@pytest.mark.parametrize("largest_stratum", [40, 2**32])
def test_each_stratum_gets_its_expected_count_to_within_one(backend, largest_stratum):
    rng = np.random.default_rng(1)
    probability, coin = rng.random((2, 5000))
    group = rng.integers(0, 40, len(probability))
    engine = get_backend(backend)
    columns = probability, ranks(HOST, probability, coin), group * (largest_stratum // 40)
    kept = to_host(draw(engine, *map(engine.put, columns), seed=0))
    assert np.abs(np.bincount(group, kept) - np.bincount(group, probability)).max() < 1
    assert abs(kept.sum() - probability.sum()) < 1


def test_each_edge_is_kept_with_its_probability_and_each_vertex_with_about_its_count():
    g = gs.gallery.random(40, 1).graph()
    g.weight = np.random.default_rng(0).lognormal(size=len(g.u))
    sample = EndSample.of(EdgeSample.whole(graph_of(g)))
    scores = score(sample.graph, seed=0)
    choices = [choose(sample, scores, 350, seed) for seed in range(1500)]
    probability = np.minimum(choices[0].rate * scores.leverage, 1)
    assert_drawn_with(np.mean([choice.is_kept for choice in choices], axis=0), probability, len(choices))
    counts = np.array([np.diff(choice.starts) for choice in choices])
    independent = sample.graph.sums(probability * (1 - probability))
    assert (counts.var(axis=0) < 0.4 * independent).all()
    assert max(len(kept_of(sample, choice)) for choice in choices) == 350


def test_each_cluster_keeps_about_the_weight_of_its_cut():
    """A clique's cut expects some 33 edges, whose deviation would be 0.17 with independent coins."""
    g = graph_of(nested_cliques(40, [6, 2], [1e-4, 1e-6]))
    sample = EndSample.of(EdgeSample.whole(g))
    clique = np.arange(g.n, dtype=np.int32) // 40
    kept = [kept_of(sample, choose(sample, score(sample.graph, seed), 20 * g.n, seed)) for seed in range(20)]
    shares = np.array([own.graph.contracted(clique, 12).degrees() for own in kept]) / g.contracted(clique, 12).degrees()
    assert abs(shares.mean() - 1) < 0.015 and shares.std() < 0.06


def test_small_strata_do_not_undo_the_balance_of_their_clusters():
    """Any two of these 150 heavy pairs are a stratum. If each were rounded by itself, the median would be 0.8."""
    g = stars(150, 1, 1, 1e-6, 1e-6)
    pair = np.arange(g.n, dtype=np.int32) // 2
    cuts = [graph_of(gs.sparsify(g, 0.9, seed=seed)).contracted(pair, 150).degrees() for seed in range(9)]
    assert np.median(np.min(cuts, axis=1)) > 0.87 * 2 * 298e-6


def test_a_thin_cut_is_one_stratum_though_it_leads_to_many_clusters():
    """A heavy pair hangs by faint edges on a clique, which is still in pieces when the pair is whole."""
    u, v = np.triu_indices(200, 1)
    weight = np.select([v == 1, (u < 2) & (v >= 2)], [1e3, 1e-2], 1.0)
    graph = Adjacency.of(Graph.of(HOST, 200, u, v, weight))
    thin = score(graph, seed=0).thin
    assert len(set(thin.stratum)) == 1
    assert len(thin.places) == 2 * 198 and (graph.weight[thin.places] == 1e-2).all()
