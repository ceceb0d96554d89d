"""Inputs that are made to reach one corner of an algorithm."""

import itertools

import numpy as np

import gpusketch as gs
from gpusketch import gallery
from gpusketch.backends import host_backend
from gpusketch.core import hashing
from gpusketch.linear.decode import default
from gpusketch.linear.decode.audit import Audit
from gpusketch.linear.decode.contents import Contents
from gpusketch.linear.state import sizing
from gpusketch.results.report import Report
from tests.support.families import streamed


def random_hyperedges(n, count, seed, largest=6, start=0):
    rng = np.random.default_rng(seed)
    members = start + rng.random((count, n)).argsort(axis=1)[:, :largest]
    return [row[:size] for row, size in zip(members.tolist(), rng.integers(2, largest + 1, count), strict=True)]


def uneven_groups(seed, sizes=(80, 40, 12), per_vertex=150):
    """Dense groups, each joined to the next by three hyperedges."""
    starts = np.cumsum([0, *sizes]).tolist()
    groups = [
        random_hyperedges(size, per_vertex * size, seed + start, start=start)
        for size, start in zip(sizes, starts, strict=False)
    ]
    joins = [[start - 1 - k, start + k, start + k + 1] for start in starts[1:-1] for k in range(3)]
    return starts[-1], list(itertools.chain(*groups, joins))


def tangled_star(backend):
    """A clique, and one more vertex whose only two edges meet in all three cells of one level."""
    n, layout = 400, gs.GraphSketch(400, 0.9, backend=backend)._layout
    for leaf in range(n):
        others = np.delete(np.arange(n), leaf)
        placement = hashing.locate(layout, hashing.make_key(layout, np.full(n - 1, leaf), others))
        cells = np.sort(placement.cells, axis=0)
        twins = np.triu(
            (cells[:, :, None] == cells[:, None]).all(axis=0)
            & (placement.level == 0)
            & (placement.level == 0)[:, None],
            1,
        )
        if twins.any():
            u, v = others[np.array(np.triu_indices(n - 1, 1))]
            return gs.Sparsifier(n, np.r_[u, leaf, leaf], np.r_[v, others[np.argwhere(twins)[0]]])
    raise AssertionError("no two edges meet")


def peeled_alone(sketch):
    contents = Contents.of(sketch._settled(), None)
    audit = Audit(contents.tables, sketch.epsilon, Report(), None)
    return default.peel(contents, 0, audit).estimate.sample.graph.edges_by_id().on(host_backend())


def layered_with_lost_chord(layers, width=84):
    """The layered example in a sketch's own tables, with a seed that leaves the chord on the lowest level."""
    family = gallery.layered(layers, width)
    for seed in range(20):
        layout = gs.GraphSketch(family.n, seed=seed)._layout
        if hashing.locate(layout, hashing.make_key(layout, np.array([0]), np.array([family.n - 1]))).level[0] == 0:
            alone = peeled_alone(sketch := streamed(family, seed=seed))
            if not ((alone.u == 0) & (alone.v == family.n - 1)).any():
                return family, sketch
    raise AssertionError("peeling never lost the chord")


def layered_case(backend, seed=None):
    """The layered example, with tables small enough that peeling fails at a size which a test can afford."""
    g = gallery.layered(200, 14).graph()
    for trial in range(20) if seed is None else [seed]:
        sketch = gs.GraphSketch(g.n, 0.9, trial, backend)
        layout = sizing.make_layout(g.n, sketch._codec, trial, levels=5, cells=8, rows=2, blocks=4, plane_octaves=3)
        sketch._start(layout, sketch._codec, buffer=False)
        key = hashing.make_key(layout, np.array([0]), np.array([g.n - 1]))
        if seed is not None or hashing.locate(layout, key).level[0] == 0:
            sketch.insert(g.u, g.v)
            return g, sketch
    raise AssertionError("the chord never fell on level 0")


def chain_case(backend, seed, weighted=False, count=10):
    """Cliques in a row, sketched with counters, and with tables so small that the cuts between them are sampled."""
    g = gallery.blocks([160] * count, bridges=200, seed=seed).graph()
    if weighted:
        g.weight = np.random.default_rng(seed).uniform(6, 11, len(g.u))  # two planes of counters, with 1 as the unit
    sketch = gs.GraphSketch(g.n, 0.9, seed, backend, weight_range=(1, 11) if weighted else None)
    layout = sizing.make_layout(g.n, sketch._codec, seed, levels=11, cells=24, rows=2, blocks=14, plane_octaves=3)
    sketch._start(layout, sketch._codec, buffer=False)
    sketch.insert(g.u, g.v, g.weight)
    return g, sketch


def chain_errors(g, h):
    return np.array([h.cut(range(end)) / g.cut(range(end)) - 1 for end in range(160, g.n, 160)])


def filled(sketch, g):
    sketch.insert(g.u, g.v)
    return sketch


def dictionary(kind, seed=0, count=6000, width=8):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(count, width)) * rng.lognormal(size=(count, 1))
    if kind == "sparse":
        return rows * (rng.random((count, width)) < np.geomspace(0.5, 0.001, width))
    mixing = {"rank-deficient": np.arange(width) < 3, "ill-conditioned": np.geomspace(1, 1e-8, width)}.get(kind, 1)
    return rows * mixing @ np.linalg.qr(rng.normal(size=(width, width)))[0]


def faintly_bridged(n, seed):
    """Two cliques whose minimum cut is thousands of light edges, too many to keep."""
    g = gallery.barbell(n, 1, n**2 // 8, seed).graph()
    across = (g.u < n // 2) & (g.v >= n // 2)
    g.weight = np.random.default_rng(seed).uniform(1, 3, len(g.u)) * np.where(across, 1 / n, 1)
    return g


def band(n, width):
    """Each vertex is joined to the next `width`, around cliques at both ends that are four times as wide."""
    ends = gallery.random(4 * width, 1).graph()
    u = np.repeat(np.arange(n), width)
    v = u + np.tile(np.arange(1, width + 1), n)
    g = gs.Sparsifier(n, np.r_[u[v < n], ends.u, n - 1 - ends.u], np.r_[v[v < n], ends.v, n - 1 - ends.v])
    g.weight[:] = 1
    return g
