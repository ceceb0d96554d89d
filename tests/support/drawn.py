"""Drawn graphs through every summary of a graph. Each case returns its true error and its report.

The seed draws ε, a cap or none, and a graph. Three graphs in four have a degree near what the budget allows.
"""

import functools
from typing import NamedTuple

import numpy as np

import gpusketch as gs
from gpusketch.insertion.graph.sparsifier import SCHEMES
from tests.support import awkward, exact, scales

CAPPED_SHARE = 0.4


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


def draw_stream(rng, degree):
    """The vertices, and the edges in a sorted or a random order. Only the awkward ones repeat pairs."""
    kind = rng.integers(4)
    if kind == 0:
        return awkward.draw_edges(rng.integers(2**32), rng.choice([12, 40, 150, 230, 530]))
    if kind == 1:
        g = scales.blob_graph(*scales.draw_blobs(rng, degree))
    else:
        g = (scales.draw_nested if kind == 2 else scales.draw_chain)(rng, degree)
    order = rng.permutation(len(g.u)) if rng.random() < 0.6 else np.arange(len(g.u))
    return g.n, g.u[order], g.v[order], g.weight[order]


def _judged(g, h, task):
    assert not task.edges_a_vertex or len(h.u) <= task.cap(g.n), "it kept more edges than the cap"
    assert (exact.adjacency(g)[h.u, h.v] > 0).all(), "it has a false edge"
    return exact.spectral_error(g, h), h.report


def in_memory(seed):
    rng = np.random.default_rng([seed, 1])
    task = Task.draw(rng)
    n, u, v, weight = draw_stream(rng, task.degree)
    g = gs.Sparsifier(n, u, v, weight)
    given = exact.adjacency(g) if seed % 2 else g
    return _judged(g, gs.sparsify(given, task.epsilon, task.cap(n), task.seed), task)


def points(seed):
    rng = np.random.default_rng([seed, 2])
    task = Task.draw(rng)
    coordinates, gamma = scales.draw_blobs(rng, task.degree)
    h = gs.sparsify_points(coordinates, gamma, "rbf", task.epsilon, task.cap(len(coordinates)), task.seed)
    return _judged(scales.blob_graph(coordinates, gamma), h, task)


def linear(settings, seed):
    rng = np.random.default_rng([seed, 3, len(repr(settings))])
    task = Task.draw(rng)
    n, u, v, weight = draw_stream(rng, task.degree)
    weight_range = None if (weight == 1).all() else (weight.min(), weight.max())
    sketch = gs.GraphSketch(n, task.epsilon, task.seed, weight_range=weight_range, **settings)
    for part in np.array_split(np.arange(len(u)), rng.integers(1, 8)):
        sketch.insert(u[part], v[part], weight[part], event=part if sketch.events else None)
    return _judged(gs.Sparsifier(n, u, v, weight), sketch.sparsify(task.cap(n)), task)


def insertion(method, seed):
    rng = np.random.default_rng([seed, 4, len(method)])
    task = Task.draw(rng)
    n, u, v, weight = draw_stream(rng, task.degree)
    options = {"method": method, "degree_fit": rng.random() < 0.85, "robust": rng.random() < 0.1}
    summary = gs.InsertionSparsifier(n, task.epsilon, task.cap(n), task.seed, **options)
    summary.insert(u, v, weight)
    return _judged(gs.Sparsifier(n, u, v, weight), summary.sparsify(), task)


def window(seed):
    rng = np.random.default_rng([seed, 5])
    task = Task.draw(rng, may_cap=False)
    n, u, v, weight = draw_stream(rng, task.degree)
    summary = gs.WindowSparsifier(n, len(u), task.epsilon, task.seed)
    summary.insert(u, v, weight)
    last = len(u) if seed % 2 else len(u) // 2 + 1
    return _judged(gs.Sparsifier(n, u[-last:], v[-last:], weight[-last:]), summary.sparsify(last), task)


def oversampled(seed):
    rng = np.random.default_rng([seed, 6])
    task = Task.draw(rng, may_cap=False)
    g = scales.draw_chain(rng, task.degree)
    sketch = gs.OversampledSketch(g.n, task.epsilon, task.seed)
    sketch.insert(g.u, g.v)
    return _judged(g, sketch.sparsify(), task)


CASES = {
    "in memory": in_memory,
    "points": points,
    "linear": functools.partial(linear, {}),
    "linear, full tables": functools.partial(linear, {"buffer": False}),
    "linear, events": functools.partial(linear, {"events": True}),
    **{method: functools.partial(insertion, method) for method in SCHEMES},
    "window": window,
    "oversampled": oversampled,
}
