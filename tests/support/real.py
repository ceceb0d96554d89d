"""Two real inputs that a plain sketch does not pay on: similarities between pictures, and repeated contacts."""

import functools

import numpy as np

import gpusketch as gs
from gpusketch.core.arrays import slices

GAMMA = 0.1
FLOOR = 1e-3
BATCH = 2**21


def fashion_graph(data, count):
    """The complete graph of the first pictures, with weights exp(-γ·d²)."""
    points = np.load(data / "fashion-32.npy")[:count].astype(float)
    lengths = (points**2).sum(axis=1)
    u, v = np.triu_indices(count, 1)
    distances = lengths[u] + lengths[v] - 2 * (points @ points.T)[u, v]
    return gs.Sparsifier(count, u, v, np.exp(-GAMMA * np.maximum(distances, 0)))


def contact_map(data, share=1.0):
    """Yeast's contacts, or a random share of them. A weight is a count."""
    with np.load(data / "yeast-hic.npz") as arrays:
        u, v, count = (arrays[name].astype(np.int64) for name in ("u", "v", "count"))
    return gs.Sparsifier(int(v.max()) + 1, u, v, np.random.default_rng(0).binomial(count, share))


@functools.lru_cache(1)
def contacts(g):
    """The ends of one event for each unit of weight, in a random order."""
    pair = np.repeat(np.arange(len(g.u), dtype=np.int32), g.weight.astype(np.int64))
    np.random.default_rng(0).shuffle(pair)
    return g.u.astype(np.int32)[pair], g.v.astype(np.int32)[pair]


def contact_sketch(g, **options):
    sketch, (u, v) = gs.GraphSketch(g.n, events=True, **options), contacts(g)
    for part in slices(len(u), BATCH):
        sketch.insert(u[part], v[part], event=np.arange(part.start, part.stop))
    return sketch


def kernel_sketch(g, floor=FLOOR, **options):
    sketch = gs.GraphSketch(g.n, floor=floor, **options)
    for part in slices(len(g.u), BATCH):
        sketch.insert(g.u[part], g.v[part], g.weight[part])
    return sketch
