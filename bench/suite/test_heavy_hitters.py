"""The paper's decoder: beside the release, and as the graph grows."""

import math
from functools import partial

from bench.measure import best_runs, run_job

ROUNDS = 2  # the release takes long enough to average out noise by itself
VERTICES = 2000


def test_beside_the_release(beside_release):
    beside_release(f"heavy-hitter decoder, {VERTICES}", partial(run_job, "recover_heavy_hitters", VERTICES), ROUNDS)


def test_growth(benchmark, record, guard):
    """The paper's time is quadratic up to logarithms. A dense inverse would make it cubic."""
    sizes = {"half": VERTICES, "whole": 2 * VERTICES}
    jobs = {name: partial(run_job, "recover_heavy_hitters", size) for name, size in sizes.items()}
    half, whole = best_runs(benchmark, ROUNDS, **jobs).values()
    record(half=half.seconds, whole=whole.seconds)
    guard("heavy-hitter decoder: power of n", math.log2(whole.seconds / half.seconds))
