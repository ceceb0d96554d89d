"""A floor is harmless, or the report says which would do."""

import re

import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from tests.support import exact
from tests.support.families import false_edges
from tests.support.oracles import dense_error
from tests.support.real import fashion_graph, kernel_sketch
from tests.support.seeds import seeded


def sketched(g, floor, **options):
    sketch = gs.GraphSketch(g.n, floor=floor, **options)
    sketch.insert(g.u, g.v, g.weight)
    return sketch


def suggested_floor(h):
    (warning,) = (warning for warning in h.report.warnings if warning.code == "high-floor")
    return float(re.search(r"floor=(\S+)$", warning)[1])


@pytest.mark.slow
@pytest.mark.parametrize("buffer", [True, False])
def test_a_real_kernel_needs_no_range(data, backend, buffer):
    g = fashion_graph(data, 1200)
    sketch = sketched(g, 1e-4, backend=backend, buffer=buffer)
    h = sketch.sparsify()
    assert dense_error(g, h) <= 0.5 and false_edges(g, h) == 0 and not h.report.warnings
    assert not h.report.exact and "floor" in [note.code for note in h.report.notes]


@seeded
@pytest.mark.parametrize("buffer", [True, False])
@pytest.mark.parametrize(("bridges", "weight"), [(1, 1e-20), (1, 0.04), (10, 0.02), (60, 0.01), (3000, 1e-4)])
def test_a_floor_above_a_bridge_warns_and_its_cure_works(bridges, weight, buffer, seed):
    g = gallery.barbell(240, 1, bridges, seed).graph()
    g.weight[(g.u < 120) & (g.v >= 120)] = weight
    floor = suggested_floor(sketched(g, 0.1, seed=seed, buffer=buffer).sparsify())
    h = sketched(g, floor, seed=seed, buffer=buffer).sparsify()
    assert floor < 0.1 and exact.spectral_error(g, h) <= 0.5 and not h.report.warnings


@seeded
def test_a_faint_vertex_gets_a_floor_by_its_degree(seed):
    g = gallery.random(200, 1).graph()
    g.weight[g.u == 0] = np.geomspace(1e-30, 1e-3, 199)
    floor = suggested_floor(sketched(g, 0.1, seed=seed).sparsify())
    h = sketched(g, floor, seed=seed).sparsify()
    assert floor > 1e-8 and exact.spectral_error(g, h) <= 0.5 and not h.report.warnings


@seeded
def test_a_graph_that_lies_wholly_below_the_floor(seed):
    g = gallery.random(600, 1).graph()
    g.weight[:] = 0.2
    h = sketched(g, 1, seed=seed).sparsify()
    assert dense_error(g, h) <= 0.5 and not h.report.warnings
    assert h.to_scipy().sum(axis=1) == pytest.approx(0.2 * 599, rel=0.02)


def test_a_floor_that_nothing_is_below_changes_nothing():
    sketch = gs.GraphSketch(5, floor=0.5)
    sketch.insert([0, 2, 0], [1, 3, 2], [0.7, 1e100, 1e-9])
    sketch.delete(0, 2, 1e-9)
    sketch.insert(3, 4)
    h = sketch.sparsify()
    assert h.report.exact and h.weight.tolist() == [0.7, 1e100, 1] and not h.report.warnings


def test_edges_too_heavy_for_a_key_stay_listed(monkeypatch):
    monkeypatch.setattr("gpusketch.linear.state.sizing.MAX_KEY_BITS", 25)
    g = gallery.random(500, 1).graph()
    g.weight[::1000] = 2.0**20
    sketch = sketched(g, 1, buffer=False)
    assert sketch._layout.octaves == 4 and sketch.nbytes and len(sketch._store.listed) == len(g.weight[::1000])
    assert dense_error(g, sketch.sparsify()) <= 0.5


def test_a_faint_pair_that_repeats_is_reported():
    g = gallery.random(300, 1).graph()
    sketch = sketched(g, 1)
    sketch.insert(np.zeros(20_000, int), 1, 0.01)
    assert "events=True" in sketch.sparsify().report.warnings[0]


def test_deleting_an_absent_faint_edge_is_reported():
    sketch = gs.GraphSketch(3, floor=1)
    sketch.insert([0, 1], [1, 2])
    sketch.delete(0, 2, 1e-9)
    assert [warning.code for warning in sketch.sparsify().report.warnings] == ["absent-edges"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gs.GraphSketch(3, floor=0), "floor must be"),
        (lambda: gs.GraphSketch(3, floor=np.nan), "floor must be"),
        (lambda: gs.GraphSketch(3, floor=1, memory=10**9), "weight_range too"),
        (lambda: gs.GraphSketch(3, floor=1, weight_range=(1, 3), weight_classes="bits"), "does not go with"),
        (lambda: gs.GraphSketch(3, floor=1, weight_range=(1, 3)).insert(0, 1, [0.1, 4]), r"weight\[1\] is 4"),
        (lambda: gs.GraphSketch(3, floor=1).merge(gs.GraphSketch(3, floor=3)), "floor differs"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(gs.InputError, match=message):
        call()


def test_bridges_that_a_lucky_draw_made_heavy_are_reported():
    seed = 1012  # it keeps two of 23 bridges, where 0.09 are expected
    g = gallery.barbell(400, 1, 23, seed).graph()
    g.weight[(g.u < 200) & (g.v >= 200)] = 3.91e-4
    h = kernel_sketch(g, 0.1, seed=seed).sparsify()
    assert h.cut(range(200)) > 10 * g.cut(range(200))
    assert [warning.code for warning in h.report.warnings] == ["high-floor"]
