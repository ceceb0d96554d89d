import numpy as np
import pytest

import gpusketch as gs
from gpusketch.results.spectral_error import energy_ratios
from tests.support.families import FAMILIES
from tests.support.oracles import dense_error


@pytest.mark.slow
@pytest.mark.parametrize("family", ["barbell", "disconnected", "geometric", "matching over a clique"])
def test_spectral_error_dense_and_iterative(family):
    g = FAMILIES[family](600, 0.5, 0)
    h = gs.sparsify(g, 0.8)
    assert gs.spectral_error(g.to_scipy(), h) == pytest.approx(dense_error(g, h), rel=1e-5)
    assert np.abs(energy_ratios(g, h, dense_vertices=0) - 1).max() == pytest.approx(dense_error(g, h), rel=0.02)


def test_spectral_error_at_the_edges():
    apart, joined = gs.Sparsifier(4, [0, 2], [1, 3]), gs.Sparsifier(4, [0, 1, 2], [1, 2, 3], [1, 1e-18, 1])
    assert gs.spectral_error(apart, joined) == np.inf and gs.spectral_error(joined, apart) == pytest.approx(1)
    assert gs.spectral_error(apart, apart) == 0 == gs.spectral_error(np.zeros((2, 2)), np.zeros((2, 2)))
    for bad, message in (
        (apart.laplacian(), "Laplacian"),
        (np.triu(np.ones((4, 4))), "not symmetric"),
        (np.ones((3, 3)), "vertices"),
        ("x", "adjacency"),
    ):
        with pytest.raises(gs.GpusketchError, match=message):
            gs.spectral_error(apart, bad)
