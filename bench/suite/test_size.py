"""Bytes a vertex, with all state counted."""

import numpy as np
import pytest

import gpusketch as gs
from bench.measure import once
from gpusketch import gallery
from gpusketch.core.arrays import slices
from tests.support.real import contact_map, contact_sketch, fashion_graph, kernel_sketch

# What a plain list of the stream takes for each update.
PAIR_BYTES = 8
WEIGHT_BYTES = 8


@pytest.fixture
def check(benchmark, record, guard, tmp_path):
    """Guards the size at default settings: in memory, and saved."""

    def check_size(name, make, list_bytes):
        sketch = once(benchmark, make)
        sketch.save(tmp_path / "s")
        in_memory, saved = sketch.nbytes // sketch.n, (tmp_path / "s").stat().st_size // sketch.n
        record(in_memory=in_memory, saved=saved, plain_list=list_bytes // sketch.n)
        guard(f"bytes, {name}", max(in_memory, saved))
        assert not sketch.sparsify().report.warnings

    return check_size


def sketch_in_order(g, order):
    sketch = gs.GraphSketch(g.n)
    places = np.random.default_rng(0).permutation(len(g.u)) if order == "shuffled" else np.arange(len(g.u))
    for part in slices(len(g.u), 10**6):
        sketch.insert(g.u[places[part]], g.v[places[part]])
    return sketch


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
@pytest.mark.parametrize("degree", [200, 1000, 4000])
def test_a_random_graph(check, degree, order):
    g = gallery.random(20_000, degree / 19_999).graph()
    check(f"degree {degree}", lambda: sketch_in_order(g, order), PAIR_BYTES * len(g.u))


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
def test_a_dense_core_in_a_sparse_graph(check, order):
    core, rest = gallery.random(8000, 0.5).graph(), gallery.random(200_000, 1e-4).graph()
    g = gs.Sparsifier(rest.n, np.r_[core.u, rest.u], np.r_[core.v, rest.v])
    check("dense core", lambda: sketch_in_order(g, order), PAIR_BYTES * len(g.u))


def test_a_real_kernel_with_a_floor(check, data):
    g = fashion_graph(data, 10_000)
    check("kernel", lambda: kernel_sketch(g), (PAIR_BYTES + WEIGHT_BYTES) * len(g.u))


def test_real_contacts_as_events(check, data):
    g = contact_map(data)
    check("contacts", lambda: contact_sketch(g), PAIR_BYTES * int(g.weight.sum()))


@pytest.mark.parametrize("n", [4096, 131_072])
def test_full_tables(benchmark, record, guard, n):
    plain, weighted = once(
        benchmark, lambda: [gs.GraphSketch(n, weight_range=r, buffer=False).nbytes for r in (None, (1, 2**20))]
    )
    record(twenty_octaves=weighted / plain, bit_matrix=n // 16)
    guard(f"bytes, full tables, {n}", plain // n)
    assert weighted <= 4 * plain
