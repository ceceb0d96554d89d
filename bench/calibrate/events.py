"""GraphSketch with events, and with a floor."""

import functools

import numpy as np

import gpusketch as gs
from bench.calibrate.verdicts import Case, holds, phase_of
from gpusketch.core.arrays import slices
from tests.support import honesty
from tests.support.calibration import judged
from tests.support.families import data_folder
from tests.support.judge import judge_of
from tests.support.real import BATCH, contact_map, contact_sketch, contacts, fashion_graph, kernel_sketch

_judge_of = functools.lru_cache(1)(judge_of)
_fashion_graph = functools.lru_cache(1)(fashion_graph)
_contact_map = functools.lru_cache(1)(contact_map)


def fashion(seed):
    g = _fashion_graph(data_folder(), 10_000)
    return judged(g, kernel_sketch(g, seed=seed).sparsify(), _judge_of(g))


def yeast(seed):
    """On odd seeds, the oldest half of the contacts is deleted again."""
    g = _contact_map(data_folder())
    sketch = contact_sketch(g, seed=seed)
    if seed % 2:
        u, v = contacts(g)
        half = len(u) // 2
        for part in slices(half, BATCH):
            sketch.delete(u[part], v[part], event=np.arange(part.start, part.stop))
        g = gs.Sparsifier(g.n, u[half:], v[half:])
    return judged(g, sketch.sparsify())


def zipf(deletes_half, seed):
    n, u, v, weight = honesty.payments(np.random.default_rng(seed), 1000, int(10**6 * 2 ** phase_of(seed)))
    weight = weight if seed % 2 else np.ones(len(u))
    sketch = gs.GraphSketch(n, seed=seed, events=True, floor=0.1 if seed % 2 else None)
    sketch.insert(u, v, weight, event=np.arange(len(u)))
    old, new = np.split(np.arange(len(u)), [len(u) // 2 if deletes_half else 0])
    sketch.delete(u[old], v[old], weight[old], event=old)
    return judged(gs.Sparsifier(n, u[new], v[new], weight[new]), sketch.sparsify())


def cases():
    if data_folder():
        yield Case("events: yeast", yeast, 4, holds)
        yield Case("floor: pictures", fashion, 3, holds)
    yield Case("events: Zipf", functools.partial(zipf, False), 15, holds)
    yield Case("events: Zipf, half deleted", functools.partial(zipf, True), 15, holds)
