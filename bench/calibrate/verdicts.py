"""What a case must show. A verdict takes each seed's outcome, and gives a row of figures and a list of complaints."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

FIRST_SEED = 400_000  # the code was mended on seeds below this
MAX_MEDIAN = 0.5  # of ε. The largest median is 0.44, and a result without the degree fit has 0.8
MIN_SAMPLED = 0.4  # of a case's runs. A run that drops nothing shows little
MAX_UNDERESTIMATE = 1.5  # the median of the true error over the expected one, which is about 1
MIN_SETTLED = 0.8  # of the drawn checks, some of which are too wild to settle
# Of a group's runs. The last two groups are built so that a sketch often cannot tell a good result from one that lacks
# a repeated pair or a faint bridge. Over several sets of seeds they reach 0.016 and 0.26, and a set of 400
# runs has a deviation of 0.02.
MAX_NEEDLESS = {"drawn": 0.01, "repeats and tails": 0.025, "high floor": 0.32}


class Case(NamedTuple):
    name: str
    run: Callable  # from a seed to an outcome. It may assert more
    seeds: int
    verdict: Callable


def phase_of(seed):
    """From 0 to 1, evenly spread over any run of seeds."""
    return seed * (5**0.5 - 1) / 2 % 1


def _seeds_where(runs, quality):
    return [seed for seed, run in runs.items() if getattr(run, quality)]


def _rounded(figure):
    return round(float(figure), 3)


def holds_if_whole(runs):
    """Every run is within ε, with no warning. The graph may be too sparse to lose an edge."""
    errors = [run.error for run in runs.values()]
    row = {
        "runs": len(runs),
        "sampled": len(_seeds_where(runs, "is_sampled")),
        "median": _rounded(np.median(errors)),
        "worst": _rounded(max(errors)),
        "kept": _rounded(np.mean([run.kept for run in runs.values()])),
    }
    complaints = [
        f"seed {seed} has an error of {run.error:.2f}, and the warnings {run.report.warnings}"
        for seed, run in runs.items()
        if not run.holds
    ]
    if np.median([run.error / run.report.epsilon for run in runs.values()]) > MAX_MEDIAN:
        complaints.append(f"the median error is above {MAX_MEDIAN} of ε")
    return row, complaints


def holds(runs):
    row, complaints = holds_if_whole(runs)
    if row["sampled"] < MIN_SAMPLED * len(runs):
        complaints.append("too few runs dropped an edge")
    return row, complaints


def _underestimate(runs):
    """The median, over the runs whose report puts the error down to sampling, and finds no other fault."""
    ratios = [
        run.error / run.report.expected_error
        for run in runs.values()
        if run.report.expected_error and all(warning.code == "expected-error" for warning in run.report.warnings)
    ]
    return _rounded(np.median(ratios)) if ratios else 0.0


def is_honest(runs):
    """Every run is within ε, or warns. Needless warnings are too rare to judge in one case, and are only counted."""
    row = {
        "runs": len(runs),
        "sampled": len(_seeds_where(runs, "is_sampled")),
        "past": len(_seeds_where(runs, "is_past")),
        "silent": _seeds_where(runs, "is_silent"),
        "well within": len(_seeds_where(runs, "is_well_within")),
        "needless": _seeds_where(runs, "is_needless"),
        "error over expected": _underestimate(runs),
    }
    complaints = [f"seed {seed} has an error of {runs[seed].error:.2f}, and no warning" for seed in row["silent"]]
    if row["error over expected"] > MAX_UNDERESTIMATE:
        complaints.append("the expected error is too low")
    return row, complaints


def mostly_settles(bounds):
    row = {"checks": len(bounds), "settled": sum(bound.settled for bound in bounds.values())}
    return row, ["too few checks settled"] if row["settled"] < MIN_SETTLED * len(bounds) else []


def warnings_in_all(group, rows):
    """The same, for all of a group's rows from `is_honest`."""
    total = {key: sum(row[key] for row in rows) for key in ("runs", "sampled", "past", "well within")}
    total |= {key: sum(len(row[key]) for row in rows) for key in ("silent", "needless")}
    is_noisy = total["needless"] > MAX_NEEDLESS[group] * total["runs"]
    return total, ["too many runs that were well within ε warned"] if is_noisy else []
