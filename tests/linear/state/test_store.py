"""Rows on demand change how a sketch is stored, and nothing else."""

import itertools
import os
import pickle
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusketch as gs
from gpusketch import gallery
from gpusketch.backends.ingest import native, twin
from gpusketch.backends.pool import Pool
from gpusketch.core.coding import LAYER_BITS, Kind
from gpusketch.linear.state import comparing, rows, sizing, store
from gpusketch.summary import Origin, set_origin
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
    "nisan": lambda **k: gs.GraphSketch(N, 0.95, sampling_bits="nisan", **k),
    "wide floor": lambda **k: gs.GraphSketch(N, 0.95, events=True, floor=1e-30, **k),
    "connectivity": lambda **k: gs.ConnectivitySketch(N, **k),
    "cut": lambda **k: gs.CutSketch(N, 0.95, **k),
}


@pytest.fixture
def small_rows(monkeypatch):
    """So that a graph of a few hundred vertices has counters, and rows for some of them."""
    monkeypatch.setattr(sizing, "COUNTERS_FROM", 0)
    monkeypatch.setattr(sizing, "COUNTER_BLOCKS", 3)
    monkeypatch.setattr(sizing, "LANES_PER_RATE", 8)


@pytest.fixture
def small_folds(monkeypatch):
    """So that such a graph takes many folds, each of many pieces."""
    monkeypatch.setattr(store, "INBOX_BYTES", 2**18)
    monkeypatch.setattr(store, "SETTLED_PIECE_ENDS", 9000)
    monkeypatch.setattr(comparing, "COMPARED_BYTES", 2**19)
    for module in (native, twin):
        monkeypatch.setattr(module, "PIECE_ENDS", 30_000)


def is_mixed(sketch):
    state = sketch._settled()
    return state.listed_ends > 0 and state.rows is not None


def vertices_with_rows(sketch):
    state = sketch._settled()
    return [] if state.rows is None else (state.rows.named(Kind.DEGREES)[0] >> LAYER_BITS).tolist()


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
def test_any_order_batching_split_and_save_equal_one_run(backend, small_rows, small_folds, tmp_path, kind, seed):
    rng, make = np.random.default_rng(seed), KINDS[kind]
    columns = core_and_fringe(rng, make())
    one_run = fed(make(backend=backend), columns, [slice(None)])
    assert is_mixed(one_run)
    assert one_run == fed(make(backend="numpy", buffer=False), columns, [slice(None)])

    order = rng.permutation(len(columns[0])) if seed % 2 else np.argsort(columns[0])
    parts = np.split(order, np.sort(rng.integers(0, len(order), 8)))
    fed(make(backend=backend), columns, parts[:3]).save(tmp_path / "s")
    first = fed(gs.load(tmp_path / "s", backend), columns, parts[3:5])
    second = fed(make(backend="numpy", buffer=seed % 3 > 0), columns, parts[5:])
    assert first + second == second + first == one_run
    assert one_run - second == first
    assert one_run != fed(first + second, columns, [slice(0, 50)])


@pytest.mark.parametrize("kind", KINDS)
def test_backends_make_the_same_rows(backend, small_rows, kind):
    if backend == "numpy":
        pytest.skip("it is the reference")
    rows_made = []
    for name in (backend, "numpy"):
        sketch = KINDS[kind](backend=name)
        sketch.update(*core_and_fringe(np.random.default_rng(0), sketch))
        assert is_mixed(sketch)
        rows_made.append([sketch._settled().rows.named(each)[0].tolist() for each in Kind])
    assert rows_made[0] == rows_made[1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["default", "weighted", "events and floor"])
