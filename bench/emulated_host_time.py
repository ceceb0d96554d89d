"""The host's own time for a weighted batch on the emulator: python -m bench.emulated_host_time

What a GPU would do by itself is left out. The yardstick is one copy of the batch's columns.
"""

import time

import numpy as np

import gpusketch as gs
from tests import emulator
from tests.emulator.ledger import ledger

UPDATES = 2**22
VERTICES = 4096
ROUNDS = 7
MOST_COPIES = 2.0  # it takes 1.1 to 1.6 from run to run, and a second copy would add 1


def host_seconds(work):
    ledger.clear()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start - ledger.device_seconds


if __name__ == "__main__":
    emulator.install()
    rng = np.random.default_rng(0)
    columns = (*rng.integers(0, VERTICES, (2, UPDATES), np.int32), rng.uniform(1, 4, UPDATES))
    copies = [column.copy() for column in columns]
    sketch = gs.GraphSketch(VERTICES, backend="cuda", weight_range=(1, 4), buffer=False)
    jobs = (lambda: sketch.insert(*columns), lambda: list(map(np.copyto, copies, columns)))
    ours, copying = np.min([[host_seconds(job) for job in jobs] for _ in range(ROUNDS)], axis=0)
    print(
        f"insert {1e3 * ours:.1f} ms, copy {1e3 * copying:.1f} ms, ratio {ours / copying:.2f} (at most {MOST_COPIES})"
    )
    raise SystemExit(int(ours > MOST_COPIES * copying))
