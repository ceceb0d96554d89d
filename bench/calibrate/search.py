"""Drawn cases, whose errors fall on both sides of ε. A result must be within it, or warn."""

import functools

import numpy as np

import gpusketch as gs
from bench.calibrate.verdicts import Case, is_honest, mostly_settles
from tests.support import awkward, drawn, floors, honesty, judged_pairs
from tests.support.calibration import Run
from tests.support.oracles import dense_error
from tests.support.real import kernel_sketch


def repeats_below_the_floor(seed):
    return Run(*floors.floor_case(seed))


def bridges_below_the_floor(seed):
    rng = np.random.default_rng(seed)
    g = gs.gallery.barbell(400, 1, int(10 ** rng.uniform(0, 4.5)), seed).graph()
    g.weight[(g.u < 200) & (g.v >= 200)] = 0.1 * 10 ** -rng.uniform(0.3, 3)
    h = kernel_sketch(g, 0.1, seed=seed).sparsify()
    return Run(dense_error(g, h), h.report)


def cases():
    for name, run in drawn.CASES.items():
        yield Case(f"drawn: {name}", run, 250, is_honest)
    for name, run in drawn.SLOW_CASES.items():
        yield Case(f"drawn: {name}", run, 40, is_honest)
    for name, run in honesty.CASES.items():
        yield Case(f"repeats and tails: {name}", run, 70, is_honest)
    yield Case("drawn: awkward, tight caps", awkward.check_case, 150, is_honest)
    near_budget = functools.partial(awkward.check_case, near_budget=True)
    yield Case("drawn: awkward, near the budget", near_budget, 150, is_honest)
    yield Case("high floor: repeats", repeats_below_the_floor, 300, is_honest)
    yield Case("high floor: bridges", bridges_below_the_floor, 100, is_honest)
    yield Case("check in passes", judged_pairs.check_case, 200, mostly_settles)
