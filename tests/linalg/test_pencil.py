"""Lanczos iteration on two graphs in memory. In a tree, the generalised eigenvalues are the edges' own ratios."""

import numpy as np
import pytest

import gpusketch as gs
from gpusketch.core.hashing import make_rng

LEAVES = 20_000


def error_of_star(weight):
    leaves = np.arange(1, LEAVES + 1)
    return gs.spectral_error(gs.Sparsifier(LEAVES + 1, 0, leaves), gs.Sparsifier(LEAVES + 1, 0, leaves, weight))


def test_a_lone_ratio_is_found_though_the_start_all_but_misses_it():
    weight = np.full(LEAVES, 0.52)
    weight[np.abs(make_rng(0).standard_normal(LEAVES)).argmin()] = 1.62
    assert error_of_star(weight) == pytest.approx(0.62, rel=1e-3)


@pytest.mark.parametrize("end", [1, -1])
def test_one_end_that_has_converged_does_not_hide_the_other(end):
    weight = 1 + end * (0.035 + 0.435 * np.cos(np.linspace(0, np.pi, LEAVES)))
    by_start = np.abs(make_rng(0).standard_normal(LEAVES)).argsort()
    weight[by_start[-1]] = 1 - end * 0.48
    weight[by_start[LEAVES // 500]] = 1 + end * 0.495
    assert 0.495 / 1.02 <= error_of_star(weight) <= 0.495 + 1e-9
