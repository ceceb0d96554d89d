"""Both decoders hold ε under a dense judge, and are never wrong in silence."""

import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from gpusketch.linalg import solver
from gpusketch.linear.decode import default, peeling
from gpusketch.linear.state import policy
from gpusketch.linear.state.sizing import make_layout
from gpusketch.results import finish
from tests.support.calibration import judged
from tests.support.cases import band, layered_case, peeled_alone, tangled_star
from tests.support.families import FAMILIES, HELD_OUT, STRETCH, false_edges, sketch_of
from tests.support.judge import two_sided_error
from tests.support.oracles import dense_error
from tests.support.seeds import seeded

EVERY_FAMILY = FAMILIES | HELD_OUT


def assert_good(g, h, epsilon=0.5):
    assert dense_error(g, h) <= epsilon
    assert (false_edges(g, h), h.report.warnings) == (0, [])
    assert len(h.u) <= 10 * g.n / epsilon**2
    assert (h.u < h.v).all() and len(np.unique(h.u * g.n + h.v)) == len(h.u)


@pytest.mark.parametrize("family", EVERY_FAMILY)
def test_default_decoder(backend, family):
    g = EVERY_FAMILY[family](480, 0.7, 1)
    assert_good(g, sketch_of(g, backend=backend, seed=1).sparsify())


@pytest.mark.slow
@pytest.mark.parametrize("family", ["random", "barbell", "uneven blocks", "power law", "disconnected", "geometric"])
def test_heavy_hitter_decoder(family):
    g = FAMILIES[family](300, 0.9, 2)
    h = sketch_of(g, decoder="heavy-hitter", seed=2).sparsify()
    assert_good(g, h)
    assert len(h.u) < len(g.u)


def test_heavy_hitter_decoder_on_each_backend(backend):
    g = gallery.barbell(140).graph()
    assert_good(g, sketch_of(g, decoder="heavy-hitter", backend=backend, epsilon=0.8).sparsify(), 0.8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "epsilon", "n"),
    [(name, 0.5, int(500 * STRETCH.get(name, 1))) for name in EVERY_FAMILY if name != "path"]
    + [("random", 0.25, 1000), ("thin cut", 0.25, 1200)],
)
def test_a_slice_of_the_calibration(family, epsilon, n):
    for step, seed in enumerate(range(2000, 2005)):
        g = EVERY_FAMILY[family](n, step / 5, seed)
        run = judged(g, sketch_of(g, epsilon=epsilon, seed=seed).sparsify())
        assert run.holds and run.is_sampled


@pytest.mark.parametrize("family", ["disconnected", "Gaussian blobs"])
def test_the_calibrations_judge_agrees_with_a_full_eigensolver(family):
    g = EVERY_FAMILY[family](300, 0.5, 0)
    for most in (1500, 8000):
        h = gs.sparsify(g, max_edges=most)
        assert two_sided_error(g, h) == pytest.approx(dense_error(g, h), rel=0.01)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_full_buffer_is_thinned_and_can_give_every_edge(backend, weighted, monkeypatch):
    g = gallery.barbell(500, 0.9).graph()
    if weighted:
        g.weight = np.random.default_rng(0).uniform(1, 2, len(g.u))
        monkeypatch.setattr(policy, "WEIGHTED_END_BYTES", 1)  # or rows would pay
    sketch = sketch_of(g, backend=backend, buffer=True)
    sketch.insert(np.arange(1, 100), 499, g.weight[0])
    sketch.delete(np.arange(1, 100), 499, g.weight[0])
    h = sketch.sparsify()
    assert h.report.method == "buffer"
    assert_good(g, h)
    assert h.cut(range(250)) == pytest.approx(g.cut(range(250)))
    assert dense_error(g, h) == pytest.approx(h.report.expected_error, rel=0.25)
    whole = sketch.sparsify(max_edges=len(g.u))
    assert whole.report.exact and (whole.weight == g.weight).all()


@pytest.mark.slow
def test_peeling_alone_loses_the_chord_and_the_heavy_hitter_step_finds_it(backend):
    g, sketch = layered_case(backend)
    alone, h = peeled_alone(sketch), sketch.sparsify()
    assert not ((alone.u == 0) & (alone.v == g.n - 1)).any()
    assert h.to_scipy()[0, g.n - 1] == 1 and false_edges(g, h) == 0
    assert "found 1 edges" in " ".join(h.report.notes)


def test_a_sampled_chord_is_not_doubled(monkeypatch):
    # At this loose ε its leverage is only just worth a test, and the noise in its resistance would decide.
    monkeypatch.setattr(default, "TESTED_LEVERAGE", default.TESTED_LEVERAGE / 2)
    for seed in range(6):
        g, sketch = layered_case("auto", seed)
        assert sketch.sparsify().to_scipy()[0, g.n - 1] == pytest.approx(1)


def test_a_sketch_without_counters_warns_of_a_chord_that_it_cannot_see():
    g = gallery.layered(200, 14).graph()
    sketch = gs.GraphSketch(g.n, 0.4)
    sketch._start(make_layout(g.n, sketch._codec, 0, levels=5, cells=8), sketch._codec, buffer=False)
    sketch.insert(g.u, g.v)
    assert any("long and thin" in warning for warning in sketch.sparsify().report.warnings)


