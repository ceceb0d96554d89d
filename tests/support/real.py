"""Two real inputs that a plain sketch does not pay on: similarities between pictures, and repeated contacts."""

import numpy as np

import gpusketch as gs

GAMMA = 0.1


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


def contacts(g, seed, batch=2**21):
    """One event for each unit of weight, in random order, as batches of (u, v, id)."""
    pair = np.repeat(np.arange(len(g.u), dtype=np.int32), g.weight.astype(np.int64))
    np.random.default_rng(seed).shuffle(pair)
    for start in range(0, len(pair), batch):
        part = pair[start : start + batch]
        yield g.u[part], g.v[part], np.arange(start, start + len(part))
