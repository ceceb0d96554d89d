"""The README's figures: whole jobs at default settings, beside what a user would pick instead."""

from functools import partial

import pytest

from bench.measure import best_runs, run_command, run_whole_job

ROUNDS = 2  # the first may meet a file that is still being written to disk


@pytest.mark.parametrize(("kind", "n", "density"), [("dense", 16_384, 0.5), ("sparse", 131_072, 0.0015)])
def test_a_stream_with_deletions(benchmark, record, guard, tmp_path, kind, n, density):
    stream, sparse = tmp_path / "stream.bin", tmp_path / "sparse.npz"
    run_command("generate", "random", "-n", n, "--density", density, "--churn", 0.25, "-o", stream)
    ours, scipy = best_runs(
        benchmark,
        ROUNDS,
        ours=partial(run_command, "sparsify", stream, "-o", sparse, "--json"),
        scipy=partial(run_whole_job, "hold", stream, tmp_path / "whole.npz"),
    ).values()
    made, checked = ours.facts, run_command("check", stream, sparse, "--json").facts
    stream.unlink()
    record(ours=ours.seconds, peak_gb=ours.peak_gb, scipy=scipy.seconds, scipy_gb=scipy.peak_gb)
    record(updates=made["updates"], kept=made["edges"], of=checked["graph_edges"], error=checked["error"])
    guard(f"{kind} stream against SciPy", scipy.seconds / ours.seconds)
    guard(f"{kind} stream against SciPy: peak", ours.peak_gb / scipy.peak_gb)
    assert not made["exact"] and not made["warnings"] and checked["error"] <= 0.5


@pytest.mark.long
def test_points_to_clusters(benchmark, record, guard, data):
    jobs = ("cluster", "cluster_densely", "cluster_by_neighbours")
    runs = best_runs(benchmark, ROUNDS, **{job: partial(run_whole_job, job, data / "fashion-32.npy") for job in jobs})
    for job, run in runs.items():
        record(job=job, seconds=run.seconds, peak_gb=run.peak_gb)
    ours, dense, neighbours = runs.values()
    guard("clusters against the dense kernel", dense.seconds / ours.seconds)
    guard("clusters against the dense kernel: peak", ours.peak_gb / dense.peak_gb)
    guard("clusters against neighbours", neighbours.seconds / ours.seconds)
