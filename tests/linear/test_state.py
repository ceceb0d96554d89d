"""A linear sketch's state depends on the final graph alone; a refused call changes nothing."""

import functools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusketch as gs
from gpusketch import gallery
from gpusketch.backends.ingest import native
from tests.support.oracles import dense_error
from tests.support.seeds import seeded

N = 70
updates = st.lists(
    st.tuples(st.integers(0, N - 1), st.integers(0, N - 1), st.sampled_from([1, -1]), st.floats(0.01, 500)),
    min_size=1,
    max_size=60,
)
KINDS = {
    "default": lambda **k: gs.GraphSketch(N, weight_range=(0.01, 500), **k),
    "heavy-hitter": lambda **k: gs.GraphSketch(N, 0.9, weight_range=(0.01, 500), decoder="heavy-hitter", **k),
    "nisan": lambda **k: gs.GraphSketch(N, weight_range=(0.01, 500), sampling_bits="nisan", **k),
    "connectivity": lambda **k: gs.ConnectivitySketch(N, 2, **k),
    "cut": lambda **k: gs.CutSketch(N, **k),
}


def fed(sketch, rows):
    if rows:
        u, v, delta, weight = zip(*rows, strict=True)
        sketch.update(u, v, delta, weight if sketch.weight_range else None)
    return sketch


@pytest.mark.parametrize("kind", KINDS)
@given(rows=updates, random=st.randoms(use_true_random=False), buffer=st.booleans())
def test_order_batching_backend_and_merging_do_not_matter_to_a_few_updates(backend, kind, rows, random, buffer):
    expected = fed(KINDS[kind](backend="numpy", buffer=False), rows)
    rows = [(v, u, d, w) if random.random() < 0.5 else (u, v, d, w) for u, v, d, w in random.sample(rows, len(rows))]
    first, second = sorted(random.randint(0, len(rows)) for _ in range(2))
    a = fed(fed(KINDS[kind](backend=backend, buffer=False), rows[:first]), rows[first:second])
    b = fed(KINDS[kind](backend=backend, buffer=buffer), rows[second:])
    assert a + b == b + a == expected
    assert expected - b == a
    assert a.merge(b) == expected


def dense_stream(rng, core, fringe, weight_range):
    """A clique that earns rows, and a path from it that stays listed. One edge in ten is deleted again."""
    u, v = np.triu_indices(core, 1)
    path = np.arange(core - 1, core + fringe - 1)
    weight = rng.uniform(*(weight_range or (1, 1)), len(u) + fringe)
    u, v = np.r_[u, path], np.r_[v, path + 1]
    goes = (rng.random(len(u)) < 0.1) & (v < core)
    g = gs.Sparsifier(core + fringe, u[~goes], v[~goes], weight[~goes])
    places = np.r_[rng.permutation(len(u)), np.flatnonzero(goes)]
    delta = np.where(np.arange(len(places)) < len(u), 1, -1)
    return g, (u[places], v[places], delta, weight[places])


def fed_in_batches(sketch, stream, places, batches):
    for part in np.array_split(places, batches):
        u, v, delta, weight = (column[part] for column in stream)
        sketch.update(u, v, delta, weight if sketch.weight_range else None)
    return sketch


def has_rows_and_a_list(sketch):
    store = sketch._settled()
    return store.rows is not None and not store.is_full and store.listed_ends > 0


DENSE_KINDS = {
    "default": lambda **k: gs.GraphSketch(600, 0.9, **k),
    "weighted": lambda **k: gs.GraphSketch(600, 0.9, weight_range=(1, 3), **k),
    "nisan": lambda **k: gs.GraphSketch(600, 0.9, sampling_bits="nisan", **k),
    "connectivity": lambda **k: gs.ConnectivitySketch(600, 2, **k),
    "cut": lambda **k: gs.CutSketch(600, 0.9, **k),
}


