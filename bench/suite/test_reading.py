import subprocess
import sys

import numpy as np
import pandas as pd

import gpusketch as gs
from bench.measure import finish_command, once, side_by_side, start_command
from gpusketch import distributed
from gpusketch.core.batch import Batch
from gpusketch.io.writers import write_stream

N = 4096


def text_file(path, millions):
    rng = np.random.default_rng(0)
    write_stream(
        path, N, lambda: (Batch(*rng.integers(0, N, (2, 10**6)), None, None) for _ in range(millions)), False, False
    )
    return path


def test_integer_text_against_pandas(benchmark, record, tmp_path):
    path = text_file(tmp_path / "g.txt", 10)
    best = side_by_side(
        benchmark,
        4,
        pandas=lambda: pd.read_csv(path, sep=" ", header=None),
        ours=lambda: sum(1 for _ in gs.EdgeReader(path, vertices=N, weight_range=(1, 1))),
        scan=lambda: gs.EdgeReader(path),
    )
    record(**{f"{name}_million_lines_a_second": 10 / taken for name, taken in best.items()})
    assert best["ours"] <= best["pandas"]


def test_memory_at_ten_times_the_length(benchmark, record, tmp_path):
    def peak(millions):
        return (
            finish_command(
                start_command("sparsify", text_file(tmp_path / "g.txt", millions), "-o", tmp_path / "h.tsv")
            )[1]
            / 1e6
        )

    short, long = once(benchmark, lambda: (peak(4), peak(40)))
    record(mb_at_4_million=short, mb_at_40_million=long)
    assert long <= 1.25 * short


def test_two_workers_against_one(benchmark, record, tmp_path, monkeypatch):
    path = text_file(tmp_path / "g.txt", 30)
    monkeypatch.setenv("GPUSKETCH_THREADS", "1")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with distributed.connect(1) as one, distributed.connect(2) as two:
        works = {
            name: lambda c=c: distributed.sketch_files(path, c, vertices=N, weight_range=(1, 1))
            for name, c in (("one", one), ("two", two))
        }
        best = side_by_side(benchmark, 2, **works)
    record(**best, speedup=best["one"] / best["two"])
    assert best["one"] >= 1.5 * best["two"]


def test_help(benchmark, record):
    command = [sys.executable, "-m", "gpusketch", "--help"]
    best = side_by_side(benchmark, 10, seconds=lambda: subprocess.run(command, capture_output=True))
    record(**best)
    assert best["seconds"] < 0.3
