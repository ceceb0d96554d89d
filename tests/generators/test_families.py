"""Each family against its definition. The chances here are computed pair by pair, with no regions."""

import functools
import zlib

import numpy as np
import pytest
import scipy.optimize
import scipy.stats

import gpusketch as gs
from gpusketch.core.arrays import to_host
from gpusketch.generators import schedule
from gpusketch.generators.stream import FAMILIES, generator_of

DRAWS = 300


def columns_of(source):
    batches = [[to_host(column) for column in batch] for batch in source]
    return [None if own[0] is None else np.concatenate(own) for own in zip(*batches, strict=True)]


def frequencies(family, n, density, **options):
    """How often each pair u < v is an edge, over many seeds."""
    counts = np.zeros((n, n))
    for seed in range(DRAWS):
        g = gs.synthetic(family, n, density, seed=seed, **options).graph()
        counts[g.u, g.v] += 1
    return counts[np.triu_indices(n, 1)]


def fits(counts, chance):
    """Pearson's test, on the pairs for which it holds; and on the sum of the rare ones."""
    variance = DRAWS * chance * (1 - chance)
    common = variance > 5
    statistic = ((counts - DRAWS * chance)[common] ** 2 / variance[common]).sum()
    rare_gap = abs((counts - DRAWS * chance)[~common].sum())
    return scipy.stats.chi2.sf(statistic, common.sum()) > 1e-4 and rare_gap <= 4 * np.sqrt(variance[~common].sum())


def saturated(rate, density):
    log_scale = scipy.optimize.brentq(lambda x: -np.expm1(-np.exp(x) * rate).mean() - density, -50, 50)
    return -np.expm1(-np.exp(log_scale) * rate)


@pytest.mark.parametrize("n", [23, 24])
def test_random_pairs_are_equally_likely(n):
    counts = frequencies("random", n, 0.3)
    assert fits(counts, np.full(len(counts), 0.3)) and not fits(counts, np.full(len(counts), 0.34))


def test_random_degrees_and_triangles_are_those_of_independent_edges():
    adjacency = gs.synthetic("random", 1500, 0.1).graph().to_scipy().toarray()
    assert adjacency.sum(axis=0).var() == pytest.approx(1499 * 0.1 * 0.9, rel=0.12)
    assert np.linalg.eigvalsh(adjacency)[[0, -2]] / np.sqrt(1500 * 0.09) == pytest.approx([-2, 2], abs=0.06)


def test_blocks_have_their_densities_and_bridges():
    u, v = np.triu_indices(30, 1)
    apart = v // 10 - u // 10
    inside = (0.25 * len(u) - 0.05 * (apart > 0).sum()) / (apart == 0).sum()
    chance = np.select([apart == 0, apart == 1], [inside, 0.05 + 7 / 100], 0.05)
    assert fits(frequencies("blocks", 30, 0.25, blocks=3, bridges=7, across=0.05), chance)
    g = gs.synthetic("blocks", 400, 0.1, bridges=3).graph()
    assert [g.cut(range(size)) for size in (100, 200, 300)] == [3, 3, 3]


@pytest.mark.slow
@pytest.mark.parametrize(("n", "initiator"), [(32, None), (21, None), (16, (1, 3, 0.5, 2))])
def test_kronecker_rates_are_products_of_the_initiator(n, initiator):
    matrix = np.reshape(initiator or (0.57, 0.19, 0.19, 0.05), (2, 2))
    power = functools.reduce(np.kron, [matrix] * (n - 1).bit_length())
    counts = frequencies("kronecker", n, 0.3, **({"initiator": initiator} if initiator else {}))
    assert fits(counts, saturated((power + power.T)[np.triu_indices(n, 1)], 0.3))


def test_power_law_rates_are_products_of_the_pulls():
    pull = np.arange(1, 41) ** (-1 / (2.2 - 1))
    counts = frequencies("power-law", 40, 0.2, exponent=2.2)
    assert fits(counts, saturated(np.outer(pull, pull)[np.triu_indices(40, 1)], 0.2))


