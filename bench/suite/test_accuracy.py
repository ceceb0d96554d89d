"""Whether ε holds on graphs that are too large for the calibration's dense judge."""

import numpy as np
import pytest

import gpusketch as gs
from bench.measure import once
from gpusketch import gallery
from gpusketch.sampling import scores
from gpusketch.summary import forget_result
from tests.support.families import false_edges, streamed


@pytest.mark.long
@pytest.mark.parametrize(("n", "degree"), [(16_384, 1000), (65_536, 300)])
def test_error_on_larger_graphs(benchmark, record, n, degree):
    family = gallery.blocks([n // 4] * 4, 4 * degree / n, bridges=90)
    g, h = family.graph(), once(benchmark, streamed(family).sparsify)
    error = gs.spectral_error(g, h)
    record(edges=len(g.u), kept=len(h.u), error=error, expected=h.report.expected_error)
    assert len(h.u) < len(g.u) and error <= 0.5 and not false_edges(g, h) and not h.report.warnings


@pytest.mark.long
@pytest.mark.parametrize(
    ("epsilon", "count", "size", "seeds"), [(0.5, 4, 1000, 60), (0.5, 16, 2000, 10), (0.25, 8, 4000, 4)]
)
def test_a_chain_of_thin_cuts(benchmark, record, monkeypatch, epsilon, count, size, seeds):
    """Cliques in a row, joined by an octave of bridges that are too many to read whole and too few to average out."""

    def cut_errors(h, bridges):
        across = h.u // size != h.v // size
        return np.bincount(h.u[across] // size, h.weight[across], count - 1) / bridges - 1

    def run(at):
        bridges, seed = int(75 / epsilon**2 * 2 ** (at / seeds)), 1000 + at
        sketch = streamed(gallery.blocks([size] * count, bridges=bridges, seed=seed), epsilon=epsilon, seed=seed)
        h = plain = sketch.sparsify()
        assert not h.report.warnings
        if sketch._layout.rows:
            with monkeypatch.context() as patch:
                patch.setattr(scores, "REMOTE_SHARE", np.inf)
                forget_result(sketch)
                plain = sketch.sparsify()
        return cut_errors(h, bridges), cut_errors(plain, bridges)

    fitted, plain = np.abs(np.concatenate(once(benchmark, lambda: [run(at) for at in range(seeds)]), axis=1))
    for fit, errors in ((True, fitted), (False, plain)):
        record(cut_fit=fit, cuts=len(errors), root_mean_square=float(np.sqrt((errors**2).mean())), worst=errors.max())
    assert (fitted.reshape(seeds, -1).max(axis=1) > epsilon).sum() <= seeds // 100
