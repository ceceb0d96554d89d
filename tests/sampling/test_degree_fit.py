import numpy as np
import pytest

import gpusketch as gs
from gpusketch.results.hypergraph import sample_of
from gpusketch.results.sparsifier import graph_of
from gpusketch.sampling.edge_fit import fitted_edges
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.error import simulated_error
from tests.support import scales
from tests.support.cases import random_hyperedges
from tests.support.oracles import dense_error
from tests.support.seeds import seeded


def keep(sample, kept, probability):
    return sample.take(kept, probability[kept]).with_missing(sample.missing + sample.degrees(sample.known * ~kept))


def coin_flips(sample, probability, seed):
    return keep(sample, np.random.default_rng(seed).random(len(sample)) < probability, probability)


def as_graph(sample):
    return gs.Sparsifier(sample.n, sample.graph.u, sample.graph.v, sample.weight)


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_gives_the_true_degrees_and_lowers_the_error(seed):
    g = gs.gallery.random(300, 0.8, seed).graph()
    sample = coin_flips(EdgeSample.whole(graph_of(g)), np.full(len(g.u), 0.2), seed)
    fitted = fitted_edges(sample)
    degrees = g.to_scipy().sum(axis=1)
    assert np.abs(as_graph(sample).to_scipy().sum(axis=1) / degrees - 1).max() > 0.2
    np.testing.assert_allclose(as_graph(fitted).to_scipy().sum(axis=1), degrees, rtol=0.012)
    assert dense_error(g, as_graph(fitted)) < 0.75 * dense_error(g, as_graph(sample))


def test_edges_that_were_certain_keep_their_weights():
    g = gs.gallery.random(200, 0.8).graph()
    probability = np.where(g.u % 7 == 0, 1.0, 0.25)
    fitted = fitted_edges(coin_flips(EdgeSample.whole(graph_of(g)), probability, 0))
    certain = fitted.graph.u % 7 == 0
    assert (fitted.weight[certain] == 1).all() and fitted.weight[~certain].std() > 0


def test_a_degree_that_cannot_be_reached_spoils_no_others():
    g = gs.gallery.random(200, 0.8).graph()
    sample = coin_flips(EdgeSample.whole(graph_of(g)), np.full(len(g.u), 0.25), 0)
    sample.missing[0] *= 1000
    fitted = fitted_edges(sample)
    np.testing.assert_allclose(fitted.degrees(fitted.weight)[1:], g.to_scipy().sum(axis=1)[1:], rtol=0.03)
    assert EndSample.of(fitted).degree_gaps().argmax() == 0 and fitted.weight.max() <= 4 * sample.weight.max()


def test_hyperedges_get_their_degrees_too():
    hyperedges = random_hyperedges(60, 4000, 0)
    whole = sample_of(gs.Hypergraph(60, hyperedges)).with_missing(np.zeros(60))
    fitted = coin_flips(whole, np.full(len(whole), 0.2), 0).fitted()
    assert len(fitted) < len(whole) / 4
    np.testing.assert_allclose(fitted.degrees(fitted.weight), np.bincount(np.concatenate(hyperedges)), rtol=0.01)


@pytest.mark.slow
@seeded
@pytest.mark.parametrize("name", scales.CASES)
def test_faint_cuts_hold_epsilon_where_few_edges_are_sampled(name, seed):
    run = scales.CASES[name](seed)
    assert run.holds and run.is_sampled


def test_a_lacking_heavy_edge_is_not_made_up_for_on_faint_ones():
    """Each vertex of two cliques lacks one edge inside, and has had its faint edges across sampled."""
    g = scales.nested_cliques(40, [2], [1e-6])
    is_across = g.weight < 1
    is_lacking = ~is_across & (g.u % 2 == 0) & (g.v == g.u + 1)
    kept = np.where(is_across, np.random.default_rng(0).random(len(g.u)) < 0.25, ~is_lacking)
    sample = keep(EdgeSample.whole(graph_of(g)), kept, np.where(is_across, 0.25, 1.0))
    drawn, fitted = (as_graph(each).cut(range(40)) for each in (sample, fitted_edges(sample)))
    assert fitted == pytest.approx(drawn, rel=0.01)