def test_power_law_degrees_have_their_exponent():
    g = gs.synthetic("power-law", 200_000, 1e-4, exponent=3).graph()
    degrees = np.bincount(np.r_[g.u, g.v])
    tail = degrees[degrees >= 100]
    assert 1 + 1 / np.log(tail / 100).mean() == pytest.approx(3, abs=0.15)  # Hill's estimator


@pytest.mark.parametrize("density", [0.003, 0.1, 0.99])
def test_geometric_edges_are_all_the_near_pairs(density):
    source = gs.synthetic("geometric", 1500, density)
    recipe = generator_of(source).recipe
    points = recipe.arrays["points"].astype(float)
    squared = ((points[:, None] - points) ** 2).sum(axis=2) / recipe.arguments["radius"] ** 2
    expected = (squared <= 1) / (1 + 15 * squared) - np.eye(1500)
    np.testing.assert_allclose(source.graph().to_scipy().toarray(), expected)
    assert (expected > 0).mean() == pytest.approx(density, rel=0.08)
    assert scipy.stats.kstest(points.ravel() / 2**24, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("n", "density"), [(2, 0.5), (77, 0.2), (130, 0.45)])
def test_a_stream_deletes_only_what_is_present_and_ends_simple(family, n, density):
    source = gs.synthetic(family, n, 0 if (family, n) == ("blocks", 2) else density, churn=1.5)
    present = {}
    for u, v, delta, weight in source:
        u, v, delta, weight = map(to_host, (u, v, delta, np.ones(len(u)) if weight is None else weight))
        for a, b, change, w in zip(np.minimum(u, v), np.maximum(u, v), delta.tolist(), weight, strict=True):
            present[a, b, w] = present.get((a, b, w), 0) + change
            assert 0 <= a < b < n and present[a, b, w] >= 0
    g = source.graph()
    assert {edge: count for edge, count in present.items() if count} == dict.fromkeys(
        zip(g.u, g.v, g.weight, strict=True), 1
    )
    assert n == 2 or len(g.u) == pytest.approx(density * n * (n - 1) / 2, rel=0.15)


PINNED = {
    "random": 4101217764,
    "blocks": 2821438619,
    "kronecker": 2090047856,
    "power-law": 792003056,
    "geometric": 3079157232,
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("batch_size", [97, 10**6])
def test_a_stream_is_the_same_on_every_backend_for_any_batching(backend, family, batch_size):
    source = gs.synthetic(family, 300, 0.1, 0.5, 7, backend, batch_size=batch_size)
    for _ in range(2):
        assert zlib.crc32(b"".join(c.tobytes() for c in columns_of(source) if c is not None)) == PINNED[family]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_far_place_costs_no_more_than_the_first(family):
    source = gs.synthetic(family, 2**20, 0.2)  # 10¹¹ edges
    generator = generator_of(source)
    places = range(generator.recipe.places - 10**5, generator.recipe.places)
    u, v, _, _ = map(to_host, generator.batch(schedule.Piece(schedule.Role.EDGES, places)))
    pairs = np.minimum(u, v).astype(np.int64) * 2**20 + np.maximum(u, v)
    assert len(np.unique(pairs)) == len(u) > 0 and (u != v).all() and max(u.max(), v.max()) < 2**20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "grid"}, "one of random, blocks"),
        ({"family": "random", "bridges": 2}, "bridges does not apply"),
        ({"family": "random", "density": 1.5}, "density must be a number from 0 to 1"),
        ({"family": "random", "vertices": 2**25}, "vertices must be"),
        ({"family": "blocks", "blocks": 10, "density": 0.5}, "room for a density of 0.099"),
        ({"family": "kronecker", "initiator": [1, 2, 3]}, "four positive numbers"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(gs.InputError, match=message):
        gs.synthetic(**arguments)
