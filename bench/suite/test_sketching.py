"""From updates into a sketch, at default settings: beside the release, and in how much memory."""

import shutil
from functools import partial

import pytest

import gpusketch as gs
from bench.measure import PYTHON, best_runs, once, run_command, run_job, run_whole_job
from bench.release import python_built_by
from bench.suite.reached import REACHED

VERTICES = 131_072
UPDATES = 10**8  # enough for every vertex to outgrow its list
KRONECKER = "gen:kronecker,vertices=65536,density=0.15,churn=0.25"
INSERTS = {
    "plain": (10**6, "plain"),
    "small batches": (10**4, "plain"),
    "weighted": (10**6, "weighted"),
    "events": (10**6, "events"),
    "floor": (10**6, "floor"),
    "tables": (10**6, "tables"),
}
ROUNDS = 2  # the first may wait for fresh memory
FIXED_GB = 0.3  # the interpreter, its libraries, and an inbox of the least size


def peak_over_state(run, *files):
    """A saved sketch is as large as its state."""
    return (run.peak_gb - FIXED_GB) / (sum(path.stat().st_size for path in files) / 1e9)


def test_a_binary_file(beside_release, stream):
    beside_release("sketching a file", partial(run_whole_job, "sketch", stream(VERTICES)), ROUNDS, peak=True)


def test_a_kronecker_stream(beside_release):
    beside_release("sketching a Kronecker stream", partial(run_whole_job, "sketch", KRONECKER), ROUNDS, peak=True)


@pytest.mark.parametrize("kind", INSERTS)
def test_insert(beside_release, kind):
    beside_release(f"insert, {kind}", partial(run_job, "insert", VERTICES, UPDATES, *INSERTS[kind]), ROUNDS)


def test_awkward_streams(benchmark, record, guard):
    shapes = ("random", "sorted", "hub", "pair")
    jobs = {shape: partial(run_job, "awkward", VERTICES, UPDATES // 4, shape) for shape in shapes}
    best = best_runs(benchmark, 3, **jobs)
    record(**{shape: run.seconds for shape, run in best.items()})
    for shape in shapes[1:]:
        guard(f"time over a random stream's, {shape}", best[shape].seconds / best["random"].seconds)


def test_merging_small_shards(benchmark, record, guard):
    ways = ("inserted", "merged", "settled")
    best = best_runs(benchmark, 5, **{how: partial(run_job, "shards", VERTICES, how) for how in ways})
    record(**{how: run.seconds for how, run in best.items()})
    for how in ways[1:]:
        guard(f"time over inserting, shards {how}", best[how].seconds / best["inserted"].seconds)


@pytest.mark.parametrize("source", ["file", "Kronecker"])
def test_the_peak_of_sketching_and_saving(benchmark, record, guard, stream, tmp_path, source):
    saved = tmp_path / "a.sketch"
    run = once(
        benchmark, partial(run_command, "sketch", stream(VERTICES) if source == "file" else KRONECKER, "-o", saved)
    )
    record(peak_gb=run.peak_gb, state_gb=saved.stat().st_size / 1e9)
    guard(f"peak over the state, {source}", peak_over_state(run, saved))
    saved.unlink()


def test_the_peak_of_merging_and_saving(benchmark, record, guard, tmp_path):
    """Both inputs are held, so both count as the state."""
    *inputs, merged = (tmp_path / f"{name}.sketch" for name in "abc")
    for seed, path in enumerate(inputs):
        run_command("sketch", f"gen:random,vertices={VERTICES},density=0.008,seed={seed}", "-o", path)
    run = once(benchmark, partial(run_command, "merge", *inputs, "-o", merged))
    record(peak_gb=run.peak_gb, **{f"{path.stem}_gb": path.stat().st_size / 1e9 for path in (*inputs, merged)})
    guard("peak over the state, merging", peak_over_state(run, *inputs))
    for path in (*inputs, merged):
        path.unlink()


@pytest.mark.parametrize("kind", ["plain", "floor"])
def test_idle_vertices(benchmark, guard, kind):
    """The same dense graph, on its own vertices and among many more."""
    g = gs.gallery.random(2000, 0.5).graph()
    few, many = 2**17, 2**18

    def nbytes(n):
        sketch = gs.GraphSketch(n, **{"floor": 1} if kind == "floor" else {})
        sketch.insert(g.u, g.v)
        return sketch.nbytes

    added = once(benchmark, lambda: nbytes(many) - nbytes(few))
    guard(f"bytes, idle vertex, {kind}", added / (many - few))


def test_a_build_with_clang(benchmark, record, guard, stream, tmp_path):
    if not shutil.which("clang++"):
        pytest.skip("clang++ is not installed")
    pythons = {"default": PYTHON, "clang": python_built_by("clang++", tmp_path / "clang")}
    jobs = {
        "file": partial(run_whole_job, "sketch", stream(VERTICES)),
        "weighted": partial(run_job, "insert", VERTICES, UPDATES, *INSERTS["weighted"]),
    }
    works = {
        f"{job}, {who}": partial(run, python=python) for job, run in jobs.items() for who, python in pythons.items()
    }

    def ratios(runs):
        return {
            f"time with clang, {job}": runs[f"{job}, clang"].seconds / runs[f"{job}, default"].seconds for job in jobs
        }

    def is_enough(runs):
        return all(REACHED[row].holds(ratio) for row, ratio in ratios(runs).items())

    best = best_runs(benchmark, ROUNDS, is_enough, **works)
    record(**{name: run.seconds for name, run in best.items()})
    for row, ratio in ratios(best).items():
        guard(row, ratio)
