"""Rows on demand change how a sketch is stored, and nothing else."""

import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusketch as gs
from gpusketch import gallery
from gpusketch.backends import entry_kernels
from gpusketch.linear.state import sizing
from tests.support.calibration import churned, judged
from tests.support.families import FAMILIES, HELD_OUT, false_edges, sketch_of, streamed
from tests.support.oracles import dense_error
from tests.support.seeds import seeded

N = 550
KINDS = {
    "default": lambda **k: gs.GraphSketch(N, 0.95, **k),
    "weighted": lambda **k: gs.GraphSketch(N, 0.95, weight_range=(0.1, 20), **k),
    "events": lambda **k: gs.GraphSketch(N, 0.95, events=True, **k),
    "floor": lambda **k: gs.GraphSketch(N, 0.95, floor=0.5, **k),
    "events and floor": lambda **k: gs.GraphSketch(N, 0.95, events=True, floor=0.5, weight_range=(0.1, 20), **k),
    "heavy-hitter": lambda **k: gs.GraphSketch(N, 0.95, decoder="heavy-hitter", **k),
    "connectivity": lambda **k: gs.ConnectivitySketch(N, **k),
    "cut": lambda **k: gs.CutSketch(N, 0.95, **k),
}


@pytest.fixture
def small_rows(monkeypatch):
    """So that a graph of a few hundred vertices has counters, and rows for some of them."""
    monkeypatch.setattr(sizing, "COUNTERS_FROM", 0)
    monkeypatch.setattr(sizing, "COUNTER_BLOCKS", 3)
    monkeypatch.setattr(sizing, "LANES_PER_RATE", 8)


