import numpy as np
import pytest

import gpusketch as gs
from tests.support.cases import random_hyperedges


def test_energy_against_its_definition():
    hyperedges, x = random_hyperedges(20, 50, 0), np.random.default_rng(0).normal(size=20)
    expected = sum(2 * max((x[a] - x[b]) ** 2 for a in members for b in members) for members in hyperedges)
    assert gs.Hypergraph(20, hyperedges, 2).energy(x) == pytest.approx(expected)
