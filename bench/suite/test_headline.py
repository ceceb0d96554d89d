"""The README's figures: whole jobs at default settings, beside what a user would pick instead."""

import json
import subprocess
import sys

import pytest

from bench import jobs
from bench.measure import PEAK, finish_command, once, seconds, start_command


def whole(start):
    """The seconds and peak gigabytes of a process, from its start to its end, and its output."""
    ends = []
    taken = seconds(lambda: ends.append(finish_command(start())))
    return taken, ends[0][1] / 1e9, ends[0][0]


def job(*arguments):
    script = f"{PEAK}; import runpy; runpy.run_path({jobs.__file__!r}, run_name='__main__')"
    line = [sys.executable, "-c", script, *map(str, arguments)]
    return lambda: subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


@pytest.mark.parametrize("n, density", [(16_384, 0.5), (131_072, 0.0015)])
def test_a_stream_with_deletions(benchmark, record, tmp_path, n, density):
    stream, sparse = tmp_path / "stream.bin", tmp_path / "sparse.npz"
    finish_command(start_command(*f"generate random -n {n} --density {density} --churn 0.25 -o".split(), stream))
    ours, our_peak, out = once(
        benchmark, lambda: whole(lambda: start_command("sparsify", stream, "-o", sparse, "--json"))
    )
    theirs, their_peak, _ = whole(job("hold", stream, tmp_path / "whole.npz"))
    facts = json.loads(out)
    checked = json.loads(finish_command(start_command("check", stream, sparse, "--json"))[0])
    stream.unlink()
    record(ours=ours, peak_gb=our_peak, scipy=theirs, scipy_gb=their_peak, updates=facts["updates"])
    record(kept=facts["edges"], of=checked["graph_edges"], error=checked["error"])
    assert not facts["exact"] and not facts["warnings"] and checked["error"] <= 0.5


def test_points_to_clusters(benchmark, record, data):
    for name in ("cluster", "cluster_densely", "cluster_by_neighbours"):
        start = job(name, data / "fashion-32.npy")
        taken, peak, _ = once(benchmark, lambda start=start: whole(start)) if name == "cluster" else whole(start)
        record(job=name, seconds=taken, peak_gb=peak)
