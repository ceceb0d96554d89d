"""Reading and writing files."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow.csv
import pyarrow.parquet
import pytest

import gpusketch as gs
from bench.measure import once, run_command, side_by_side
from gpusketch import distributed, gallery
from gpusketch.core.batch import Batch
from gpusketch.io.writers import write_stream

N = 4096
WRITING_ROUNDS = 9  # a write waits for fresh memory and for the disk, so single times differ twofold


def text_file(path, millions):
    rng = np.random.default_rng(0)
    write_stream(
        path, N, lambda: (Batch(*rng.integers(0, N, (2, 10**6)), None, None) for _ in range(millions)), False, False
    )
    return path


def test_integer_text_against_pandas(benchmark, record, guard, tmp_path):
    path = text_file(tmp_path / "g.txt", 10)
    best = side_by_side(
        benchmark,
        4,
        pandas=lambda: pd.read_csv(path, sep=" ", header=None),
        ours=lambda: sum(1 for _ in gs.EdgeReader(path, vertices=N, weight_range=(1, 1))),
        scan=lambda: gs.EdgeReader(path),
    )
    record(**{f"{name}_million_lines_a_second": 10 / taken for name, taken in best.items()})
    guard("reading against pandas", best["pandas"] / best["ours"])
    guard("scanning against pandas", best["pandas"] / best["scan"])


def test_memory_at_ten_times_the_length(benchmark, record, guard, tmp_path):
    def peak_mb(millions):
        path = text_file(tmp_path / "g.txt", millions)
        return 1000 * run_command("sparsify", path, "-o", tmp_path / "h.tsv").peak_gb

    short, long = once(benchmark, lambda: (peak_mb(4), peak_mb(40)))
    record(mb_at_4_million=short, mb_at_40_million=long)
    guard("peak for ten times the lines", long / short)


def test_two_workers_against_one(benchmark, record, guard, tmp_path, monkeypatch):
    path = text_file(tmp_path / "g.txt", 30)
    monkeypatch.setenv("GPUSKETCH_THREADS", "1")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    sketch_on = partial(distributed.sketch_files, path, vertices=N, weight_range=(1, 1))
    with distributed.connect(1) as one, distributed.connect(2) as two:
        best = side_by_side(benchmark, 2, one=lambda: sketch_on(one), two=lambda: sketch_on(two))
    record(**best)
    guard("two workers against one", best["one"] / best["two"])


@pytest.mark.parametrize("suffix", [".npz", ".parquet", ".tsv"])
def test_writing(benchmark, record, guard, tmp_path, suffix):
    g = gallery.random(131_072, 10**7 / 131_072**2).graph()
    g.weight = np.random.default_rng(0).uniform(10, 20, len(g.u))
    table, write = g.to_arrow(), pyarrow.csv.write_csv if suffix == ".tsv" else pyarrow.parquet.write_table
    best = side_by_side(
        benchmark,
        WRITING_ROUNDS,
        ours=lambda: gs.write_graph(g, tmp_path / f"h{suffix}"),
        arrow=lambda: write(table, tmp_path / "a"),
    )
    record(**best, edges=len(g.u))
    guard(f"writing {suffix}", best["ours"] / best["arrow"])
