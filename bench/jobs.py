"""Work that is timed inside a fresh process: python bench/jobs.py NAME [ARGUMENT ...] prints its seconds.

It uses only what the release has, so that both can run it.
"""

import sys
import time

import numpy as np

import gpusketch as gs

VERTICES = 131_072


def insert(updates, batch, kind):
    rng, batch = np.random.default_rng(0), int(batch)
    columns = [*rng.integers(0, VERTICES, (2, int(updates)), np.int32)]
    options = {"buffer": kind != "tables"}
    if kind == "weighted":
        columns.append(rng.uniform(1, 10, int(updates)))
        options["weight_range"] = (1, 10)

    def work():
        sketch = gs.GraphSketch(VERTICES, backend="native", **options)
        for start in range(0, int(updates), batch):
            sketch.insert(*(column[start : start + batch] for column in columns))
        assert sketch.nbytes  # which works every update in

    return work


def recover(path):
    return gs.load(path, backend="native").sparsify


if __name__ == "__main__":
    work = {"insert": insert, "recover": recover}[sys.argv[1]](*sys.argv[2:])
    start = time.perf_counter()
    work()
    print(time.perf_counter() - start)
