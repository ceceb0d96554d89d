"""python -m bench.calibrate [PREFIX ...] runs the cases whose names begin so, and fails if any has a complaint."""

import argparse
import importlib
import json
import logging
import math
import os
import time
from concurrent.futures import ProcessPoolExecutor

from bench.calibrate import events, families, others, points, search
from bench.calibrate.verdicts import FIRST_SEED, MAX_NEEDLESS, warnings_in_all

# The long ones come first, so that no core waits for them at the end.
CASES = {case.name: case for module in (events, families, search, points, others) for case in module.cases()}


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", default=[""])
    parser.add_argument("--times", type=float, default=1, help="run this many times each case's seeds")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--workers", type=int, default=min(os.cpu_count(), 4), help="each may take 6 GB")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="MODULE.NAME=NUMBER",
        help="try another value for a constant, as its own module reads it: sampling.degree_fit.LEEWAY=8",
    )
    return parser.parse_args()


def _set_constant(setting):
    path, value = setting.split("=")
    module_name, name = path.rsplit(".", 1)
    module = importlib.import_module(f"gpusketch.{module_name}")
    kind = type(getattr(module, name))
    setattr(module, name, kind(value))


def _run_case(name, args):
    logging.disable()  # warnings are counted, so they are not printed
    for setting in args.set:
        _set_constant(setting)
    case = CASES[name]
    start = time.perf_counter()
    outcomes = {}
    failures = []
    for seed in range(args.first_seed, args.first_seed + math.ceil(args.times * case.seeds)):
        try:
            outcomes[seed] = case.run(seed)
        except Exception as error:
            failures.append(f"seed {seed}: {type(error).__name__}: {' '.join(str(error).split())[:300]}")
    row, complaints = case.verdict(outcomes) if outcomes else ({}, [])
    return {"case": name, **row, "seconds": round(time.perf_counter() - start)}, failures + complaints


def _show(row, complaints):
    print(json.dumps(row, ensure_ascii=False), flush=True)
    for complaint in complaints:
        print(f"    FAILED: {complaint}", flush=True)


def main():
    args = _arguments()
    names = [name for name in CASES if name.startswith(tuple(args.prefixes))]
    if not names:
        return f"no case begins so; there are: {'; '.join(CASES)}"
    # A process for each case gives its memory back, and there is one for each core.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", GPUSKETCH_THREADS="1")
    rows = []
    failed = []
    with ProcessPoolExecutor(args.workers, max_tasks_per_child=1) as pool:
        for row, complaints in pool.map(_run_case, names, [args] * len(names)):
            _show(row, complaints)
            rows.append(row)
            failed += [row["case"]] if complaints else []
    for group in MAX_NEEDLESS:
        own = [row for row in rows if row["case"].startswith(group) and "needless" in row]
        if own:
            total, complaints = warnings_in_all(group, own)
            _show({"case": f"{group}: in all", **total}, complaints)
            failed += [group] if complaints else []
    return f"failed: {'; '.join(failed)}" if failed else 0
