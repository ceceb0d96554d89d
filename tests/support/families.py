"""The graphs that ε is calibrated on. `phase`, from 0 to 1, sweeps an octave of densities."""

import os
from pathlib import Path

import numpy as np

import gpusketch as gs
from gpusketch import gallery


def _join(n, *parts):
    """Each part is a graph, the vertex that it starts at, and a factor for its weights."""
    columns = zip(*((g.u + start, g.v + start, g.weight * factor) for g, start, factor in parts), strict=True)
    return gs.Sparsifier(n, *(np.concatenate(column) for column in columns))


def _random_edges(rng, count, left, right):
    pairs = rng.choice(len(left) * len(right), count, replace=False)
    return gs.Sparsifier(max(left.stop, right.stop), pairs // len(right) + left.start, pairs % len(right) + right.start)


def paired_cliques(n, phase, seed):
    """Eight cliques, joined in pairs, fours and halves by ever fewer edges."""
    rng, size = np.random.default_rng(seed), n // 8
    parts = [(gallery.blocks([size] * 8, bridges=0).graph(), 0, 1)]
    for span, count in ((size, 400), (2 * size, 40), (4 * size, 4)):
        for start in range(0, 8 * size, 2 * span):
            halves = range(start, start + span), range(start + span, start + 2 * span)
            parts.append((_random_edges(rng, int(count * 2**phase), *halves), 0, 1))
    return _join(8 * size, *parts)


def thin_cut(n, phase, seed):
    """About as many bridges as a table can just give up: 60 to 120 up to n = 1,000, and 240 to 480 at n = 2,000."""
    return gallery.barbell(n, 1, int(60 * max(n / 1000, 1) ** 2 * 2**phase), seed).graph()


def planted_blocks(n, phase, seed):
    return gallery.blocks([n // 3] * 3, 0.9, 0.0005 * 4**phase, 0, seed).graph()


def small_communities(n, phase, seed):
    """Cliques of 2 to 29 vertices, each tied to a dense core by 5 to 90 edges a vertex."""
    rng, start = np.random.default_rng(seed), n // 2
    parts = [(gallery.random(start, 0.5 * 2**phase, seed).graph(), 0, 1)]
    while start + (size := int(rng.integers(2, 30))) <= n:
        ties = _random_edges(rng, size * int(rng.integers(5, 91)), range(n // 2), range(start, start + size))
        parts += [(gallery.random(size, 1).graph(), start, 1), (ties, 0, 1)]
        start += size
    return _join(start, *parts)


def matching_over_clique(n, phase, seed):
    matching = gs.Sparsifier(n, np.arange(0, n - 1, 2), np.arange(1, n, 2))
    return _join(n, (gallery.random(n, 0.5 * 2**phase, seed).graph(), 0, 1), (matching, 0, 2**20))


def core_and_fringe(n, phase, seed):
    """A dense core, and as many vertices again that hang on it by 1 to 40 edges."""
    rng, core = np.random.default_rng(seed), n // 2
    fringe = np.repeat(np.arange(core, n), rng.integers(1, 41, n - core))
    hanging = gs.Sparsifier(n, fringe, rng.integers(0, core, len(fringe)))
    hanging.weight[:] = 1
    return _join(n, (gallery.random(core, 0.5 * 2**phase, seed).graph(), 0, 1), (hanging, 0, 1))


def circulant(n, phase, seed):
    steps = np.arange(1, int(n / 10 * 2**phase))
    u = np.repeat(np.arange(n), len(steps))
    return gs.Sparsifier(n, u, (u + np.tile(steps, n)) % n)


def lopsided_bipartite(n, phase, seed):
    left = n // 4
    return _random_edges(
        np.random.default_rng(seed), int(left * (n - left) / 2 * 2**phase), range(left), range(left, n)
    )


def heavy_tailed_weights(n, phase, seed):
    g = gallery.random(n, 0.5 * 2**phase, seed).graph()
    return gs.Sparsifier(n, g.u, g.v, np.random.default_rng(seed).lognormal(0, 2, len(g.u)))


def gaussian_blobs(n, phase, seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(5, 3))[rng.integers(0, 5, n)] * 3 + rng.normal(size=(n, 3))
    u, v = np.triu_indices(n, 1)
    weight = np.exp(-((points[u] - points[v]) ** 2).sum(axis=1) / (4 * 2**phase))
    return gs.Sparsifier(n, u, v, weight * (weight > 1e-9))


def _uneven(n):
    return [int(n * share) for share in (0.6, 0.25, 0.1, 0.04, 0.01)]


FAMILIES = {
    "random": lambda n, phase, seed: gallery.random(n, 0.5 * 2**phase, seed).graph(),
    "barbell": lambda n, phase, seed: gallery.barbell(n, 0.5 * 2**phase, 1, seed).graph(),
    "thin cut": thin_cut,
    "uneven blocks": lambda n, phase, seed: gallery.blocks(_uneven(n), 0.5 * 2**phase, 0, 3, seed).graph(),
    "disconnected": lambda n, phase, seed: gallery.blocks([*_uneven(n), 1], 0.5 * 2**phase, 0, 0, seed).graph(),
    "paired cliques": paired_cliques,
    "power law": lambda n, phase, seed: gallery.power_law(n, 0.5 * 2**phase, 2.0, seed).graph(),
    "geometric": lambda n, phase, seed: gallery.geometric(n, 0.15 * 2 ** (phase / 2), seed=seed).graph(),
    "layered": lambda n, phase, seed: gallery.layered(int(12 / 2**phase), int(n / 12 * 2**phase)).graph(),
    "matching over a clique": matching_over_clique,
    "path": lambda n, phase, seed: gallery.path(int(n / 2 * 2**phase)).graph(),
}
# No constant was set or changed on these.
HELD_OUT = {
    "core and fringe": core_and_fringe,
    "circulant": circulant,
    "lopsided bipartite": lopsided_bipartite,
    "heavy-tailed weights": heavy_tailed_weights,
    "Gaussian blobs": gaussian_blobs,
    "planted blocks": planted_blocks,
    "small communities": small_communities,
}
# These are sparser, and need this many times the vertices to have edges to drop at ε = 0.25.
STRETCH = {"paired cliques": 1.6, "power law": 1.3}
REAL = {
    "107.edges.gz": {},
    "facebook_combined.txt.gz": {},
    "CA-GrQc.txt.gz": {},
    "email-Eu-core.txt": {},
    "DSJC1000.5.col.gz": {},
    "mbeacxc.mtx.gz": {"negative": "drop"},
    "netscience.mtx": {},
    "polblogs.graph": {},
    "foodweb-baydry.konect": {},
    "CollegeMsg.txt.gz": {"columns": "source,target,time"},
    "sub-54781_ses-1_dti.edgelist.gz": {},
}


def data_folder():
    folder = os.environ.get("GPUSKETCH_DATA")
    return Path(folder) if folder and Path(folder).is_dir() else None


def weight_range(g):
    return None if (g.weight == 1).all() else (g.weight.min(), g.weight.max())


def sketch_of(g, **options):
    sketch = gs.GraphSketch(g.n, **{"weight_range": weight_range(g), "buffer": False, **options})
    sketch.insert(g.u, g.v, g.weight)
    return sketch


def streamed(family, **options):
    sketch = gs.GraphSketch(family.n, **{"buffer": False, **options})
    for batch in family.stream():
        sketch.insert(batch.u, batch.v)
    return sketch


def false_edges(g, h):
    present, kept = np.sort(np.append(g.u * g.n + g.v, g.n**2), kind="stable"), h.u.astype(np.int64) * g.n + h.v
    return int((present[np.searchsorted(present, kept)] != kept).sum())