@seeded
@pytest.mark.parametrize("kind", DENSE_KINDS)
def test_order_batching_backend_and_merging_do_not_matter_to_rows_on_demand(backend, kind, seed):
    rng = np.random.default_rng(seed)
    make = functools.partial(DENSE_KINDS[kind], seed=seed)
    expected = make(backend="numpy", buffer=False)
    _, stream = dense_stream(rng, 450, 150, expected.weight_range)
    places = np.arange(len(stream[0]))
    fed_in_batches(expected, stream, places, 1)

    by_vertex = np.argsort(stream[0], kind="stable")
    shuffled = rng.permutation(places)
    for order, batches in ((places, 1), (by_vertex, 40), (shuffled, 7)):
        sketch = fed_in_batches(make(backend=backend), stream, order, batches)
        assert has_rows_and_a_list(sketch) and sketch == expected

    # The two halves have rows at different vertices.
    a, b = (fed_in_batches(make(backend=backend), stream, half, 5) for half in np.array_split(by_vertex, 2))
    assert has_rows_and_a_list(a) and has_rows_and_a_list(b)
    assert a + b == b + a == expected != a
    assert expected - b == a


@given(rows=updates, buffer=st.booleans())
def test_inserting_then_deleting_leaves_nothing(backend, rows, buffer):
    sketch, empty = (KINDS["default"](backend=backend, buffer=buffer) for _ in range(2))
    u, v, _, weight = zip(*rows, strict=True)
    sketch.insert(u, v, weight)
    assert (sketch == empty) == (u == v)
    sketch.delete(v, u, weight)
    assert sketch == empty and len(sketch.sparsify().u) == 0


@pytest.mark.slow
@pytest.mark.parametrize(("weight_range", "buffer"), [(None, True), ((1, 6), True), (None, False), ((1, 300), False)])
def test_threads_chunks_and_backends_give_the_same_bytes_and_result(
    backend, weight_range, buffer, monkeypatch, tmp_path
):
    g, stream = dense_stream(np.random.default_rng(0), 520, 30, weight_range)
    monkeypatch.setattr(native, "PIECE_ENDS", 60_001)
    files = set()
    results = []
    for name, threads in (("numpy", 1), (backend, 1), (backend, 2), (backend, 7)):
        monkeypatch.setenv("GPUSKETCH_THREADS", str(threads))
        sketch = gs.GraphSketch(2200, 0.9, backend=name, weight_range=weight_range, buffer=buffer)
        fed_in_batches(sketch, stream, np.arange(len(stream[0])), 2)
        assert sketch._layout.has_counters and has_rows_and_a_list(sketch) == buffer
        sketch.save(tmp_path / "s")
        files.add((tmp_path / "s").read_bytes())
        results.append(sketch.sparsify())
    assert len(files) == 1

    first, *others = results
    assert dense_error(g, gs.Sparsifier(g.n, first.u, first.v, first.weight)) <= 0.9 and len(first.u) < len(g.u) / 10
    for other in others:
        assert np.array_equal(other.u, first.u) and np.array_equal(other.v, first.v)
        np.testing.assert_allclose(other.weight, first.weight, rtol=1e-4)  # they are fitted in single precision
        assert backend == "cuda" or np.array_equal(other.weight, others[0].weight)