def cuts_of_pairs(sample):
    """Over the true one, for 150 heavy pairs whose other edges weigh 10⁻⁶."""
    return sample.degrees(sample.weight * (sample.weight < 1)).reshape(-1, 2).sum(axis=1) / (2 * 298e-6)


def test_a_heavy_pair_is_fitted_as_one_vertex():
    """A cut's deviation is 0.08. Among so many, one that is too light is raised by a little more than that."""
    g = scales.stars(150, 1, 1, 1e-6, 1e-6)
    sample = coin_flips(EdgeSample.whole(graph_of(g)), np.where(g.weight == 1, 1.0, 0.2), 0)
    drawn, fitted = cuts_of_pairs(sample), cuts_of_pairs(fitted_edges(sample))
    assert drawn.min() < 0.85 and drawn.max() > 1.15
    np.testing.assert_allclose(fitted, np.minimum(drawn + 0.09, 1), atol=0.03)


@seeded
def test_repeats_that_pass_for_luck_are_not_laid_on_a_heavy_pairs_cut(seed):
    g = gs.gallery.random(300, 1).graph()
    g.weight[g.u < 2] = 1e-3
    g.weight[g.v == 1] = 1e3
    sample = coin_flips(EdgeSample.whole(graph_of(g)), np.where(g.weight < 1, 0.1, 1.0), seed)
    sample.missing[:2] += 0.1  # a third of the cut, which is under three deviations
    drawn, fitted = (as_graph(each).cut([0, 1]) for each in (sample, fitted_edges(sample)))
    assert fitted <= 1.01 * drawn


def test_a_group_that_lacks_an_edge_inside_keeps_its_cut():
    g = scales.stars(100, 1, 2, 1e-4, 1e-6)
    probability = np.select([g.weight == 1, g.weight == 1e-4], [1.0, 1e-9], 0.05)
    sample = coin_flips(EdgeSample.whole(graph_of(g)), probability, 0)
    np.testing.assert_allclose(fitted_edges(sample).weight, sample.weight, rtol=0.01)


def test_a_heavy_vertex_does_not_use_up_its_neighbours_leeway():
    """One star of a clique lacks the edges between its leaves, which weigh as much as its cut."""
    g = gs.gallery.random(300, 1).graph()
    g.weight[g.v < 10] = np.where(g.u[g.v < 10] == 0, 1e6, 30)
    probability = np.select([g.weight == 1e6, g.weight == 30], [1.0, 1e-9], 0.2)
    sample = coin_flips(EdgeSample.whole(graph_of(g)), probability, 0)
    drawn, fitted = (as_graph(each).cut(range(10)) for each in (sample, fitted_edges(sample)))
    assert fitted == pytest.approx(drawn, rel=0.03)


def test_heavy_pairs_that_all_lack_repeats_are_not_fitted():
    """Each pair lacks one deviation of its cut, which by itself is no more than luck."""
    g = scales.stars(150, 1, 1, 1e-6, 1e-6)
    sample = coin_flips(EdgeSample.whole(graph_of(g)), np.where(g.weight == 1, 1.0, 0.2), 0)
    sample.missing[:] += 25e-6
    np.testing.assert_allclose(fitted_edges(sample).weight, sample.weight, rtol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_simulated_draw_is_fitted_as_far_as_a_real_one(seed):
    """Each of 400 vertices has about 20 draws into a clique. Some are lucky, and would not be so again."""
    u, v = np.triu_indices(600, 1)
    g = gs.Sparsifier(600, u[u < 200], v[u < 200], np.where(v[u < 200] < 200, 10.0, 1.0))
    sample = coin_flips(EdgeSample.whole(graph_of(g)), np.where(g.v < 200, 1.0, 0.1), seed)
    simulated = simulated_error(sample, sample.graph.backend, seed, fit=True)
    fitted = fitted_edges(sample)
    gap = EndSample.of(fitted).degree_gaps().max()
    assert max(simulated, gap) == pytest.approx(dense_error(g, as_graph(fitted)), abs=0.1)
