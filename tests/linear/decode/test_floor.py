"""A floor is harmless, or the report says which would do."""

import re

import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from tests.support import exact
from tests.support.families import false_edges
from tests.support.floors import floor_case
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
    assert sketch._layout.octaves == 4 and sketch._settled().listed_ends == 2 * len(g.weight[::1000])
    assert dense_error(g, sketch.sparsify()) <= 0.5


def test_a_faint_pair_that_repeats_is_reported():
    g = gallery.random(300, 1).graph()
    sketch = sketched(g, 1)
    sketch.insert(np.zeros(20_000, int), 1, 0.01)
    assert "events=True" in sketch.sparsify().report.warnings[0]


def cliques(parts, weight, bridge, seed, **options):
    """Cliques of 60, in a chain of bridges between their first vertices. The floor is 1."""
    sketch = gs.GraphSketch(60 * parts, floor=1, seed=seed, **options)
    u, v = np.triu_indices(60, 1)
    for first in range(0, sketch.n, 60):
        sketch.insert(first + u, first + v, weight)
        if first and bridge:
            sketch.insert(first - 60, first, bridge)
    return sketch


def repeat(sketch, u, v, weight, copies):
    sketch.insert(*(np.repeat(end, copies) for end in np.broadcast_arrays(u, v)), weight)
    return sketch


def codes(sketch):
    return [warning.code for warning in sketch.sparsify().report.warnings]


def pairs_with_coin(kept, weight, seed):
    """Pairs between two cliques, with no end in common, whose copies of this weight the floor keeps, or drops."""
    sketch = gs.GraphSketch(120, floor=1, seed=seed)
    u, v = np.divmod(np.arange(3600), 60)
    sketch.insert(u, 60 + v, weight)
    is_wanted = (sketch.sparsify().to_scipy().toarray() > 0) == kept
    free = list(range(61, 120))
    for u in range(1, 60):
        if v := next((v for v in free if is_wanted[u, v]), None):
            free.remove(v)
            yield u, v


def pair_with_coin(kept, weight, seed):
    return next(pairs_with_coin(kept, weight, seed))


def with_faint_cliques(sketch, seed):
    """Each pair of a clique gets eight faint edges too, so that a vertex's gap of 65 or 100 proves nothing."""
    for weight in 1 - np.arange(1, 9) / 64:
        sketch.merge(cliques(2, weight, 0, seed))
    return sketch


@seeded
@pytest.mark.parametrize("buffer", [True, False])
def test_a_pair_of_365_halves_beside_a_bridge_of_100_is_reported(buffer, seed):
    """Kept or dropped, its 182.5 put the cut of 282.5 off by 0.65."""
    h = repeat(cliques(2, 100, 100, seed, buffer=buffer), 1, 61, 0.5, 365).sparsify()
    (warning,) = h.report.warnings
    assert warning.code == "heavy-repeats" and re.search(r"vertex 6?1 .* events=True", warning)


@seeded
@pytest.mark.parametrize("buffer", [True, False])
@pytest.mark.parametrize("kept", [True, False])
def test_a_repeated_faint_pair_across_a_thin_cut_is_reported(kept, buffer, seed):
    sketch = cliques(2, 100, 100, seed, buffer=buffer)
    assert codes(repeat(sketch, *pair_with_coin(kept, 0.1, seed), 0.1, 1500)) == ["heavy-repeats"]


@seeded
@pytest.mark.parametrize(
    ("parts", "weight", "bridge", "pairs", "copies"),
    [
        pytest.param(2, 100, 60, 59, 2000, id="no vertex stands out"),
        pytest.param(8, 1000, 1000, 10, 30_000, id="no cut is swayed, but the far ends are"),
        pytest.param(6, 1e13, 1000, 1, 400_000, id="two scales"),
    ],
)
def test_repeated_pairs_that_matter_together_are_reported(parts, weight, bridge, pairs, copies, seed):
    """Their copies weigh more than the chain conducts between its ends."""
    sketch = cliques(parts, weight, bridge, seed)
    ends = np.arange(1, pairs + 1)
    assert pairs * copies * 1e-3 > 1.5 * bridge / (parts - 1)
    assert "heavy-repeats" in codes(repeat(sketch, ends, sketch.n - ends, 1e-3, copies))


@seeded
def test_a_faint_cut_whose_pairs_all_repeat_is_reported(seed):
    """Its weight would do, but it has an eighth of the coins."""
    u, v = np.divmod(np.arange(0, 3600, 18), 60)
    assert codes(repeat(cliques(2, 100, 50, seed), u, 60 + v, 0.1, 8)) == ["heavy-repeats"]


@seeded
@pytest.mark.parametrize(("kept", "bridge", "copies"), [(True, 50, 200), (False, 50, 130)])
def test_a_repeated_pair_within_the_chance_of_other_faint_edges_is_reported(kept, bridge, copies, seed):
    sketch = with_faint_cliques(cliques(2, 100, bridge, seed), seed)
    assert codes(repeat(sketch, *pair_with_coin(kept, 0.5, seed), 0.5, copies)) == ["high-floor"]


