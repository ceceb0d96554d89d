import numpy as np
import pytest

from gpusketch.backends import get_backend
from gpusketch.core.arrays import to_host
from gpusketch.linalg.graph import Graph
from gpusketch.sampling.draw import draw, fill_budget
from gpusketch.sampling.scores import VERTEX_BITS, score

HOST = get_backend("numpy")


@pytest.mark.parametrize("budget", [1, 50, 1500, 1999])
def test_probabilities_fill_the_budget_in_proportion_to_leverage(budget):
    leverage = np.random.default_rng(budget).lognormal(sigma=3, size=2000)
    probability, rate = fill_budget(HOST, leverage, budget)
    assert 0.99 * budget < probability.sum() <= budget * (1 + 1e-12)
    np.testing.assert_allclose(probability, np.minimum(rate * leverage, 1))


@pytest.mark.parametrize("faint", [1e-20, 1e-90, 1e-300])
def test_leverages_that_leave_no_trace_in_the_sum_do_not_pass_the_budget(faint):
    probability, rate = fill_budget(HOST, np.r_[np.ones(50), np.full(1000, faint)], 100)
    assert probability.sum() <= 100 and rate < np.inf
    assert faint < 1e-200 or probability.sum() > 99


def test_each_item_is_drawn_with_its_probability():
    rng = np.random.default_rng(0)
    probability = np.r_[0, 1, rng.random(60) ** 3]
    stratum = rng.integers(0, 5, len(probability))
    trials = 4000
    share = np.mean([draw(HOST, probability, stratum, rng) for _ in range(trials)], axis=0)
    assert (np.abs(share - probability) <= 4.5 * np.sqrt(probability * (1 - probability) / trials)).all()


@pytest.mark.parametrize("largest_stratum", [40, 2**46])
def test_each_stratum_gets_its_expected_count_to_within_one(backend, largest_stratum):
    rng = np.random.default_rng(1)
    probability = rng.random(5000)
    group = rng.integers(0, 40, len(probability))
    put = get_backend(backend).put
    kept = to_host(draw(get_backend(backend), put(probability), put(group * (largest_stratum // 40)), rng))
    assert np.abs(np.bincount(group, kept) - np.bincount(group, probability)).max() < 1


def test_a_thin_cut_is_one_stratum_though_it_leads_to_many_clusters():
    """A heavy pair hangs by faint edges on a clique, which is still in pieces when the pair is whole."""
    u, v = np.triu_indices(200, 1)
    is_across = (u < 2) & (v >= 2)
    weight = np.select([v == 1, is_across], [1e3, 1e-2], 1.0)
    scores = score(Graph.of(HOST, 200, u, v, weight), np.random.default_rng(0))
    cuts = np.unique(scores.stratum[is_across] >> VERTEX_BITS)
    assert len(cuts) == 1 and cuts[0] not in scores.stratum[~is_across] >> VERTEX_BITS
