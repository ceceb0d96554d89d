import numpy as np
import pytest

import gpusketch as gs
from bench.calibrate import graphs, trials
from bench.families import false_edges, streamed
from bench.measure import once
from gpusketch import gallery


@pytest.mark.parametrize("group", ["tuning", "held-out", "real"])
@pytest.mark.parametrize(("epsilon", "buffer"), [(0.5, False), (0.5, True), (0.25, False)])
def test_epsilon_holds(benchmark, record, request, epsilon, buffer, group):
    if group == "real":
        request.getfixturevalue("data")
    seeds = range(1000, 1000 + request.config.getoption("--seeds"))

    def run():
        return {name: trials(make, epsilon, seeds, buffer=buffer) for name, make in graphs([group], int(500 / epsilon))}

    rows = once(benchmark, run)
    for name, row in rows.items():
        record(family=name, **row)
    for name, row in rows.items():
        assert row["failed"] <= len(seeds) // 100 and not row["false"] and row["kept"] <= 10, name


@pytest.mark.parametrize(("n", "degree"), [(16_384, 1000), (65_536, 300)])
def test_error_on_larger_graphs(benchmark, record, long, n, degree):
    family = gallery.blocks([n // 4] * 4, 4 * degree / n, bridges=90)
    g, h = family.graph(), once(benchmark, streamed(family).sparsify)
    error = gs.spectral_error(g, h)
    record(edges=len(g.u), kept=len(h.u), error=error, expected=h.report.expected_error)
    assert error <= 0.5 and not false_edges(g, h) and not h.report.warnings


def test_many_thin_cuts(benchmark, record, long):
    """A hundred cliques hang on one more, each by about as many edges as a table can just give up."""
    size, count = 220, 100

    def errors(seed):
        rng, sketch = np.random.default_rng(seed), streamed(gallery.blocks([size] * (count + 1), bridges=0), seed=seed)
        bridges = rng.integers(60, 121, count)
        for clique, many in enumerate(bridges, 1):
            u, v = np.divmod(rng.choice(size**2, many, replace=False), size)
            sketch.insert(u, v + clique * size)
        h = sketch.sparsify()
        across = h.u // size != h.v // size
        return np.abs(np.bincount(h.v[across] // size, h.weight[across], count + 1)[1:] / bridges - 1)

    found = np.concatenate(once(benchmark, lambda: [errors(seed) for seed in range(1000, 1010)]))
    record(cuts=len(found), worst=float(found.max()), root_mean_square=float(np.sqrt((found**2).mean())))
    assert found.max() <= 0.5
