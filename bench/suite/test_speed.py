"""The whole job and its parts, at default settings, beside the release."""

from functools import partial

import numpy as np
import pyarrow.csv
import pytest

from bench.measure import Run, best_runs, run_command, run_job
from bench.release import both_pythons
from bench.suite.graphs import reading_flags
from tests.support.cases import layered_with_lost_chord
from tests.support.families import REAL

SMALL = 16_384
SIZES = [SMALL, pytest.param(131_072, marks=pytest.mark.long)]
ROUNDS = 3
LONG_ROUNDS = 2  # a job of ten seconds averages out more noise by itself


def rounds_at(n):
    return ROUNDS if n == SMALL else LONG_ROUNDS


@pytest.mark.parametrize("n", [SMALL, pytest.param(65_536, marks=pytest.mark.long), 131_072])
def test_from_a_file_to_a_file(beside_release, record, stream, tmp_path, n):
    run = partial(run_command, "sparsify", stream(n), "-o", tmp_path / "h.npz", "--json")
    ours, _ = beside_release(f"file to file, {n}", run, rounds_at(n), peak=True)
    record(updates=ours.facts["updates"], edges=ours.facts["edges"])
    assert not ours.facts["warnings"]


@pytest.mark.parametrize(("kind", "n", "density"), [("dense", 16_384, 0.5), ("sparse", 131_072, 0.0015)])
def test_a_dense_and_a_sparse_stream(beside_release, record, tmp_path, kind, n, density):
    path = tmp_path / "stream.bin"
    run_command("generate", "random", "-n", n, "--density", density, "--churn", 0.25, "-o", path)
    run = partial(run_command, "sparsify", path, "-o", tmp_path / "h.npz", "--json")
    ours, _ = beside_release(f"file to file, {kind}", run, LONG_ROUNDS, peak=True)
    path.unlink()
    record(updates=ours.facts["updates"], edges=ours.facts["edges"])
    assert not ours.facts["warnings"]


@pytest.mark.parametrize(("shape", "sizes"), [("chain", (20, 2000)), ("shrunken", (32_768, 1000))])
def test_recovery_that_has_to_peel(beside_release, shape, sizes):
    beside_release(f"recovery, {shape}", partial(run_job, f"recover_{shape}", *sizes), LONG_ROUNDS)


@pytest.mark.parametrize(("size", "n"), [(300, 10**7), (4000, 400_000)])
def test_a_clique_among_idle_vertices(benchmark, record, guard, size, n):
    sides = {"among": n, "alone": size}
    jobs = {name: partial(run_job, "clique_among", size, vertices) for name, vertices in sides.items()}
    among, alone = best_runs(benchmark, LONG_ROUNDS, **jobs).values()
    record(among=among.seconds, alone=alone.seconds, peak_gb=among.peak_gb, alone_gb=alone.peak_gb)
    guard(f"time among idle vertices, {size}", among.seconds / alone.seconds)
    guard(f"peak among idle vertices, {size}", among.peak_gb / alone.peak_gb)


@pytest.mark.parametrize("n", SIZES)
def test_recovery(beside_release, stream, tmp_path, n):
    saved = {}  # each side saves its own, since the release cannot read a later format
    for who, python in both_pythons().items():
        saved[python] = tmp_path / f"{who}.sketch"
        run_command("sketch", stream(n), "-o", saved[python], python=python)
    beside_release(f"recovery, {n}", lambda python: run_job("recover", saved[python], python=python), rounds_at(n))
    for path in saved.values():
        path.unlink()


def test_the_layered_example(beside_release, record):
    layers, width = 1200, 84
    family, sketch = layered_with_lost_chord(layers, width)
    record(vertices=family.n)
    beside_release("recovery, layered", partial(run_job, "recover_layers", layers, width, sketch.seed), LONG_ROUNDS)


@pytest.mark.parametrize("n", [SMALL, 131_072])
def test_components(beside_release, stream, n):
    beside_release(f"components, {n}", partial(run_command, "components", stream(n)), rounds_at(n))


@pytest.mark.parametrize("job", ["sparsify", "resparsify"])
def test_twenty_million_edges_in_memory(beside_release, job):
    beside_release(f"in memory, {job}", partial(run_job, job), ROUNDS, peak=True)


def test_points_to_clusters(beside_release, data):
    beside_release("points to clusters", partial(run_job, "cluster", data / "fashion-32.npy"), ROUNDS)


@pytest.mark.parametrize(("shape", "width"), [("path", 1), pytest.param("grid", 316, marks=pytest.mark.long)])
def test_edge_resistances(beside_release, shape, width):
    beside_release(f"edge resistances, {shape}", partial(run_job, "resistances", width), ROUNDS)


def test_real_graphs(beside_release, data, tmp_path):
    def run_all(python):
        runs = [
            run_command("sparsify", data / name, *reading_flags(name), "-o", tmp_path / "h.tsv", python=python)
            for name in REAL
        ]
        return Run(b"", sum(run.seconds for run in runs), max(run.peak_gb for run in runs))

    beside_release("real graphs", run_all, LONG_ROUNDS)


@pytest.mark.parametrize(("kind", "columns"), [("plain", "uv"), ("weighted", "uvw")])
def test_integer_text(beside_release, tmp_path, kind, columns):
    numbers = np.random.default_rng(0).integers(1, 100_000, (len(columns), 20_000_000))
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    pyarrow.csv.write_csv(pyarrow.table(list(numbers), list(columns)), tmp_path / "a.txt", options)
    beside_release(f"integer text, {kind}", partial(run_job, "read", tmp_path / "a.txt"), ROUNDS)


def test_the_demo(beside_release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    beside_release("demo", partial(run_command, "demo"), ROUNDS)


def test_help(beside_release):
    beside_release("help", partial(run_command, "--help"), rounds=10)  # a tenth of a second is easily disturbed