def test_python_threads_may_share_a_sketch():
    batches = np.random.default_rng(0).integers(0, 50, (16, 2, 100_000))
    shared, expected = gs.GraphSketch(50, buffer=False), gs.GraphSketch(50, buffer=False)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda batch: shared.insert(*batch), batches))
    expected.insert(*np.hstack(batches))
    assert pickle.loads(pickle.dumps(shared)) == expected and shared.updates == expected.updates


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint32, np.uint64, np.float32, np.float16])
def test_any_width_and_stride(backend, dtype):
    a, b = (gs.GraphSketch(100, backend=backend, buffer=False) for _ in range(2))
    pairs = np.array([[0, 99], [5, 7], [3, 3]], dtype)
    a.update(pairs[:, 0], pairs[:, 1].astype(np.int64), np.ones(3, dtype))
    for u, v in pairs.tolist():
        b.insert(u, v)
    b.insert([], [])
    assert a == b and a.sparsify().report.loops == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 7], [1, 1], 1), r"u\[1\] is 7, but there are 4"),
        (([0, 1], [1, -1], 1), r"v\[1\] is -1"),
        (([0, 1.5], [1, 2], 1), "not a whole number"),
        (([0, np.nan], [1, 2], 1), "not a whole number"),
        (([0, 2**70], [1, 2], 1), "integers or floats"),
        ((["a"], [1], 1), "integers or floats"),
        ((None, [1], 1), "not None"),
        (([[0, 1]], [[1, 2]], 1), "one-dimensional"),
        (([0, 1], [1], 1), "lengths must be equal"),
        (([0, 1], [1, 2], [1, 2]), r"delta\[1\] is 2"),
        (([0, 1], [1, 2], 1, [1, np.nan]), r"weight\[1\] is nan"),
        (([0, 1], [1, 2], 1, [1, -3]), "positive"),
        (([0, 1], [1, 2], 1, [1, np.inf]), "rescale"),
        (([0, 1], [1, 2], 1, [1, 11]), "outside the weight_range 1 to 10"),
    ],
)
@pytest.mark.parametrize("buffer", [True, False])
def test_a_bad_batch_changes_nothing(backend, buffer, arguments, message):
    sketch = gs.GraphSketch(4, backend=backend, weight_range=(1, 10), buffer=buffer)
    sketch.insert(0, 3, 2)
    before = sketch.copy()
    with pytest.raises(ValueError, match=message) as caught:
        sketch.update(*arguments)
    assert isinstance(caught.value, gs.GpusketchError)
    assert sketch == before and sketch.updates == 1


@pytest.mark.parametrize(
    "options",
    [
        {"n": 0},
        {"n": 2.5},
        {"n": 2**24 + 1},
        {"epsilon": 0},
        {"epsilon": 1},
        {"seed": 0.5},
        {"backend": "gpu"},
        {"decoder": "x"},
        {"weight_range": (2, 1)},
        {"weight_range": 3},
        {"memory": 10},
    ],
)
def test_bad_settings_are_named(options):
    with pytest.raises(gs.GpusketchError, match=next(iter(options))):
        gs.GraphSketch(**{"n": 9, **options})


@pytest.mark.parametrize(
    "options", [{"n": 10}, {"seed": 12}, {"epsilon": 0.4}, {"weight_range": (1, 2)}, {"decoder": "heavy-hitter"}]
)
def test_unlike_sketches_do_not_merge(options):
    a, b = gs.GraphSketch(9), gs.GraphSketch(**{"n": 9, **options})
    assert a != b
    with pytest.raises(ValueError, match=f"{next(iter(options))} differs"):
        a.merge(b)


def test_a_sketch_too_large_is_refused_before_it_is_made():
    with pytest.raises(gs.GpusketchError, match="TiB.*raise epsilon"):
        gs.GraphSketch(2**24, 0.02, buffer=False)


def test_sizes_and_memory_budgets():
    assert gs.GraphSketch.cost(4096) == gs.GraphSketch(4096, buffer=False).nbytes <= 4096 * 4096
    assert gs.GraphSketch.cost(2**17) < 2**17 * 8192
    for n in (4096, 2**17):
        assert gs.GraphSketch.cost(n, weight_range=(1, 2**20)) <= 4 * gs.GraphSketch.cost(n)
    sketch = gs.GraphSketch(4096, memory=50_000_000, buffer=False)
    assert sketch.nbytes <= 50_000_000 < gs.GraphSketch.cost(4096, sketch.epsilon - 0.01)


def test_a_long_path_is_held_exactly_even_under_churn():
    family, sketch = gallery.path(10**6), gs.GraphSketch(10**6)
    for batch in family.stream(churn=0.3):
        sketch.update(*batch)
    h = sketch.sparsify()
    assert sketch.nbytes <= 64 * 10**6 and h.report.exact
    assert (h.u == np.arange(10**6 - 1)).all() and (h.v == h.u + 1).all() and (h.weight == 1).all()
