"""Drawn graphs through every summary of a graph. Each case returns a `Run`.

The seed draws ε, a cap or none, and a graph. Three graphs in five have a degree near what the budget allows.
"""

import functools
from typing import NamedTuple

import numpy as np

import gpusketch as gs
from gpusketch.insertion.graph.sparsifier import SCHEMES
from gpusketch.insertion.hypergraph.sparsifier import RATES
from tests.support import awkward, exact, scales
from tests.support.calibration import Run

CAPPED_SHARE = 0.4
# Vertices, for the methods that are slow.
SMALL = 200
TINY = 70


class Task(NamedTuple):
    epsilon: float
    edges_a_vertex: float | None  # the cap
    seed: int

    @classmethod
    def draw(cls, rng, may_cap=True):
        epsilon = float(rng.choice([0.35, 0.5, 0.5, 0.5, 0.7, 0.9]))
        is_capped = may_cap and rng.random() < CAPPED_SHARE
        return cls(epsilon, 2 ** rng.uniform(0, 5.5) if is_capped else None, int(rng.integers(2**32)))

    @property
    def degree(self):
        """Of a graph that just fills the budget."""
        return 2 * (self.edges_a_vertex or 10 / self.epsilon**2)

    def cap(self, n):
        return self.edges_a_vertex and int(n * self.edges_a_vertex)


def _in_some_order(rng, g):
    order = rng.permutation(len(g.u)) if rng.random() < 0.6 else np.arange(len(g.u))
    return g.n, g.u[order], g.v[order], g.weight[order]


def draw_stream(rng, degree):
    """The vertices, and the edges in a sorted or a random order. Only the awkward ones repeat pairs."""
    kind = rng.integers(5)
    if kind == 0:
        return awkward.draw_edges(rng.integers(2**32), rng.choice([12, 40, 150, 230, 530]))
    if kind == 1:
        g = scales.blob_graph(*scales.draw_blobs(rng, degree))
    elif kind == 4:
        g = scales.draw_deep(rng)
    else:
        g = (scales.draw_nested if kind == 2 else scales.draw_chain)(rng, degree)
    return _in_some_order(rng, g)


def _judged(g, h, task):
    assert not task.edges_a_vertex or len(h.u) <= task.cap(g.n), "it kept more edges than the cap"
    assert (exact.adjacency(g)[h.u, h.v] > 0).all(), "it has a false edge"
    return Run(exact.spectral_error(g, h), h.report)


def in_memory(seed, stream=draw_stream):
    rng = np.random.default_rng([seed, 1])
    task = Task.draw(rng)
    n, u, v, weight = stream(rng, task.degree)
    g = gs.Sparsifier(n, u, v, weight)
    given = exact.adjacency(g) if seed % 2 else g
    return _judged(g, gs.sparsify(given, task.epsilon, task.cap(n), task.seed), task)


def points(seed):
    rng = np.random.default_rng([seed, 2])
    task = Task.draw(rng)
    coordinates, gamma = scales.draw_blobs(rng, task.degree)
    h = gs.sparsify_points(coordinates, gamma, "rbf", task.epsilon, task.cap(len(coordinates)), task.seed)
    return _judged(scales.blob_graph(coordinates, gamma), h, task)


def linear(settings, seed, stream=draw_stream):
    rng = np.random.default_rng([seed, 3, len(repr(settings))])
    task = Task.draw(rng)
    n, u, v, weight = stream(rng, task.degree)
    weight_range = None if (weight == 1).all() else (weight.min(), weight.max())
    sketch = gs.GraphSketch(n, task.epsilon, task.seed, weight_range=weight_range, **settings)
    for part in np.array_split(np.arange(len(u)), rng.integers(1, 8)):
        sketch.insert(u[part], v[part], weight[part], event=part if sketch.events else None)
    return _judged(gs.Sparsifier(n, u, v, weight), sketch.sparsify(task.cap(n)), task)


