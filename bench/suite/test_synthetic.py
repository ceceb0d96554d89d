"""Generated streams: their speed, the whole job on them, and the check in passes."""

from functools import partial

import numpy as np
import pytest

import gpusketch as gs
from bench.measure import best_runs, once, run_command, side_by_side
from bench.release import both_pythons
from gpusketch.generators.stream import FAMILIES
from tests.support.judge import two_sided_error

TABLE_WORDS = 2**22  # 32 MB
LARGE = {
    "kronecker": "gen:kronecker,vertices=131072,density=0.25,churn=0.5,seed=1",
    "random": f"gen:random,vertices={2**20},density={1000 / (2**20 - 1)}",
}


@pytest.mark.parametrize("family", FAMILIES)
def test_generating(benchmark, record, guard, family):
    cells = np.random.default_rng(0).integers(0, TABLE_WORDS, (6, 2**21))
    table = np.ones(TABLE_WORDS, np.uint64)
    words = np.ones(cells.shape[1], np.uint64)

    def generate():
        return sum(len(batch.u) for batch in gs.synthetic(family, 100_000, 0.004, backend="native"))

    best = side_by_side(benchmark, 5, ours=generate, bare=lambda: [np.add.at(table, own, words) for own in cells])
    ours = generate() / best["ours"]
    bare = len(words) / best["bare"]
    record(million_a_second=ours / 1e6, add_at=bare / 1e6)
    guard(f"generating against add.at, {family}", ours / bare)


def test_against_the_same_stream_in_a_file(benchmark, record, guard, tmp_path):
    spec, path = "gen:random,vertices=32768,density=0.03,churn=0.25", tmp_path / "s.bin"
    run_command("generate", spec, "-o", path)
    sparsify = partial(run_command, "sparsify", "-o", tmp_path / "h.npz", "--json")
    generated, file = best_runs(benchmark, 3, generated=lambda: sparsify(spec), file=lambda: sparsify(path)).values()
    record(generated=generated.seconds, file=file.seconds, updates=file.facts["updates"])
    guard("generated against a file", file.seconds / generated.seconds)


def test_a_million_vertices(benchmark, record, guard, tmp_path):
    run = once(benchmark, partial(run_command, "sparsify", LARGE["random"], "-o", tmp_path / "h.npz", "--json"))
    (tmp_path / "h.npz").unlink()
    record(seconds=run.seconds, edges=run.facts["edges"])
    guard("GB, a million vertices", run.peak_gb)
    assert not run.facts["warnings"]


@pytest.mark.long
@pytest.mark.parametrize("family", LARGE)
def test_a_large_stream_to_a_checked_sparsifier(beside_release, record, guard, tmp_path, family):
    outputs = {python: tmp_path / f"{who}.npz" for who, python in both_pythons().items()}

    def sparsify(python):
        return run_command("sparsify", LARGE[family], "-o", outputs[python], "--json", python=python)

    ours, release = beside_release(f"large stream, {family}", sparsify, rounds=1, peak=True)
    record(updates=ours.facts["updates"], edges=ours.facts["edges"], warnings=ours.facts["warnings"])
    check = run_command("check", LARGE[family], tmp_path / "ours.npz", "--json")
    record(error=check.facts["error"], passes=check.facts["passes"], seconds=check.seconds, peak_gb=check.peak_gb)
    guard(f"large check, {family}: time", check.seconds / release.seconds)
    guard(f"large check, {family}: peak", check.peak_gb / release.peak_gb)
    assert check.facts["error"] <= 0.5 and check.facts["settled"] and not ours.facts["warnings"]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_check_in_passes_against_dense_algebra(benchmark, record, family):
    source = gs.synthetic(family, 3000, 0.2, churn=0.25)
    h = gs.summarise(source).sparsify()
    bound = once(benchmark, lambda: gs.streamed_error(source, h))
    share = bound.error / two_sided_error(source.graph(), h)
    record(error=bound.error, share_of_dense=share, passes=bound.passes)
    assert abs(share - 1) <= 0.05
