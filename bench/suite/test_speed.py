"""The whole job and its parts, at default settings, beside the release or another yardstick."""

import subprocess
import sys

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest

import gpusketch as gs
from bench import jobs
from bench.measure import finish_command, once, seconds, side_by_side, start_command
from bench.release import release_python
from gpusketch import gallery
from tests.support.cases import layered_with_lost_chord
from tests.support.families import false_edges, streamed
from tests.support.real import fashion_graph, kernel_sketch

DENSITIES = {131_072: 0.008, 65_536: 0.016}  # 103 and 51 million updates


def pythons():
    return {"ours": [sys.executable], "release": release_python()}


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streams")

    def path_of(n):
        path = folder / f"{n}.bin"
        if not path.exists():
            flags = f"generate random -n {n} --density {DENSITIES[n]} --churn 0.25 --binary -o"
            finish_command(start_command(*flags.split(), path))
        return path

    yield path_of
    for path in folder.iterdir():
        path.unlink()


@pytest.fixture
def compare(benchmark, record):
    """Runs `measure(who, python)` for both in turns, and returns how many times as fast we are."""

    def speedup(measure, rounds=1):
        times = {who: [] for who in pythons()}
        benchmark.pedantic(lambda: [times[who].append(measure(who, p)) for who, p in pythons().items()], rounds=rounds)
        ours, release = min(times["ours"]), min(times["release"])
        record(ours=ours, release=release, times_as_fast=release / ours)
        return release / ours

    return speedup


def command_seconds(python, *arguments, peaks=None):
    peaks = [] if peaks is None else peaks
    return seconds(lambda: peaks.append(finish_command(start_command(*arguments, python=python))[1]))


def job_seconds(python, *arguments):
    line = [*python, jobs.__file__, *map(str, arguments)]
    return float(subprocess.run(line, check=True, capture_output=True).stdout)


@pytest.mark.parametrize("n", DENSITIES)
def test_from_a_file_to_a_file(compare, record, long, stream, tmp_path, n):
    arguments, peaks = ("sparsify", stream(n), "-o", tmp_path / "h.npz"), []
    speedup = compare(lambda who, python: command_seconds(python, *arguments, peaks=peaks))
    ours, release = peaks
    record(our_peak_gb=ours / 1e9, releases_peak_gb=release / 1e9)
    assert speedup >= 5 and ours <= release


@pytest.mark.parametrize(
    ("batch", "kind", "target"),
    [(10**6, "plain", 6), (10**4, "plain", 4), (10**6, "weighted", 4), (10**6, "tables", 1.5)],
)
def test_insert(compare, long, batch, kind, target):
    """There are enough updates for every vertex to outgrow its list."""
    assert compare(lambda who, python: job_seconds(python, "insert", 10**8, batch, kind)) >= target


def test_recovery(compare, long, stream, tmp_path):
    def measure(who, python):
        command_seconds(python, "sketch", stream(131_072), "-o", tmp_path / "s.sketch")
        return job_seconds(python, "recover", tmp_path / "s.sketch")

    assert compare(measure) >= 4


def test_the_layered_example(compare, long, tmp_path):
    layered_with_lost_chord(1200)[1].save(tmp_path / "s.sketch")
    assert compare(lambda who, python: job_seconds(python, "recover", tmp_path / "s.sketch")) >= 6


def test_four_times_the_layers(benchmark, record, long):
    def recovery_seconds(layers):
        family, sketch = layered_with_lost_chord(layers)
        results = []
        taken = seconds(lambda: results.append(sketch.sparsify()))
        (h,) = results
        assert h.to_scipy()[0, family.n - 1] == 1 and false_edges(family.graph(), h) == 0 and not h.report.warnings
        return taken

    short, tall = once(benchmark, lambda: [recovery_seconds(layers) for layers in (1200, 4800)])
    record(short=short, tall=tall, ratio=tall / short)
    assert tall <= 6 * short


@pytest.mark.parametrize(("kind", "degree"), [("chain", 2000), ("kernel", 185)])
def test_structure_against_a_random_graph(benchmark, record, request, kind, degree):
    """At that degree, a random graph gives as many edges to recover."""
    if kind == "chain":
        sketch = streamed(gallery.blocks([2000] * 16, bridges=400), buffer=True)
    else:
        sketch = kernel_sketch(fashion_graph(request.getfixturevalue("data"), 10_000))
    alike = streamed(gallery.random(sketch.n, degree / sketch.n), buffer=True)
    best = side_by_side(benchmark, 3, structured=sketch.sparsify, random=alike.sparsify)
    recovered = [len(own.sparsify(max_edges=10**9).u) for own in (sketch, alike)]
    record(**best, ratio=best["structured"] / best["random"], recovered=recovered)
    assert recovered[1] <= 1.1 * recovered[0] and best["structured"] <= 3 * best["random"]


@pytest.mark.parametrize("suffix", [".npz", ".parquet", ".tsv"])
def test_writing(benchmark, record, tmp_path, suffix):
    g = gallery.random(131_072, 10**7 / 131_072**2).graph()
    g.weight = np.random.default_rng(0).uniform(10, 20, len(g.u))
    table, write = g.to_arrow(), pyarrow.csv.write_csv if suffix == ".tsv" else pyarrow.parquet.write_table
    best = side_by_side(
        benchmark,
        3,
        ours=lambda: gs.write_graph(g, tmp_path / f"h{suffix}"),
        arrow=lambda: write(table, tmp_path / "a"),
    )
    record(**best, ratio=best["ours"] / best["arrow"])
    assert best["ours"] <= 2 * best["arrow"]


def test_components(compare, long, stream):
    path = stream(131_072)
    assert compare(lambda who, python: command_seconds(python, "components", path)) >= 4


def test_the_demo(compare, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert compare(lambda who, python: command_seconds(python, "demo"), rounds=3) >= 3
