"""Clocks and memory gauges."""

import subprocess
import sys
import time

# ru_maxrss survives exec, and so would count the parent's memory; VmHWM does not.
PEAK = (
    "import atexit, sys; atexit.register(lambda: "
    "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], file=sys.stderr))"
)


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(benchmark, rounds, **works):
    """Each one's best time, taken in turns so that all meet the same machine."""
    times = {name: [] for name in works}
    benchmark.pedantic(lambda: [times[name].append(seconds(work)) for name, work in works.items()], rounds=rounds)
    return {name: min(taken) for name, taken in times.items()}


def once(benchmark, work):
    return benchmark.pedantic(work, rounds=1)


def start_command(*arguments, python=(sys.executable,), **pipes):
    script = f"{PEAK}; import gpusketch.cli; gpusketch.cli.main()"
    return subprocess.Popen(
        [*python, "-c", script, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, **pipes
    )


def finish_command(process):
    """Its output, and its peak memory in bytes."""
    out, err = process.communicate()
    assert process.returncode == 0, err
    return out, 1024 * int(err.split()[-1])