def test_checkpoints_leave_the_bytes_as_they_were(small_rows, small_folds, tmp_path, kind):
    straight, paused = KINDS[kind](), KINDS[kind]()
    columns = core_and_fringe(np.random.default_rng(0), straight)
    for at, part in enumerate(np.array_split(np.arange(len(columns[0])), 60)):
        set_origin(fed(paused, columns, [part]), Origin(progress={"done": False}))
        paused.save(tmp_path / "paused")
        paused = gs.load(tmp_path / "paused", "numpy" if at % 7 == 0 else "auto")
    set_origin(paused, Origin())
    paused.save(tmp_path / "paused")
    fed(straight, columns, [slice(None)]).save(tmp_path / "straight")
    assert (tmp_path / "paused").read_bytes() == (tmp_path / "straight").read_bytes()
    assert (tmp_path / "paused").stat().st_size < 1.02 * straight.nbytes + 8000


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
        assert is_mixed(sketch)
        assert (h.cut(range(500)), h.cut(range(950)), false_edges(g, h)) == (1, 1, 0)


def test_only_the_core_gets_rows():
    n, core = 4000, gallery.random(900, 1).graph()
    sketch = gs.GraphSketch(n)
    sketch.insert(np.arange(899, n - 1), np.arange(900, n))
    sketch.insert(core.u, core.v)
    assert sketch.nbytes < 0.65 * 8 * len(core.u) and sketch.nbytes < gs.GraphSketch.cost(n) / 7
    assert vertices_with_rows(sketch) == list(range(900))


def test_hubs_get_rows_and_their_leaves_still_list_every_edge():
    u, v = np.divmod(np.arange(150 * 1500), 1500)
    sketch = gs.GraphSketch(1650)
    sketch.insert(u, v + 150)
    h = sketch.sparsify(max_edges=len(u))
    assert vertices_with_rows(sketch) == list(range(150)) and sketch.nbytes < 6 * len(u)
    assert h.report.exact and np.array_equal(h.u, u) and np.array_equal(h.v, v + 150)


@pytest.mark.parametrize("options", [{}, {"weight_range": (1, 9)}, {"buffer": False}], ids=str)
def test_threads_share_a_hub(monkeypatch, options):
    rng = np.random.default_rng(0)
    u, v = np.r_[rng.integers(0, 500, 10**5), np.full(300_000, 3)], rng.integers(0, 500, 400_000)
    weight = rng.uniform(1, 9, len(u)) if "weight_range" in options else None
    monkeypatch.setenv("GPUSKETCH_THREADS", "5")
    shared, expected = (gs.GraphSketch(500, 0.9, backend=name, **options) for name in ("auto", "numpy"))
    for sketch, part in itertools.product((shared, expected), (slice(10**5), slice(10**5, None))):
        sketch.insert(u[part], v[part], None if weight is None else weight[part])
        assert 3 in vertices_with_rows(sketch)
    assert shared == expected and shared.nbytes == expected.nbytes


def test_a_clique_among_idle_vertices_costs_what_it_does_alone():
    u, v = np.triu_indices(1500, 1)
    alone, among = gs.ConnectivitySketch(1500), gs.ConnectivitySketch(10**7)
    sparsified = gs.GraphSketch(400_000)
    for sketch in (alone, among, sparsified):
        sketch.insert(u, v)
    assert among.nbytes < 1.1 * alone.nbytes and len(vertices_with_rows(sparsified)) == 1500


@pytest.mark.parametrize("options", [{}, {"weight_range": (1, 2)}, {"events": True}, {"floor": 1}], ids=str)
def test_an_idle_vertex_costs_under_32_bytes(options):
    u, v = np.triu_indices(1500, 1)
    sizes = []
    for n in (50_000, 100_000):
        sketch = gs.GraphSketch(n, **options)
        sketch.insert(u, v, event=u if "events" in options else None)
        assert is_mixed(sketch)
        sizes.append(sketch.nbytes)
    assert sizes[1] - sizes[0] < 32 * 50_000


@seeded
def test_a_graph_within_the_budget_comes_back_unrounded(seed):
    core, n = gallery.random(500, 1).graph(), 3200
    u, v = np.r_[core.u, np.arange(499, n - 1)], np.r_[core.v, np.arange(500, n)]
    g = gs.Sparsifier(n, u, v, np.random.default_rng(seed).uniform(1, 2, len(u)))
    h = sketch_of(g, buffer=True, seed=seed).sparsify()
    assert h.report.exact and (h.weight == g.weight).all()


