"""Does ε hold for points? python -m bench.points [--seeds 100]

Each case has 3,000 points, and is judged by dense algebra. It fails if more than 1 run in 100 passes ε.
"""

import argparse

import numpy as np

import gpusketch as gs
from tests.support.families import data_folder
from tests.support.points import DenseJudge, blobs_with_outliers, fashion, rbf

POINTS = 3000
EPSILON = 0.5
BOUNDS = (0.3, 0.4, EPSILON)
SEEDS_PER_SET = 10  # of blobs, whose gaps differ from set to set


def errors_on(points, gamma, seeds):
    judge = DenseJudge(rbf(points, gamma))
    results = (gs.sparsify_points(points, gamma, epsilon=EPSILON, seed=seed) for seed in seeds)
    return [(judge.first_that_holds(h, BOUNDS), bool(h.report.warnings)) for h in results]


def holds(name, runs):
    errors, warned = np.array(runs).T
    past = int((errors > EPSILON).sum())
    within = ", ".join(f"{(errors <= bound).sum()} within {bound}" for bound in BOUNDS)
    print(f"{name}: of {len(errors)} runs, {within}; {warned.sum():.0f} warned", flush=True)
    return past <= len(errors) / 100


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=100)
    seeds = range(1000, 1000 + parser.parse_args().seeds)
    sets = [seeds[start : start + SEEDS_PER_SET] for start in range(0, len(seeds), SEEDS_PER_SET)]
    runs = [run for own in sets for run in errors_on(blobs_with_outliers(own[0], POINTS), 1.0, own)]
    outcomes = [holds("blobs with outliers", runs)]
    for gamma in (0.02, 0.1, 0.5):
        outcomes.append(holds(f"pictures, γ = {gamma}", errors_on(fashion(data_folder(), POINTS), gamma, seeds)))
    raise SystemExit(not all(outcomes))