def test_tangled_edges_are_searched_for_and_else_reported(backend, monkeypatch):
    g = tangled_star(backend)
    sketch = sketch_of(g, epsilon=0.9, backend=backend)
    assert_good(g, sketch.sparsify(), 0.9)
    monkeypatch.setattr(peeling, "SEARCH_LIMIT", 0)
    assert sketch_of(g, epsilon=0.9, backend=backend).sparsify().report.warnings


@pytest.mark.slow
@pytest.mark.parametrize("repeats", [2, 40, 300, 4096, 40_000, 65_536])
def test_a_repeated_pair_is_right_or_reported(repeats, caplog):
    g = gallery.random(400, 0.9).graph()
    whole = gs.Sparsifier(g.n, np.r_[g.u, 3], np.r_[g.v, 4], np.r_[g.weight, repeats])
    for seed in range(4):
        sketch = sketch_of(g, seed=seed)
        sketch.insert(np.full(repeats, 3), 4)
        h = sketch.sparsify()
        assert false_edges(whole, h) == 0
        if h.report.warnings:
            assert repeats > 2 and "InsertionSparsifier" in h.report.warnings[0] and h.report.warnings[0] in caplog.text
        else:
            assert dense_error(whole, h) < 0.5


@pytest.mark.slow
@seeded
def test_a_repeated_chord_on_a_long_band_is_found_or_reported(seed):
    g = band(17_000, 100)
    sketch = sketch_of(g, seed=seed)
    sketch.insert(np.zeros(28, int), g.n - 1)
    h = sketch.sparsify()
    whole = gs.Sparsifier(g.n, np.r_[g.u, 0], np.r_[g.v, g.n - 1], np.r_[g.weight, 28])
    assert len(h.u) < len(g.u) and false_edges(whole, h) == 0
    assert h.report.warnings or gs.spectral_error(whole, h) <= 0.5


def test_every_pair_repeated_is_no_trouble():
    g = gallery.barbell(300).graph()
    sketch = sketch_of(g)
    for _ in range(6):
        sketch += sketch
    assert_good(gs.Sparsifier(g.n, g.u, g.v, 64), sketch.sparsify())


@pytest.mark.parametrize("options", [{"buffer": True}, {"buffer": False}, {"buffer": False, "decoder": "heavy-hitter"}])
def test_deleting_an_absent_edge_names_the_pair(options):
    sketch = gs.GraphSketch(5, **options)
    sketch.insert([0, 1, 2], [1, 3, 3])
    sketch.delete(1, 2)
    try:
        warnings = sketch.sparsify().report.warnings
    except gs.GpusketchError as error:
        assert "(1, 2)" in str(error)
    else:
        assert "decoder" in options and "never inserted" in warnings[0]
    sketch.insert(1, 2)
    assert len(sketch.sparsify().u) == 3


def test_a_solver_that_stops_short_is_reported(monkeypatch):
    monkeypatch.setattr(solver, "MAX_ROUNDS", 1)
    assert "did not converge" in sketch_of(gallery.barbell(400).graph()).sparsify().report.warnings[0]


@pytest.mark.slow
def test_max_edges_is_a_cap_with_an_honest_estimate():
    g = gallery.random(600).graph()
    sketch = sketch_of(g)
    for cap in (1, 100, 3000, 9000, 20_000):
        h = sketch.sparsify(cap)
        assert len(h.u) <= cap and bool(h.report.warnings) == (cap < 9000)
        assert cap < 3000 or dense_error(g, h) == pytest.approx(h.report.expected_error, rel=0.25)
    assert sketch == sketch_of(g)


def test_a_faint_bridge_between_cliques_survives():
    g = gallery.barbell(400).graph()
    g.weight[(g.u < 200) & (g.v >= 200)] = 1e-18
    for h in (sketch_of(g).sparsify(), gs.sparsify(g)):
        assert h.cut(range(200)) == pytest.approx(1e-18, rel=0.02, abs=0)
        assert gs.spectral_error(g, h) < 0.5 and not h.report.warnings


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"weight_classes": "bits"}, {"sampling_bits": "nisan"}])
def test_the_papers_variants(backend, options):
    g = gallery.barbell(500).graph()
    g.weight = np.random.default_rng(0).integers(1, 16, len(g.u)).astype(float)
    assert_good(g, sketch_of(g, backend=backend, **options).sparsify())


def test_bit_classes_keep_whole_weights_exactly_and_refuse_others():
    sketch = gs.GraphSketch(3, weight_range=(1, 10**6), weight_classes="bits", buffer=False)
    sketch.insert([0, 1], [1, 2], [999_983, 5])
    assert sketch.sparsify().weight.tolist() == [999_983, 5]
    with pytest.raises(ValueError, match="whole"):
        sketch.insert(0, 1, 1.5)


@pytest.mark.parametrize("events", [False, True])
def test_both_ends_of_a_pair_with_several_weights_are_drawn_alike(backend, monkeypatch, events):
    """Light vertices list what heavy ones have in their rows, so the two meet a pair's weights in different orders."""
    rng = np.random.default_rng(0)
    u, v = (300 * rng.random((2, 150_000)) ** 2).astype(int)
    sketch = gs.GraphSketch(300, 0.9, backend=backend, weight_range=(1, 16), events=events)
    sketch.insert(u, v, rng.uniform(1, 16, len(u)), np.arange(len(u)) if events else None)
    drawn = []
    monkeypatch.setattr(finish, "fitted", lambda sample: drawn.append(sample.graph) or sample)
    assert sketch.sparsify().report.method == "peeling"
    kept = drawn[0]
    assert int(kept.places_of(kept.other, kept.owners()).min()) >= 0
