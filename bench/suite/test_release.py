"""Whole jobs through the command, beside the released commit."""

import subprocess
import sys
from functools import partial

import numpy as np
import pyarrow.csv
import pytest
from safetensors.numpy import load_file

import gpusketch as gs
from bench.measure import side_by_side
from bench.release import release_python
from tests.support.families import REAL
from tests.support.judge import two_sided_error

# Two copies of one program, timed in turns on an idle machine, differ by up to this much.
TIMING_NOISE = 1.05
ROUNDS = 5


def command(python, *arguments):
    line = [*python, "-m", "gpusketch", *map(str, arguments), "--backend", "native"]
    return lambda: subprocess.run(line, check=True, capture_output=True)


def both(name, *arguments, folder, suffix):
    """The same command for this tree and for the release, each with an output of its own."""
    pythons = {"ours": [sys.executable], "release": release_python()}
    return {who: command(python, name, *arguments, "-o", folder / f"{who}{suffix}") for who, python in pythons.items()}


def reading_flags(name):
    return [word for flag, value in REAL[name].items() for word in (f"--{flag}", value)]


@pytest.mark.parametrize("name", REAL)
def test_real_graphs_give_the_releases_tensors(benchmark, record, data, tmp_path, name):
    jobs = both("sketch", data / name, "--no-buffer", *reading_flags(name), folder=tmp_path, suffix=".sketch")
    best = side_by_side(benchmark, ROUNDS, **jobs)
    ours, released = (load_file(tmp_path / f"{who}.sketch") for who in jobs)
    error = two_sided_error(gs.read_graph(data / name, **REAL[name]), gs.load(tmp_path / "ours.sketch").sparsify())
    record(error=error, times_the_releases_time=best["ours"] / best["release"])
    assert ours.keys() == released.keys()
    assert [key for key in ours if not np.array_equal(ours[key], released[key])] == []
    assert error <= 0.5


def test_real_graphs_are_no_slower(benchmark, record, data, tmp_path):
    jobs = [both("sparsify", data / name, *reading_flags(name), folder=tmp_path, suffix=".tsv") for name in REAL]
    works = {f"{who} {at}": work for at, pair in enumerate(jobs) for who, work in pair.items()}
    best = side_by_side(benchmark, ROUNDS, **works)
    ours, release = (sum(best[f"{who} {at}"] for at in range(len(jobs))) for who in ("ours", "release"))
    record(ours=ours, release=release, times_the_releases_time=ours / release)
    assert ours <= TIMING_NOISE * release


@pytest.mark.parametrize(
    "flags", [(), ("--no-buffer",), ("--method", "resparsify")], ids=["default", "tables", "insertion"]
)
def test_a_dense_stream_is_no_slower(benchmark, record, tmp_path, flags):
    churn = "0" if "--method" in flags else "0.25"
    generate = f"-m gpusketch generate random -n 8192 --density 0.15 --churn {churn} -o {tmp_path / 'stream.bin'}"
    subprocess.run([sys.executable, *generate.split()], check=True, capture_output=True)
    jobs = both("sparsify", tmp_path / "stream.bin", *flags, folder=tmp_path, suffix=".parquet")
    best = side_by_side(benchmark, ROUNDS, **jobs)
    record(**best, times_the_releases_time=best["ours"] / best["release"])
    assert best["ours"] <= TIMING_NOISE * best["release"]


DIGEST = """
import sys, zlib, gpusketch as gs
for path in sys.argv[1:]:
    is_hypergraph = any(word in path for word in (".hgr", ".json", "nverts", "simplices"))
    try:
        g = (gs.read_hypergraph if is_hypergraph else gs.read_graph)(path)
        edges = sorted(zip(g.hyperedges if is_hypergraph else zip(g.u.tolist(), g.v.tolist()), g.weight.tolist()))
        print(path, g.n, zlib.crc32(repr((edges, None if g.names is None else g.names.tolist())).encode()))
    except ValueError:
        print(path, "refused")
"""


def test_every_real_file_reads_as_before(data):
    paths = sorted(map(str, data.iterdir()))
    ours, release = (
        subprocess.run([*python, "-c", DIGEST, *paths], check=True, capture_output=True, text=True).stdout
        for python in ([sys.executable], release_python())
    )
    assert ours == release and ours.count("refused") < len(paths) / 2


@pytest.mark.parametrize("weighted", [False, True])
def test_integer_text_reads_no_slower(benchmark, record, tmp_path, weighted):
    rows = np.random.default_rng(0).integers(1, 100_000, (2 + weighted, 20_000_000))
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    pyarrow.csv.write_csv(pyarrow.table(list(rows), list("abc")[: len(rows)]), tmp_path / "a.txt", options)
    script = f"import gpusketch; assert sum(1 for _ in gpusketch.EdgeReader({str(tmp_path / 'a.txt')!r}))"
    pythons = {"ours": [sys.executable], "release": release_python()}
    jobs = {who: partial(subprocess.run, [*python, "-c", script], check=True) for who, python in pythons.items()}
    best = side_by_side(benchmark, ROUNDS, **jobs)
    record(**best, times_the_releases_time=best["ours"] / best["release"])
    assert best["ours"] <= TIMING_NOISE * best["release"]