def core_and_fringe(rng, sketch, count=300_000):
    """Columns for `update`. Most updates fall in a core, and a seventh of them are deleted again."""
    u, v = rng.integers(0, np.where(rng.random(count) < 0.97, 450, N), (2, count))
    distinct = rng.permutation(np.unique(u * N + v, return_index=True)[1])  # many repeats would all stay listed
    u, v, count = u[distinct], v[distinct], len(distinct)
    is_weighted = sketch.weight_range or getattr(sketch, "floor", None)
    weight = np.clip(rng.lognormal(0, 0.7, count), 0.1, 20) if is_weighted else None
    event = rng.integers(-(2**63), 2**63, count) if getattr(sketch, "events", False) else None
    delta = np.r_[np.ones(count, int), -np.ones(count // 7, int)]
    u, v, weight, event = (None if c is None else np.r_[c, c[: count // 7]] for c in (u, v, weight, event))
    return u, v, delta, weight, event


def fed(sketch, columns, parts):
    for part in parts:
        sketch.update(*(None if column is None else column[part] for column in columns))
    return sketch


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2)
@given(seed=st.integers(0, 2**32))
def test_any_order_batching_split_and_save_equal_one_run(backend, small_rows, tmp_path, kind, seed):
    rng, make = np.random.default_rng(seed), KINDS[kind]
    columns = core_and_fringe(rng, make())
    one_run = fed(make(backend=backend), columns, [slice(None)])
    assert len(one_run._store.listed) and one_run._store.tables
    assert one_run == fed(make(backend="numpy", buffer=False), columns, [slice(None)])

    order = rng.permutation(len(columns[0])) if seed % 2 else np.argsort(columns[0])
    parts = np.split(order, np.sort(rng.integers(0, len(order), 8)))
    fed(make(backend=backend), columns, parts[:3]).save(tmp_path / "s")
    first = fed(gs.load(tmp_path / "s", backend), columns, parts[3:5])
    second = fed(make(backend="numpy", buffer=seed % 3 > 0), columns, parts[5:])
    assert first + second == second + first == one_run
    assert one_run - second == first
    assert one_run != fed(first + second, columns, [slice(0, 50)])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["default", "weighted", "events and floor"])
def test_saving_and_asking_leave_the_bytes_as_they_were(small_rows, tmp_path, kind):
    straight, paused = KINDS[kind](), KINDS[kind]()
    columns = core_and_fringe(np.random.default_rng(0), straight)
    parts = np.array_split(np.arange(len(columns[0])), 60)
    for at, part in enumerate(parts):
        fed(paused, columns, [part]).save(tmp_path / "paused")
        paused = gs.load(tmp_path / "paused")
        assert at % 20 or len(paused.sparsify().u)
    fed(straight, columns, parts).save(tmp_path / "straight")
    assert (tmp_path / "paused").read_bytes() == (tmp_path / "straight").read_bytes()
    assert (tmp_path / "paused").stat().st_size < 1.02 * straight.nbytes + 2000


@pytest.mark.slow
@pytest.mark.parametrize("family", ["random", "thin cut", "core and fringe", "heavy-tailed weights", "power law"])
@pytest.mark.parametrize("counters", [False, True], ids=["no counters", "counters"])
def test_epsilon_holds_where_lists_and_rows_are_mixed(request, family, counters):
    if counters:
        request.getfixturevalue("small_rows")
    make = (FAMILIES | HELD_OUT)[family]
    for seed, surviving in enumerate((0.8, 0.3)):
        g, sketch = churned(make(1300, 0.5, seed), surviving, seed)
        run = judged(g, sketch.sparsify())
        assert run.holds and run.report.method != "buffer"
        assert run.is_sampled or surviving < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("kind", [gs.ConnectivitySketch, gs.CutSketch])
def test_a_bridge_is_found_in_a_row_and_in_the_list(kind):
    for seed in range(6):
        g = gallery.blocks([500, 450, 30], 1, 0, 1, seed).graph()
        sketch = kind(g.n, 0.9, seed) if kind is gs.CutSketch else kind(g.n, seed=seed)
        sketch.insert(g.u, g.v)
        h = sketch.certificate() if kind is gs.ConnectivitySketch else sketch.sparsify()
        assert len(sketch._store.listed) and sketch._store.tables
        assert (h.cut(range(500)), h.cut(range(950)), false_edges(g, h)) == (1, 1, 0)


def test_only_the_core_gets_rows():
    n, core = 4000, gallery.random(900, 1).graph()
    sketch = gs.GraphSketch(n)
    sketch.insert(np.arange(899, n - 1), np.arange(900, n))
    sketch.insert(core.u, core.v)
    assert sketch.nbytes < 0.65 * 8 * len(core.u) and sketch.nbytes < gs.GraphSketch.cost(n) / 7
    assert not sketch._store.tables.row_set().cells[:, 900:].any()


def test_a_hub_among_leaves_gets_no_rows():
    u, v = np.divmod(np.arange(150 * 1500), 1500)
    sketch = gs.GraphSketch(1650)
    sketch.insert(u, v + 150)
    assert sketch.nbytes == 8 * len(u)


@seeded
def test_a_graph_within_the_budget_comes_back_unrounded(seed):
    core, n = gallery.random(500, 1).graph(), 3200
    u, v = np.r_[core.u, np.arange(499, n - 1)], np.r_[core.v, np.arange(500, n)]
    g = gs.Sparsifier(n, u, v, np.random.default_rng(seed).uniform(1, 2, len(u)))
    h = sketch_of(g, buffer=True, seed=seed).sparsify()
    assert h.report.exact and (h.weight == g.weight).all()


def test_repeats_stay_listed_for_as_long_as_that_is_smaller():
    g = gallery.random(700, 0.5).graph()
    sketch = gs.GraphSketch(g.n)
    sketch.insert(np.r_[np.full(900, 3), g.u], np.r_[np.full(900, 4), g.v])
    h = sketch.sparsify()
    whole = gs.Sparsifier(g.n, np.r_[g.u, 3], np.r_[g.v, 4], np.r_[g.weight, 900])
    assert dense_error(whole, h) < 0.3 and not h.report.warnings


def test_the_state_never_outgrows_the_full_tables():
    rng, sketch = np.random.default_rng(0), gs.GraphSketch(300, weight_range=(1, 4))
    for _ in range(200):
        sketch.insert(*rng.integers(0, 300, (2, 5000)), rng.uniform(1, 4, 5000))
        assert sketch.nbytes <= gs.GraphSketch.cost(300, weight_range=(1, 4))


def test_ctrl_c_in_the_middle_of_a_flush_counts_nothing_twice(monkeypatch):
    family = gallery.random(600, 1)
    sketch, expected = streamed(family, buffer=True), streamed(family)
    sketch.insert(0, np.arange(1, 600))
    expected.insert(0, np.arange(1, 600))
    ingest = entry_kernels.ingest_entries
    with monkeypatch.context() as patch:
        patch.setattr(
            entry_kernels, ingest.__name__, lambda *a, **k: (ingest(*a, **k), signal.raise_signal(signal.SIGINT))
        )
        handler = signal.signal(signal.SIGINT, signal.default_int_handler)
        with pytest.raises(KeyboardInterrupt):
            sketch.sparsify()
        signal.signal(signal.SIGINT, handler)
    assert sketch == expected
