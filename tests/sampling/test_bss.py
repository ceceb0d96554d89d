import pytest

import gpusketch as gs
from gpusketch import gallery
from tests.support.oracles import dense_error


def test_bss_is_deterministic_and_small():
    g = gallery.barbell(60).graph()
    first, second = (gs.sparsify(g, method="bss", seed=seed) for seed in (0, 1))
    assert (first.weight == second.weight).all() and len(first.u) < 4 * g.n / 0.5**2 / 2
    assert first.report.expected_error == pytest.approx(dense_error(g, first)) and dense_error(g, first) <= 0.5
    assert len(gs.sparsify(g, max_edges=200, method="bss").u) <= 200
    with pytest.raises(ValueError, match="at most 500"):
        gs.sparsify(gallery.path(501).graph(), method="bss")