def with_floor(seed):
    """The floor may lie anywhere among the weights. No pair is repeated; tests/support/floors.py has those that are."""
    rng = np.random.default_rng([seed, 11])
    task = Task.draw(rng)
    g = gs.Sparsifier(*draw_stream(rng, task.degree))
    floor = max(rng.choice(g.weight), 1e-9 * g.weight.max()) * 10 ** -rng.uniform(0, 3)
    sketch = gs.GraphSketch(g.n, task.epsilon, task.seed, floor=floor)
    sketch.insert(g.u, g.v, g.weight)
    return _judged(g, sketch.sparsify(task.cap(g.n)), task)


def insertion(method, seed, stream=draw_stream):
    rng = np.random.default_rng([seed, 4, len(method)])
    task = Task.draw(rng)
    n, u, v, weight = stream(rng, task.degree)
    options = {"method": method, "degree_fit": rng.random() < 0.85, "robust": rng.random() < 0.1}
    summary = gs.InsertionSparsifier(n, task.epsilon, task.cap(n), task.seed, **options)
    summary.insert(u, v, weight)
    return _judged(gs.Sparsifier(n, u, v, weight), summary.sparsify(), task)


def stars(seed):
    summaries = [in_memory, functools.partial(linear, {}), *(functools.partial(insertion, name) for name in SCHEMES)]
    return summaries[seed % len(summaries)](seed, lambda rng, _: _in_some_order(rng, scales.draw_stars(rng)))


def online_thin_cuts(seed):
    """Many cuts of a few dozen edges, each drawn by its own coins. A cap, if any, is near the budget."""
    rng = np.random.default_rng(seed)
    epsilon = rng.choice([0.5, 0.7, 0.9])
    degree = 20 / epsilon**2
    g = scales.blob_graph(*scales.draw_blobs(rng, degree)) if seed % 2 else scales.draw_chain(rng, degree)
    order = rng.permutation(len(g.u))
    task = Task(epsilon, degree / 2 * 2 ** rng.uniform(-0.5, 1.5) if seed % 3 else None, seed)
    summary = gs.InsertionSparsifier(g.n, epsilon, task.cap(g.n), seed, method="online")
    summary.insert(g.u[order], g.v[order], g.weight[order])
    return _judged(g, summary.sparsify(), task)


def repeated_heavy_pair(seed):
    """Heavy pairs hang on a clique. One comes again in faint copies, which weigh a little more than ε of its cut."""
    rng = np.random.default_rng([seed, 9])
    n, copies = 400, 200
    epsilon, method = (0.5, "online") if seed % 2 else (0.9, "resparsify")
    paired = 2 * int(2 ** rng.uniform(0, 7))
    u, v = np.triu_indices(n, 1)
    is_pair = (u < paired) & (u % 2 == 0) & (v == u + 1)
    weight = np.select([is_pair, u < paired], [1e5, 1.0], 100.0)
    order = rng.permutation(np.flatnonzero(~is_pair))
    order = np.r_[np.flatnonzero(is_pair), order, np.zeros(copies, int)]
    u, v, weight = u[order], v[order], weight[order]
    weight[-copies:] = rng.uniform(1, 1.6) * epsilon * n / copies
    summary = gs.InsertionSparsifier(n, epsilon, seed=seed, method=method)
    summary.insert(u, v, weight)
    return _judged(gs.Sparsifier(n, u, v, weight), summary.sparsify(), Task(epsilon, None, seed))


def window(seed):
    rng = np.random.default_rng([seed, 5])
    task = Task.draw(rng, may_cap=False)
    n, u, v, weight = draw_stream(rng, task.degree)
    summary = gs.WindowSparsifier(n, len(u), task.epsilon, task.seed)
    summary.insert(u, v, weight)
    last = len(u) if seed % 2 else len(u) // 2 + 1
    return _judged(gs.Sparsifier(n, u[-last:], v[-last:], weight[-last:]), summary.sparsify(last), task)


def _unweighted_stream(rng, degree, most_vertices=scales.MOST_VERTICES):
    g = scales.draw_chain(rng, degree, most_vertices)
    order = rng.permutation(len(g.u))
    return g, g.u[order], g.v[order]


