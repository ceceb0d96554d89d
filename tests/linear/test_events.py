"""With events, a pair may repeat any number of times."""

import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from tests.support import honesty
from tests.support.families import false_edges
from tests.support.oracles import dense_error
from tests.support.real import contact_map, contact_sketch
from tests.support.seeds import seeded


def assert_good(g, h):
    assert dense_error(g, h) <= 0.5 and false_edges(g, h) == 0 and h.report.warnings == []
    assert not h.report.exact


@pytest.mark.slow
@seeded
@pytest.mark.parametrize("buffer", [True, False])
@pytest.mark.parametrize("weights", [None, "range", "floor"])
def test_zipf_events_before_and_after_the_oldest_half_is_deleted(weights, buffer, seed):
    n, u, v, weight = honesty.payments(np.random.default_rng(seed), 400, 600_000)
    options = {"range": {"weight_range": (weight.min(), weight.max())}, "floor": {"floor": 0.1}}.get(weights, {})
    weight = weight if weights else np.ones(len(u))
    sketch = gs.GraphSketch(n, seed=seed, events=True, buffer=buffer, **options)
    sketch.insert(u, v, weight, event=np.arange(len(u)))
    assert_good(gs.Sparsifier(n, u, v, weight), sketch.sparsify())
    old, new = np.split(np.arange(len(u)), 2)
    sketch.delete(v[old], u[old], weight[old], event=old)
    assert_good(gs.Sparsifier(n, u[new], v[new], weight[new]), sketch.sparsify())


@seeded
@pytest.mark.parametrize("stream", [honesty.hub, honesty.chain])
def test_counts_that_wrap_do_no_harm(stream, seed):
    n, u, v, _ = stream(np.random.default_rng(seed), 8, 1_500_000)
    sketch = gs.GraphSketch(n, seed=seed, events=True, buffer=False)
    sketch.insert(u, v, event=np.arange(len(u)))
    assert_good(gs.Sparsifier(n, u, v), sketch.sparsify())


@pytest.mark.slow
def test_a_twentieth_of_the_yeast_contacts(data, backend):
    g = contact_map(data, share=1 / 20)
    sketch = contact_sketch(g, backend=backend)
    assert_good(g, sketch.sparsify())
    assert sketch.nbytes < 5000 * g.n


@seeded
@pytest.mark.parametrize("repeats", [300, 5000])
def test_events_that_share_an_id_are_right_or_reported(repeats, seed):
    g = gallery.random(500, 0.9).graph()
    u, v = np.r_[g.u, np.full(repeats, 3)], np.r_[g.v, np.full(repeats, 4)]
    for trial in range(6):
        sketch = gs.GraphSketch(g.n, seed=seed + 100 * trial, events=True, buffer=False)
        sketch.insert(u, v, event=7)
        h = sketch.sparsify()
        assert "share an id" in " ".join(h.report.warnings) or dense_error(gs.Sparsifier(g.n, u, v), h) <= 0.5


def test_events_that_share_an_id_and_leave_no_count_show_in_the_degrees():
    """With this seed, they are dropped, and no table's counts stand out."""
    g = gallery.random(500, 0.9).graph()
    sketch = gs.GraphSketch(g.n, seed=1005, events=True, buffer=False)
    sketch.insert(np.r_[g.u, np.full(300, 3)], np.r_[g.v, np.full(300, 4)], event=7)
    assert "share an id" in " ".join(sketch.sparsify().report.warnings)


def test_the_warning_about_repeats_names_a_cure_that_works():
    n, u, v, _ = honesty.payments(np.random.default_rng(0), 300, 500_000)
    plain, cured = gs.GraphSketch(n, buffer=False), gs.GraphSketch(n, buffer=False, events=True)
    plain.insert(u, v)
    cured.insert(u, v, event=np.arange(len(u)))
    assert "events=True" in plain.sparsify().report.warnings[0]
    assert_good(gs.Sparsifier(n, u, v), cured.sparsify())


def test_few_events_come_back_exactly():
    sketch = gs.GraphSketch(3, events=True, weight_range=(0.1, 9))
    sketch.insert(
        [0] * 1000 + [1], [1] * 1000 + [2], [0.1] * 1000 + [9], event=np.arange(1001, dtype=np.uint64) + 2**63
    )
    sketch.delete(1, 0, 0.1, event=-(2**63))
    h = sketch.sparsify()
    assert h.report.exact and h.weight == pytest.approx([99.9, 9])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.insert(0, 1), "needs an id"),
        (lambda s: s.insert([0, 1], 2, event=[1, 2.5]), r"event\[1\] is 2.5"),
        (lambda s: s.insert([0, 1], 2, event=[1]), "lengths"),
        (lambda s: s.merge(gs.GraphSketch(3)), "events differs"),
        (lambda s: gs.GraphSketch(3).merge(s), "events differs"),
        (lambda s: gs.GraphSketch(3).insert(0, 1, event=5), "events=True"),
        (lambda s: gs.GraphSketch(3, events="no"), "True or False"),
        (lambda s: gs.GraphSketch(3, events=True, decoder="heavy-hitter"), "does not go with"),
        (lambda s: gs.GraphSketch(3, events=True, sampling_bits="nisan"), "does not go with"),
    ],
)
def test_refusals(call, message):
    sketch = gs.GraphSketch(3, events=True)
    with pytest.raises(gs.InputError, match=message):
        call(sketch)
    assert sketch == gs.GraphSketch(3, events=True)
