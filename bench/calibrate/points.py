"""Points, and graphs whose weights have several scales, at the size that ε asks for."""

import functools

import gpusketch as gs
from bench.calibrate.verdicts import Case, holds
from tests.support import scales
from tests.support.calibration import Run
from tests.support.families import data_folder
from tests.support.points import DenseJudge, blobs_with_outliers, fashion, rbf

POINTS = 2000


def _on_points(points, gamma, seed):
    h = gs.sparsify_points(points, gamma, seed=seed)
    return Run(DenseJudge(rbf(points, gamma))(h), h.report)


def with_outliers(seed):
    return _on_points(blobs_with_outliers(seed, POINTS), 1.0, seed)


def pictures(gamma, seed):
    return _on_points(fashion(data_folder(), POINTS), gamma, seed)


def cases():
    yield Case("points: blobs with outliers", with_outliers, 15, holds)
    for gamma in (0.02, 0.1, 0.5) if data_folder() else ():
        yield Case(f"points: pictures at γ = {gamma}", functools.partial(pictures, gamma), 5, holds)
    for name, run in scales.CASES.items():
        yield Case(f"scales: {name}", run, 30, holds)