@pytest.mark.parametrize("copies", [9, 900])
def test_a_much_repeated_pair_keeps_only_its_own_ends_listed(copies):
    g = gallery.random(700, 0.5).graph()
    sketch = gs.GraphSketch(g.n)
    sketch.insert(np.r_[np.full(copies, 3), g.u], np.r_[np.full(copies, 4), g.v])
    h = sketch.sparsify()
    whole = gs.Sparsifier(g.n, np.r_[g.u, 3], np.r_[g.v, 4], np.r_[g.weight, copies])
    assert set(range(g.n)) - set(vertices_with_rows(sketch)) == {3, 4}
    assert dense_error(whole, h) < 0.3 and not h.report.warnings


def test_the_state_never_outgrows_the_full_tables():
    rng, sketch = np.random.default_rng(0), gs.GraphSketch(300, weight_range=(1, 4))
    for _ in range(200):
        sketch.insert(*rng.integers(0, 300, (2, 5000)), rng.uniform(1, 4, 5000))
        assert sketch.nbytes <= gs.GraphSketch.cost(300, weight_range=(1, 4))


def test_ctrl_c_in_the_middle_of_a_fold_counts_nothing_twice(monkeypatch):
    family = gallery.random(600, 1)
    sketch, expected = streamed(family, buffer=True), streamed(family)
    assert is_mixed(sketch)
    sketch.insert(0, np.arange(1, 600))
    expected.insert(0, np.arange(1, 600))
    folder = sketch._store.folder
    fold = folder.fold
    with monkeypatch.context() as patch:
        patch.setattr(folder, "fold", lambda *arguments: (fold(*arguments), signal.raise_signal(signal.SIGINT))[0])
        handler = signal.signal(signal.SIGINT, signal.default_int_handler)
        with pytest.raises(KeyboardInterrupt):
            sketch.sparsify()
        signal.signal(signal.SIGINT, handler)
    assert sketch == expected


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["default", "weighted", "events and floor"])
def test_a_lack_of_memory_at_any_step_changes_nothing(monkeypatch, small_rows, small_folds, tmp_path, kind):
    """Every fifth step that allocates fails, and the call is made again until it succeeds."""
    sketch, expected, other = (KINDS[kind]() for _ in range(3))
    columns = core_and_fringe(np.random.default_rng(0), sketch)
    first, *parts = np.array_split(np.arange(len(columns[0])), 3)
    assert fed(other, columns, [first]).nbytes
    steps = [*(lambda own, part=part: fed(own, columns, [part]) for part in parts), lambda own: own.merge(other)]
    steps.append(lambda own: own.nbytes)
    for step in steps:
        step(expected)
    calls = itertools.count()

    def failing(original):
        def call(*arguments):
            if next(calls) % 5 == 0:
                raise MemoryError
            return original(*arguments)

        return call

    folder = type(sketch._store.folder)
    failures = 0
    with monkeypatch.context() as patch:
        for owner, name in ((folder, "fold"), (folder, "split"), (Pool, "reserve"), (rows.Rows, "adding")):
            patch.setattr(owner, name, failing(getattr(owner, name)))
        for step in steps:
            for _ in range(1000):
                try:
                    step(sketch)
                    break
                except gs.OutOfMemoryError:
                    failures += 1
    assert failures > 10 and sketch == expected and sketch.updates == expected.updates