@seeded
@pytest.mark.parametrize(("bridge", "found"), [(200, ["high-floor"]), (5000, [])])
def test_lucky_pairs_that_are_each_within_chance_are_weighed_together(bridge, found, seed):
    """The sample has 240 for their 24."""
    sketch = with_faint_cliques(cliques(2, 100, bridge, seed), seed)
    u, v = np.array(list(pairs_with_coin(True, 0.1, seed))[:40]).T
    assert codes(repeat(sketch, u, v, 0.1, 6)) == found


@seeded
@pytest.mark.parametrize(("bridge", "v"), [(100, 2), (10_000, 62)], ids=["inside a clique", "beside a heavy bridge"])
def test_a_repeated_faint_pair_that_is_harmless_gives_no_warning(bridge, v, seed):
    assert not codes(repeat(cliques(2, 1000, bridge, seed), 1, v, 0.5, 365))


@seeded
def test_a_faint_cut_around_a_far_heavier_cluster_is_reported(seed):
    """At the lighter scale each clique is one node, so its cut of 22 floors is that node's local resistance."""
    sketch = cliques(12, 1e13, 0, seed)
    a, b = np.triu_indices(12, 1)
    for offset in range(4):
        sketch.insert(60 * a + offset, 60 * b + offset, 0.5)
    assert "high-floor" in codes(sketch)


@seeded
def test_events_cure_a_repeated_faint_pair(seed):
    sketch = gs.GraphSketch(120, floor=1, seed=seed, events=True)
    g = gallery.barbell(120, 1, 1, seed).graph()
    sketch.insert(g.u, g.v, 100, event=0)
    sketch.insert(1, np.full(365, 61), 0.5, event=np.arange(365))
    h = sketch.sparsify()
    assert h.cut(range(60)) == pytest.approx(282.5, rel=0.2) and not h.report.warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", [45, 48, 77, 84, 90, 99, 148, 202, 263, 318, 334, 515, 992, 1181, 2237, 2685, 4186])
def test_awkward_streams_that_pass_epsilon_are_reported(seed):
    error, report = floor_case(seed)
    assert error <= report.epsilon or report.warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", [90166, 100_005], ids=["at a hub", "across a thin cut"])
def test_small_pairs_that_were_dropped_are_weighed_together(seed):
    """Each is within chance, and so is every vertex's gap."""
    error, report = floor_case(seed)
    assert error > report.epsilon and [warning.code for warning in report.warnings] == ["high-floor"]


def complaints(sketch):
    try:
        return codes(sketch)
    except gs.InputError as error:
        assert "deleted more often than it was inserted" in str(error)
        return ["absent-edges"]


@seeded
@pytest.mark.parametrize("buffer", [True, False])
def test_the_only_bridge_deleted_at_another_weight_of_its_octave_is_reported(buffer, seed):
    sketch = cliques(2, 100, 0.3, seed, buffer=buffer)
    sketch.delete(0, 60, 0.26)
    assert "absent-edges" in complaints(sketch)


@pytest.mark.parametrize("buffer", [True, False])
@pytest.mark.parametrize("others", ["none", "lighter", "in every octave"])
@pytest.mark.parametrize(
    ("inserted", "deleted"), [(0.3, 0.26), (0.26, 0.3), (0.3, 0.1), (0.1, 0.3), (0.3, 1), (1, 0.3), (0.3, 2), (2, 0.3)]
)
def test_a_bridge_that_is_deleted_at_another_weight_is_reported(inserted, deleted, others, buffer):
    """Eight seeds give most outcomes of the two coins. What looks valid is still a faint bridge, and is reported."""
    u, v = np.triu_indices(10, 1)
    faint = {"none": 0, "lighter": 1e-6, "in every octave": np.geomspace(0.05, 0.9, len(u))}[others]
    may_look_valid = others == "in every octave" or deleted == 1  # that cancels an edge which was raised to the floor
    for seed in range(8):
        sketch = gs.GraphSketch(20, floor=1, seed=seed, buffer=buffer)
        for first in (0, 10):
            sketch.insert(first + u, first + v, 100)
            sketch.insert(first + u, first + v, faint)
        sketch.insert(0, 10, inserted)
        sketch.delete(0, 10, deleted)
        found = complaints(sketch)
        assert found and ("absent-edges" in found or may_look_valid)


@pytest.mark.parametrize("weight", [1e-150, 1e-12, 2.0**-30, 0.25, np.nextafter(0.5, 0), np.nextafter(1, 0)])
@pytest.mark.parametrize("copies", [1, 1000])
def test_weights_at_the_ends_of_an_octave_are_not_taken_for_bad_deletions(weight, copies):
    sketch = gs.GraphSketch(2, floor=1)
    sketch.insert(0, 1, 1e9)
    assert not codes(repeat(sketch, 0, 1, weight, copies))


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
    assert h.report.warnings[0].code == "high-floor"
