"""Drawn cases, whose errors fall on both sides of ε. A result must be within it, or warn."""

import functools

from bench.calibrate.verdicts import Case, is_honest, mostly_settles
from tests.support import awkward, drawn, floors, honesty, judged_pairs
from tests.support.calibration import Run


def floor(seed):
    return Run(*floors.floor_case(seed))


def cases():
    for name, run in drawn.CASES.items():
        yield Case(f"drawn: {name}", run, 150, is_honest)
    for name, run in drawn.SLOW_CASES.items():
        yield Case(f"drawn: {name}", run, 40, is_honest)
    yield Case("repeats below a floor", floor, 150, is_honest)
    for name, run in honesty.CASES.items():
        yield Case(f"repeats and tails: {name}", run, 70, is_honest)
    yield Case("drawn: awkward, tight caps", awkward.check_case, 150, is_honest)
    near_budget = functools.partial(awkward.check_case, near_budget=True)
    yield Case("drawn: awkward, near the budget", near_budget, 150, is_honest)
    yield Case("check in passes", judged_pairs.check_case, 200, mostly_settles)