def by_connectivity(kind, seed):
    """The degrees are near k, from where these sketches drop edges. A spectral error bounds every cut's."""
    rng = np.random.default_rng([seed, 6])
    task = Task(float(rng.choice([0.7, 0.9])), None, seed)
    g, u, v = _unweighted_stream(rng, (40 if kind is gs.CutSketch else 100) / task.epsilon**2)
    sketch = kind(g.n, task.epsilon, task.seed)
    sketch.insert(u, v)
    return _judged(g, sketch.sparsify(), task)


def heavy_hitter(seed):
    rng = np.random.default_rng([seed, 7])
    task = Task(float(rng.choice([0.7, 0.9])), None, seed)
    g, u, v = _unweighted_stream(rng, task.degree, SMALL)
    sketch = gs.GraphSketch(g.n, task.epsilon, task.seed, buffer=False, decoder="heavy-hitter")
    sketch.insert(u, v)
    return _judged(g, sketch.sparsify(), task)


def barriers(seed):
    """BSS on a graph in memory or, on odd seeds, in a tree."""
    rng = np.random.default_rng([seed, 8])
    task = Task(float(rng.choice([0.7, 0.9])), None, seed)
    g = scales.draw_nested(rng, task.degree / 2, TINY)
    if seed % 2 == 0:
        return _judged(g, gs.sparsify(g, task.epsilon, method="bss"), task)
    method = str(rng.choice(["merge-reduce", "online-merge-reduce"]))
    tree = gs.InsertionSparsifier(g.n, task.epsilon, seed=task.seed, method=method, reducer="bss")
    order = rng.permutation(len(g.u))
    tree.insert(g.u[order], g.v[order], g.weight[order])
    return _judged(g, tree.sparsify(), task)


def hypergraph(seed):
    """Of pairs, since only their energy has an exact judge."""
    rng = np.random.default_rng([seed, 9])
    task = Task.draw(rng)
    n, u, v, weight = draw_stream(rng, min(task.degree, 60))
    window = len(u) if seed % 4 == 3 else None
    method = "streaming" if window or task.edges_a_vertex else str(rng.choice(list(RATES)))
    summary = gs.HypergraphSparsifier(n, task.epsilon, task.cap(n), task.seed, window, method=method)
    summary.insert(np.c_[u, v], weight)
    h = summary.sparsify()
    as_graph = gs.Sparsifier(n, *np.reshape(h.hyperedges, (-1, 2)).T, h.weight)
    as_graph.report = h.report
    return _judged(gs.Sparsifier(n, u, v, weight), as_graph, task)


def min_cut(seed):
    rng = np.random.default_rng([seed, 10])
    epsilon = float(rng.choice([0.1, 0.2, 0.4]))
    g = scales.draw_nested(rng, 12 / epsilon, 2 * SMALL)
    sketch = gs.MinCutSketch(g.n, epsilon, seed)
    order = rng.permutation(len(g.u))
    sketch.insert(g.u[order], g.v[order], g.weight[order])
    cut = sketch.min_cut()
    truth = exact.minimum_cut(g)
    found = np.array([cut.value, g.cut(cut.side)])
    return Run(np.abs(found / truth - 1).max() if truth else found.max() and np.inf, cut.report)


CASES = {
    "in memory": in_memory,
    "points": points,
    "linear": functools.partial(linear, {}),
    "linear, full tables": functools.partial(linear, {"buffer": False}),
    "linear, events": functools.partial(linear, {"events": True}),
    "linear, floor": with_floor,
    **{method: functools.partial(insertion, method) for method in SCHEMES},
    "online, thin cuts": online_thin_cuts,
    "stars": stars,
    "a heavy pair that repeats": repeated_heavy_pair,
    "window": window,
    "hypergraph": hypergraph,
}
SLOW_CASES = {
    "cut": functools.partial(by_connectivity, gs.CutSketch),
    "oversampled": functools.partial(by_connectivity, gs.OversampledSketch),
    "heavy-hitter": heavy_hitter,
    "bss": barriers,
    "minimum cut": min_cut,
}
