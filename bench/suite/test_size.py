"""Bytes a vertex at default settings, with all state counted: in memory, and saved."""

import numpy as np
import pytest

import gpusketch as gs
from bench.measure import once
from gpusketch import gallery
from gpusketch.core.arrays import slices
from tests.support.real import contact_map, contact_sketch, fashion_graph, kernel_sketch


@pytest.fixture
def check(benchmark, record, tmp_path):
    def check_size(make, target):
        sketch = once(benchmark, make)
        sketch.save(tmp_path / "s")
        in_memory, saved = sketch.nbytes // sketch.n, (tmp_path / "s").stat().st_size // sketch.n
        record(in_memory=in_memory, saved=saved, target=target)
        assert max(in_memory, saved) <= target and not sketch.sparsify().report.warnings

    return check_size


def sketch_in_order(n, u, v, order):
    sketch = gs.GraphSketch(n)
    places = np.random.default_rng(0).permutation(len(u)) if order == "shuffled" else np.arange(len(u))
    for part in slices(len(u), 10**6):
        sketch.insert(u[places[part]], v[places[part]])
    return sketch


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
@pytest.mark.parametrize(("degree", "target"), [(200, 1100), (1000, 4000), (4000, 5000)])
def test_a_random_graph(check, degree, target, order):
    g = gallery.random(20_000, degree / 19_999).graph()
    check(lambda: sketch_in_order(g.n, g.u, g.v, order), target)


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
def test_a_dense_core_in_a_sparse_graph(check, order):
    core, rest = gallery.random(8000, 0.5).graph(), gallery.random(200_000, 1e-4).graph()
    g = gs.Sparsifier(rest.n, np.r_[core.u, rest.u], np.r_[core.v, rest.v])
    check(lambda: sketch_in_order(g.n, g.u, g.v, order), 400)


def test_a_real_kernel_with_a_floor(check, data):
    g = fashion_graph(data, 10_000)
    check(lambda: kernel_sketch(g), 10_000)


def test_real_contacts_as_events(check, data):
    g = contact_map(data)
    check(lambda: contact_sketch(g), 10_000)