UNDER_A_LIMIT = """
import resource, sys
import numpy as np
import gpusketch as gs

def filled(backend, times):
    sketch = gs.GraphSketch(20_000, backend=backend, buffer=False)
    sketch.insert(*np.tile(np.random.default_rng(0).integers(0, 20_000, (2, 150_000)), times))
    return sketch

other, expected = filled("auto", 1), filled("auto", 2)
assert other.nbytes == expected.nbytes
failures = 0
for mebibytes in [*range(0, 24, 4), 64, 128]:
    sketch = filled(sys.argv[1], 1)
    for step in (lambda: sketch.nbytes, lambda: sketch.merge(other)):
        mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (mapped + (mebibytes << 20), -1))
        try:
            step()
        except gs.OutOfMemoryError:
            failures += 1
            resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
            step()
        resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
    assert sketch == expected, mebibytes
assert failures or sys.argv[1] == "native"  # which may need no more memory, but cannot start its threads
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_limit_on_memory_or_on_threads_stacks_changes_nothing(backend):
    if backend == "cuda":
        pytest.skip("the limit is on the host's memory")
    settings = {"GPUSKETCH_THREADS": "4", "MALLOC_MMAP_THRESHOLD_": "65536"}  # so that no freed memory is kept
    subprocess.run([sys.executable, "-c", UNDER_A_LIMIT, backend], env=os.environ | settings, check=True, timeout=300)


def test_a_sketch_equals_itself_where_rows_have_no_list_beside_them():
    n = 2**19
    sketch = gs.GraphSketch(n, floor=1, buffer=False)
    sketch.insert(np.arange(0, 20_000, 2), np.arange(1, 20_000, 2))
    sketch.insert(n - 1, n - 2, 1e12)  # too heavy for a key, and so the one listed edge
    assert sketch.nbytes and sketch._store.listed_ends == 2
    assert sketch == sketch.copy()


def test_merging_with_itself_piles_up_no_batches():
    sketch = gs.GraphSketch(2)
    sketch.insert(0, 1)
    for _ in range(14):
        sketch.merge(sketch)
    assert len(sketch._store.inbox.batches) < 600 and sketch.sparsify().weight.tolist() == [2**14]


@pytest.mark.parametrize("epsilon", [1e-4, 3e-5])
def test_backends_agree_on_rows_of_more_blocks_than_16_bits_count(backend, epsilon):
    ours, reference = (gs.GraphSketch(8, epsilon, backend=own, buffer=False) for own in (backend, "numpy"))
    for sketch in (ours, reference):
        sketch.insert(*np.triu_indices(8, 1))
    assert ours._layout.blocks > 2**16 and ours == reference


def test_a_pool_takes_rows_of_no_words():
    """Those are the degrees of a saved layout whose octaves have wrapped to 0."""
    pool = Pool(gs.GraphSketch(2, backend="numpy")._backend, np.ones((0, 0), np.uint64))
    pool.reserve(5)
    pool.used += 5
    assert pool.rows.shape == (5, 0)


def test_a_pool_grows_while_another_array_looks_at_it():
    pool = Pool(gs.GraphSketch(2, backend="numpy")._backend, np.ones((1, 3), np.uint64))
    views = []
    for step in range(1, 6):
        pool.reserve(1000 * step)
        pool.used += 1000 * step
        pool.rows[-1] = step
        views += [pool.rows] * (step % 2)
    assert pool.rows.sum() == 3 * 16 == pickle.loads(pickle.dumps(pool)).rows.sum() and views[0].sum() == 6


def test_merging_one_edge_and_comparing_copy_no_tables():
    full, twin_of_full, edge = (gs.GraphSketch(20_000, buffer=buffer) for buffer in (False, False, True))
    edge.insert(0, 1)
    twin_of_full.insert(0, 1)
    tracemalloc.start()
    try:
        assert full.merge(edge) == twin_of_full
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < full.nbytes / 3


def test_merges_in_both_directions_at_once_do_not_wait_for_each_other():
    a, b = gs.GraphSketch(9), gs.GraphSketch(9)
    with ThreadPoolExecutor(2) as pool:
        merging = [pool.submit(lambda x=x, y=y: [x.merge(y) for _ in range(500)]) for x, y in ((a, b), (b, a))]
        assert [len(future.result(timeout=60)) for future in merging] == [500, 500]
