"""Capped, heavy-tailed and repeated inputs for every summary. Each case returns a `Run`.

Caps and values of ε are spread so that errors fall on both sides of ε. `make calibrate` runs many seeds.
"""

import functools

import numpy as np

import gpusketch as gs
from gpusketch.insertion.graph.sparsifier import SCHEMES
from tests.support.calibration import Run
from tests.support.cases import random_hyperedges
from tests.support.oracles import all_hypergraph_cuts, dense_error, row_error


def zipf(rng, count, size):
    chance = 1 / np.arange(1, count + 1)
    return rng.choice(count, size, p=chance / chance.sum())


def even(rng, n=300):
    u, v = np.triu_indices(n, 1)
    return n, u, v, np.ones(len(u))


def inverse_square(rng, n=400):
    u, v = np.triu_indices(n, 1)
    return n, u, v, 1.0 / (v - u) ** 2


def pareto(rng, n=300):
    u, v = np.triu_indices(n, 1)
    return n, u, v, 1 + rng.pareto(rng.uniform(0.7, 2), len(u))


def kernel(rng, n=300):
    u, v = np.triu_indices(n, 1)
    points = rng.normal(size=(n, 2)) + 3 * rng.integers(0, 3, (n, 1))
    return n, u, v, np.maximum(np.exp(-((points[u] - points[v]) ** 2).sum(axis=1)), 1e-6)


def payments(rng, n=300, count=100_000):
    return n, zipf(rng, n, count), zipf(rng, n, count), rng.lognormal(0, 1, count)


def hub(rng, n=60, count=50_000):
    return n, np.zeros(count, int), rng.integers(1, n, count), np.ones(count)


def chain(rng, n=60, count=50_000):
    u = rng.integers(0, n - 1, count)
    return n, u, u + 1, rng.lognormal(0, 1, count)


STREAMS = (even, inverse_square, pareto, kernel, payments)


def shuffled(stream, seed):
    rng = np.random.default_rng(seed)
    n, *columns = stream(rng)
    order = rng.permutation(len(columns[0]))
    return n, *(column[order] for column in columns)


def linear_sketch(n, u, v, weight, **options):
    sketch = gs.GraphSketch(n, weight_range=(weight.min(), weight.max()), **options)
    sketch.insert(u, v, weight)
    return sketch


def capped(method, seed):
    n, u, v, weight = shuffled(STREAMS[seed % len(STREAMS)], seed)
    g = gs.Sparsifier(n, u, v, weight)
    cap = int(n * 2 ** np.random.default_rng(seed).uniform(1.5, 5))
    if method == "in memory":
        h = gs.sparsify(g, max_edges=cap, seed=seed)
    elif method == "linear":
        h = linear_sketch(n, u, v, weight, seed=seed, buffer=False).sparsify(cap)
    else:
        summary = gs.InsertionSparsifier(n, 0.5, cap, seed, method=method, degree_fit=seed % 7 > 0)
        summary.insert(u, v, weight)
        h = summary.sparsify()
    return Run(dense_error(g, h), h.report)


def uncapped(kind, seed):
    streams = (*STREAMS, hub, chain)
    n, u, v, weight = shuffled(streams[seed % len(streams)], seed)
    epsilon = (0.5, 0.7, 0.9)[seed % 3]
    if kind == "linear":
        summary = linear_sketch(n, u, v, weight, epsilon=epsilon, seed=seed, buffer=False)
    else:
        if kind == "window":
            summary = gs.WindowSparsifier(n, len(u), epsilon, seed)
        else:
            summary = gs.InsertionSparsifier(n, epsilon, seed=seed, method=list(SCHEMES)[seed % 4])
        summary.insert(u, v, weight)
    h = summary.sparsify()
    return Run(dense_error(gs.Sparsifier(n, u, v, weight), h), h.report)


def hypergraphs(seed):
    """Pairs are judged exactly, and larger hyperedges by all their cuts and by the search."""
    rng = np.random.default_rng(seed)
    n, largest = ((120, 2), (14, 5), (60, 4))[seed % 3]
    distinct = random_hyperedges(n, 8000, seed, largest)
    hyperedges = [distinct[at] for at in (zipf(rng, 8000, 8000) if seed % 2 else range(8000))]
    weight = rng.lognormal(0, rng.choice([0, 1.5]), 8000)
    cap = int(n * 2 ** rng.uniform(1, 5)) if seed % 5 else None
    summary = gs.HypergraphSparsifier(n, 0.5, cap, seed, window=8000 if seed % 4 == 3 else None)
    summary.insert(hyperedges, weight)
    g, h = gs.Hypergraph(n, hyperedges, weight), summary.sparsify()
    if largest == 2:
        graphs = (gs.Sparsifier(n, *np.transpose(x.hyperedges), x.weight) for x in (g, h))
        return Run(dense_error(*graphs), h.report)
    error = gs.hypergraph_error(g, h)
    if n < 16:
        ratios = all_hypergraph_cuts(n, h.hyperedges, h.weight) / all_hypergraph_cuts(n, g.hyperedges, g.weight)
        error = max(error, np.abs(ratios - 1).max())
    return Run(error, h.report)


def repeated_rows(seed, repeats=None):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(1000, 5))
    repeats = repeats or (1, 2, 3, 10, "Zipf", "one", "large")[seed % 7]
    if repeats == "Zipf":
        counts = np.minimum(rng.zipf(1.7, 1000), 10_000)
    elif repeats == "one":
        counts = np.r_[2000, np.ones(999, int)]
    else:
        counts = rng.integers(0, 200, 1000) if repeats == "large" else np.full(1000, repeats)
    sketch = gs.RowSketch(rows, seed=seed)
    sketch.insert(np.repeat(np.arange(1000), counts))
    sample = sketch.sparsify()
    assert len(sample.rows) < 700 and counts[sample.rows].all()
    return Run(row_error(rows, np.repeat(np.arange(1000), counts), sample), sample.report)


CASES = {
    **{f"capped, {method}": functools.partial(capped, method) for method in ("in memory", "linear", *SCHEMES)},
    **{f"uncapped, {kind}": functools.partial(uncapped, kind) for kind in ("linear", "insertion", "window")},
    "hypergraphs": hypergraphs,
    "rows": repeated_rows,
}
