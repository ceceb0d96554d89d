"""Awkward pairs of a graph and a wrong copy, drawn from a seed, and the check of `streamed_error`'s verdict on one."""

import numpy as np

import gpusketch as gs
from tests.support import exact
from tests.support.awkward import draw_edges

SETTLED_WITHIN = 0.05
ORACLE_ROUNDING = 1e-7  # of an error, or of 1 if that is more


def _factor(rng):
    """Mostly an error that a user might meet, and at times a wild one."""
    orders = rng.choice([0.01, 0.1, 0.3, 0.3, 0.3, 1, 3, 30])
    return 10 ** rng.uniform(-orders, orders)


def _groups(g, rng):
    """Labels for the parts that are left without the edges below some weight."""
    is_kept = g.weight > rng.choice(np.unique(g.weight))
    return exact.component_labels(gs.Sparsifier(g.n, g.u[is_kept], g.v[is_kept], g.weight[is_kept]))


def _pick(rng, is_candidate):
    """One of the marked edges, or any edge if none is marked."""
    return rng.choice(np.flatnonzero(is_candidate) if is_candidate.any() else len(is_candidate))


def _between_groups(g, rng):
    labels = _groups(g, rng)
    return labels[g.u] != labels[g.v]


def _one_bridge(g, weight, rng):
    weight[_pick(rng, _between_groups(g, rng))] *= _factor(rng)


def _one_leaf(g, weight, rng):
    neighbours = np.bincount(np.r_[g.u, g.v], minlength=g.n)
    weight[_pick(rng, np.minimum(neighbours[g.u], neighbours[g.v]) == 1)] *= _factor(rng)


def _one_cut(g, weight, rng):
    labels = _groups(g, rng)
    side = (rng.random(g.n) < 0.5)[labels]
    weight[side[g.u] != side[g.v]] *= _factor(rng)


def _bridges_both_ways(g, weight, rng):
    """Around a cycle of bridges, the changes at each part may cancel."""
    bridges = _between_groups(g, rng)
    weight[bridges] *= 1 + rng.random() * rng.choice([-1, 1], bridges.sum())


def _both_ends(g, weight, rng):
    weight *= np.where(rng.random(len(weight)) < 0.5, 1 - 0.5 * rng.random(), 1 + 0.5 * rng.random())


def _noise(g, weight, rng):
    weight *= 1 + rng.choice([1e-4, 0.1, 0.5]) * rng.uniform(-1, 1, len(weight))


def _lost_edge(g, weight, rng):
    weight[_pick(rng, _between_groups(g, rng))] = 0


CHANGES = (_one_bridge, _one_leaf, _one_cut, _bridges_both_ways, _both_ends, _noise, _lost_edge)
FALSE_EDGE_CHANCE = 0.15
DECOY_CHANCE = 0.4


def draw_pair(seed, n):
    rng = np.random.default_rng([seed, 2])
    g = gs.Sparsifier(*draw_edges(seed, n))
    if not len(g.u):
        return g, g
    u, v, weight = g.u, g.v, g.weight.copy()
    for change in rng.choice(CHANGES, rng.integers(1, 4)):
        change(g, weight, rng)
    if rng.random() < FALSE_EDGE_CHANCE:
        a, b = rng.choice(g.n, 2, replace=False)
        u, v, weight = np.r_[u, a], np.r_[v, b], np.r_[weight, rng.choice([g.weight.min(), rng.choice(g.weight)])]
    return g, gs.Sparsifier(g.n, u, v, weight)


def with_decoys(g, rng):
    """A stream that ends as g. Its decoys are copies of g's edges, or any pairs with the weights of g's edges."""
    like = rng.integers(len(g.u), size=rng.choice([1, 10, g.n]))
    u, v = (g.u[like], g.v[like]) if rng.random() < 0.5 else rng.integers(g.n, size=(2, len(like)))
    weight = g.weight[like] * rng.choice([1, 0.7, 1000])
    ones = np.ones(len(like), np.int8)
    return [
        gs.Batch(u, v, ones, weight),
        gs.Batch(g.u, g.v, np.ones(len(g.u), np.int8), g.weight),
        gs.Batch(v, u, -ones, weight),
    ]


def check_case(seed, sizes=(5, 12, 40, 150, 400, 700), backend="auto"):
    """The figure is never above the truth, and the truth is never above the figure by more than it says.

    Returns the `ErrorBound`. Some draws are too wild to settle, so the caller counts those that do.
    """
    rng = np.random.default_rng([seed, 3])
    g, h = draw_pair(seed, sizes[seed % len(sizes)])
    if len(g.u) and rng.random() < DECOY_CHANCE:
        bound = gs.streamed_error(with_decoys(g, rng), h, backend, vertices=g.n)
    else:
        bound = gs.streamed_error(g, h, backend)

    truth = exact.spectral_error(g, h)
    verdict = f"seed {seed}: {bound}, and the truth is {truth}"
    assert bound.error <= truth * (1 + ORACLE_ROUNDING) + ORACLE_ROUNDING, verdict
    assert bound.settled == (bound.remaining <= SETTLED_WITHIN), verdict
    if np.isfinite(bound.remaining):
        assert truth <= bound.error * (1 + bound.remaining) + ORACLE_ROUNDING * (1 + bound.remaining), verdict
    return bound
