import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from tests.support import exact, scales
from tests.support.oracles import dense_error
from tests.support.seeds import seeded


def test_bss_is_deterministic_and_small():
    g = gallery.barbell(60).graph()
    first, second = (gs.sparsify(g, method="bss", seed=seed) for seed in (0, 1))
    assert (first.weight == second.weight).all() and len(first.u) < 4 * g.n / 0.5**2 / 2
    assert first.report.expected_error == pytest.approx(dense_error(g, first)) and dense_error(g, first) <= 0.5
    assert len(gs.sparsify(g, max_edges=200, method="bss").u) <= 200
    with pytest.raises(ValueError, match="at most 500"):
        gs.sparsify(gallery.path(501).graph(), method="bss")


@seeded
@pytest.mark.parametrize("faint", [1e-6, 1e-12, 1e-30])
def test_bss_holds_for_any_range_of_weights(faint, seed):
    g = scales.nested_cliques(10, [2, 2], [faint, faint**2])
    g.weight *= np.random.default_rng(seed).lognormal(0, 1, len(g.u))
    h = gs.sparsify(g, 0.7, method="bss")
    assert len(h.u) < len(g.u) / 2 and (h.weight > 0).all() and not h.report.warnings
    assert exact.spectral_error(g, h) == pytest.approx(h.report.expected_error) and h.report.expected_error <= 0.7
