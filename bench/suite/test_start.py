"""Small jobs, whose time is nearly all in starting, beside the release."""

from functools import partial

import pytest

from bench.measure import run_command

ROUNDS = 10  # half a second is easily disturbed
JOBS = {
    "generated": "sparsify gen:random,vertices=100,density=0.5 -o h.npz",
    "file": "sparsify s.bin -o h.npz",
    "sketch": "sketch s.bin -o s.sketch",
    "components": "components s.bin",
}


@pytest.mark.parametrize("job", JOBS)
def test_a_small_job(beside_release, tmp_path, monkeypatch, job):
    monkeypatch.chdir(tmp_path)
    run_command("generate", "random", "-n", 100, "--density", 0.5, "--churn", 0.25, "-o", "s.bin")
    beside_release(f"small job, {job}", partial(run_command, *JOBS[job].split()), ROUNDS)
