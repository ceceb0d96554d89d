"""Generated streams: their speed, the whole job on them, and the check in passes."""

import json

import numpy as np
import pytest

import gpusketch as gs
from bench.measure import finish_command, once, seconds, side_by_side, start_command
from gpusketch.generators.stream import FAMILIES
from tests.support.judge import two_sided_error

TABLE_WORDS = 2**22  # 32 MB
LARGE = {
    "kronecker": "gen:kronecker,vertices=131072,density=0.25,churn=0.5,seed=1",
    "random": f"gen:random,vertices={2**20},density={1000 / (2**20 - 1)}",
}


@pytest.mark.parametrize("family", FAMILIES)
def test_generating(benchmark, record, family):
    cells = np.random.default_rng(0).integers(0, TABLE_WORDS, (6, 2**21))
    table = np.ones(TABLE_WORDS, np.uint64)
    words = np.ones(cells.shape[1], np.uint64)

    def generate():
        return sum(len(batch.u) for batch in gs.synthetic(family, 100_000, 0.004, backend="native"))

    best = side_by_side(benchmark, 5, ours=generate, bare=lambda: [np.add.at(table, own, words) for own in cells])
    ours = generate() / best["ours"]
    bare = len(words) / best["bare"]
    record(million_a_second=ours / 1e6, add_at=bare / 1e6, times_as_fast=ours / bare)
    assert ours >= 3 * bare


def test_against_the_same_stream_in_a_file(benchmark, record, tmp_path):
    spec = "gen:random,vertices=32768,density=0.03,churn=0.25"
    finish_command(start_command("generate", spec, "-o", tmp_path / "s.bin"))

    def job(source):
        return lambda: finish_command(start_command("sparsify", source, "-o", tmp_path / "h.npz"))

    best = side_by_side(benchmark, 3, generated=job(spec), file=job(tmp_path / "s.bin"))
    record(**best, ratio=best["generated"] / best["file"])
    assert best["generated"] <= best["file"]


@pytest.mark.parametrize("family", LARGE)
def test_a_large_stream_to_a_checked_sparsifier(benchmark, record, long, tmp_path, family):
    def run(*arguments):
        outcome = []
        taken = seconds(lambda: outcome.extend(finish_command(start_command(*arguments, "--json"))))
        return json.loads(outcome[0]), taken, outcome[1] / 1e9

    made, taken, peak = once(benchmark, lambda: run("sparsify", LARGE[family], "-o", tmp_path / "h.npz"))
    record(updates=made["updates"], edges=made["edges"], seconds=taken, peak_gb=peak, warnings=made["warnings"])
    checked, check_taken, check_peak = run("check", LARGE[family], tmp_path / "h.npz")
    record(error=checked["error"], passes=checked["passes"], seconds=check_taken, peak_gb=check_peak)
    assert taken < 15 * 60 and max(peak, check_peak) < 12
    assert checked["error"] <= 0.5 and checked["settled"]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_check_in_passes_against_dense_algebra(benchmark, record, family):
    source = gs.synthetic(family, 3000, 0.2, churn=0.25)
    h = gs.summarise(source).sparsify()
    bound = once(benchmark, lambda: gs.streamed_error(source, h))
    share = bound.error / two_sided_error(source.graph(), h)
    record(error=bound.error, share_of_dense=share, passes=bound.passes)
    assert abs(share - 1) <= 0.05
