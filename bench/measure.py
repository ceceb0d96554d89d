"""Clocks and memory gauges."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from subprocess import PIPE

PYTHON = (sys.executable,)
JOBS = Path(__file__).with_name("jobs.py")
# A virtual machine may take twice as long over memory that it has given back to its host. So a time that looks too slow
# gets this many times the rounds again, for both sides. Noise only adds time, and a regression stays.
EXTRA_ROUNDS = 2
# ru_maxrss survives exec, and so would count the parent's memory; VmHWM does not.
PEAK = (
    "import atexit, sys; atexit.register(lambda: "
    "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], file=sys.stderr))"
)


@dataclass(frozen=True)
class Run:
    """A process that has ended well."""

    out: bytes
    seconds: float
    peak_gb: float

    @property
    def facts(self):
        """What a command printed for --json."""
        return json.loads(self.out)


class Process:
    """A Python script that has been started, and whose time and peak memory are taken."""

    def __init__(self, script, arguments, python, stdin=None):
        line = [*python, "-c", f"{PEAK}; {script}", *map(str, arguments)]
        # Without bytecode, each start would compile NumPy and SciPy, and those seconds would hide a regression.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
        self._start = time.perf_counter()
        self._process = subprocess.Popen(line, stdin=stdin, stdout=PIPE, stderr=PIPE, env=environment)
        self.stdin = self._process.stdin

    def finish(self):
        out, err = self._process.communicate()
        taken = time.perf_counter() - self._start
        assert self._process.returncode == 0, err.decode()
        return Run(out, taken, peak_gb=1024 * int(err.split()[-1]) / 1e9)


def start_command(*arguments, python=PYTHON, stdin=None):
    return Process("import gpusketch.cli; gpusketch.cli.main()", arguments, python, stdin)


def run_command(*arguments, python=PYTHON):
    return start_command(*arguments, python=python).finish()


def run_whole_job(*arguments, python=PYTHON):
    """One of bench/jobs.py, timed from the start of its process to the end."""
    return Process(f"import runpy; runpy.run_path({str(JOBS)!r}, run_name='__main__')", arguments, python).finish()


def run_job(*arguments, python=PYTHON):
    """One of bench/jobs.py, timed without its preparation."""
    run = run_whole_job(*arguments, python=python)
    return replace(run, seconds=float(run.out))


def timed(work):
    """Its result, and its seconds."""
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def once(benchmark, work):
    return benchmark.pedantic(work, rounds=1)


def _in_turns(benchmark, rounds, works, is_enough=lambda results: True):
    """Each one's results. They take turns, so that all meet the same machine, and each goes first as often."""
    results = {name: [] for name in works}
    order = list(works)

    def one_round():
        for name in order:
            results[name].append(works[name]())
        order.reverse()

    benchmark.pedantic(one_round, rounds=rounds)
    for _ in range(EXTRA_ROUNDS * rounds):
        if is_enough(results):
            break
        one_round()
    return results


def side_by_side(benchmark, rounds, **works):
    """Each function's best time."""
    clocks = {name: lambda work=work: timed(work)[1] for name, work in works.items()}
    return {name: min(times) for name, times in _in_turns(benchmark, rounds, clocks).items()}


def _best(results):
    return {
        name: Run(runs[-1].out, min(run.seconds for run in runs), min(run.peak_gb for run in runs))
        for name, runs in results.items()
    }


def best_runs(benchmark, rounds, is_enough=lambda best: True, **works):
    """For functions that return a Run: each one's best time and lowest peak."""
    return _best(_in_turns(benchmark, rounds, works, lambda results: is_enough(_best(results))))
