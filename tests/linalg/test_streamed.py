"""The error in passes, where one direction hides among many or behind a faint cut."""

import numpy as np
import pytest

import gpusketch as gs
from tests.support import exact
from tests.support.judged_pairs import check_case
from tests.support.seeds import SEEDS, seeded

FULL_SIZE_SEEDS = SEEDS[:4]  # the two large cases take 15 seconds for each seed


def cliques(count, size, between, bridge, rng):
    """Each pair of cliques in `between` is joined by one edge, whose ends are drawn."""
    first = size * np.arange(count)[:, None]
    u, v = ((first + end).ravel() for end in np.triu_indices(size, 1))
    a, b = (size * part + rng.integers(size, size=len(part)) for part in between)
    return gs.Sparsifier(count * size, np.r_[u, a], np.r_[v, b], np.r_[np.ones(len(u)), np.full(len(a), bridge)])


def chain(count, bridge, rng):
    return cliques(count, 6, (np.arange(count - 1), np.arange(1, count)), bridge, rng)


def with_middle_cut_times(factor, g):
    crosses = (g.u < g.n // 2) != (g.v < g.n // 2)
    return gs.Sparsifier(g.n, g.u, g.v, np.where(crosses, factor, 1) * g.weight)


@pytest.mark.parametrize("seed", FULL_SIZE_SEEDS, ids="seeded-{}".format)
@pytest.mark.slow
def test_the_middle_bridge_of_large_blocks(seed):
    """Only at this size is a bridge of weight 1 faint."""
    source = gs.synthetic("blocks", vertices=14000, density=0.24, seed=seed)
    h = with_middle_cut_times(1.9, gs.summarise(source).sparsify())
    bound = gs.streamed_error(source, h)
    assert bound.error >= 0.9 - 1e-12 and bound.settled


@seeded
@pytest.mark.parametrize(("count", "bridge"), [(4, 1e-3), (4, 1e-9), (4, 1e-140), (200, 1e-9)])
@pytest.mark.parametrize("factor", [0.3, 1.9])
def test_the_middle_bridge_of_a_chain(backend, seed, count, bridge, factor):
    g = chain(count, bridge, np.random.default_rng(seed))
    bound = gs.streamed_error(g, with_middle_cut_times(factor, g), backend)
    assert bound.error == pytest.approx(abs(factor - 1)) and bound.settled


@seeded
def test_bridges_that_differ_but_have_the_same_total_at_each_part(backend, seed):
    rng = np.random.default_rng(seed)
    g = cliques(12, 30, np.triu_indices(12, 1), 1e-6, rng)
    ring = cliques(12, 30, (np.arange(12), np.roll(np.arange(12), 1)), 5.5e-6, rng)
    bound = gs.streamed_error(g, ring, backend)
    truth = 1 - 5.5 * (2 - 2 * np.cos(2 * np.pi / 12)) / 12  # the ring's lowest eigenvalue, over the clique's
    assert bound.error == pytest.approx(truth, abs=5e-4) and bound.settled


@seeded
@pytest.mark.slow
def test_one_end_of_the_spectrum_does_not_hide_a_leaf_at_the_other(seed):
    n = 100_000 if seed in FULL_SIZE_SEEDS else 20_000
    rng = np.random.default_rng(seed)
    later = np.arange(1, n)
    u, v = np.c_[rng.integers(n - 1, size=(2, 2 * n)), [rng.integers(later), later]]  # the last edge is a leaf's
    weight = rng.choice([0.52, 1.35], len(u))
    weight[-1] = 1.62
    bound = gs.streamed_error(gs.Sparsifier(n, u, v), gs.Sparsifier(n, u, v, weight))
    assert bound.error == pytest.approx(0.62, rel=1e-3) and bound.settled


def around(g, u, v, weight):
    """A stream in which one more edge comes before g's, and goes after them."""
    come, go = (gs.Batch(*map(np.array, ([u], [v], [delta], [weight]))) for delta in (1, -1))
    return [come, gs.Batch(g.u, g.v, np.ones(len(g.u), np.int8), g.weight), go]


def test_a_heavy_decoy_across_a_faint_cut_does_not_drown_it(backend):
    g = chain(4, 1e-30, np.random.default_rng(0))
    bound = gs.streamed_error(around(g, 0, g.n - 1, 3.0), with_middle_cut_times(1.9, g), backend, vertices=g.n)
    assert bound.error == pytest.approx(0.9) and bound.settled


def test_what_rounding_drowns_is_not_settled(backend):
    g = chain(4, 1.0, np.random.default_rng(0))
    h = with_middle_cut_times(1.2, g)
    bound = gs.streamed_error(around(g, 0, g.n - 1, 1e20), h, backend, vertices=g.n)
    assert bound.error <= exact.spectral_error(g, h) + 1e-12 and not bound.settled


@seeded
@pytest.mark.slow
def test_awkward_pairs(backend, seed):
    bounds = [check_case(20 * seed + case, (5, 12, 40, 150), backend) for case in range(20)]
    assert sum(bound.settled for bound in bounds) >= 12
