"""Cuts between communities, which no degree vouches for."""

import numpy as np
import pytest

from gpusketch import gallery
from gpusketch.sampling import scores
from gpusketch.summary import forget_result
from tests.support.cases import chain_case, chain_errors
from tests.support.families import false_edges, sketch_of


def unfitted(sketch, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(scores, "REMOTE_SHARE", np.inf)
        forget_result(sketch)
        return sketch.sparsify(10**6)


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
def test_the_counters_sharpen_sampled_cuts(weighted, monkeypatch):
    before, after = [], []
    for seed in range(3):
        g, sketch = chain_case("auto", seed, weighted)
        h = sketch.sparsify(10**6)
        assert false_edges(g, h) == 0 and not h.report.warnings
        before += list(chain_errors(g, unfitted(sketch, monkeypatch)))
        after += list(chain_errors(g, h))
    assert np.linalg.norm(after) < 0.8 * np.linalg.norm(before)


def test_a_repeated_pair_does_not_pass_for_many_edges(monkeypatch):
    for seed in range(3):
        g, sketch = chain_case("auto", seed, count=2)
        sketch.insert(np.full(14, 0), 319)  # its square is as large as the whole cut
        fitted, plain = (h.cut(range(160)) for h in (sketch.sparsify(10**6), unfitted(sketch, monkeypatch)))
        assert fitted == pytest.approx(plain, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("pairs", "repeats"), [(1, 90), (4, 30)])
def test_repeated_pairs_on_a_thin_cut_are_right_or_reported(pairs, repeats):
    """They are too few to stand out at their vertices, and yet decide the cut."""
    warned = 0
    for seed in range(8):
        g = gallery.barbell(1300, 1, 110, seed).graph()
        sketch, chosen = sketch_of(g, seed=seed), np.flatnonzero((g.u < 650) & (g.v >= 650))[:pairs]
        sketch.insert(np.repeat(g.u[chosen], repeats - 1), np.repeat(g.v[chosen], repeats - 1))
        h = sketch.sparsify()
        if any(warning.code != "expected-error" for warning in h.report.warnings):
            assert "repeated" in h.report.warnings[0] and "InsertionSparsifier" in h.report.warnings[0]
            warned += 1
        else:
            assert h.cut(range(650)) == pytest.approx(110 + pairs * (repeats - 1), rel=0.3)
    assert warned


def test_repeats_that_are_all_alike_raise_no_warning():
    g = gallery.barbell(700, 1, 100).graph()
    sketch = sketch_of(g)
    for _ in range(5):
        sketch += sketch
    h = sketch.sparsify()
    assert not h.report.warnings and h.cut(range(350)) == pytest.approx(3200, rel=0.5)
