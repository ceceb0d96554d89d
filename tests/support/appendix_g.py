"""The streams and budgets of Appendix G of Cohen-Addad, Woodruff, Xie and Zhou."""

import functools

import numpy as np

import gpusketch as gs
from tests.support.families import data_folder

TARGETS = {"synthetic": {1500: 0.36, 3000: 0.19}, "107.edges": {10_000: 0.45, 15_000: 0.30, 20_000: 0.20, 25_000: 0.08}}


@functools.cache
def stream(graph, seed, length=50_000):
    """As in the paper, every line of 107.edges is an edge with a weight of its own."""
    rng = np.random.default_rng(seed)
    if graph == "synthetic":
        n, (u, v) = 100, rng.integers(0, 100, (2, length))
    else:
        names, ids = np.unique(np.loadtxt(data_folder() / "107.edges.gz", int), return_inverse=True)
        n, (u, v) = len(names), ids.T
    weight = rng.uniform(1, 10, len(u))
    return gs.Sparsifier(n, u, v, weight), u, v, weight


def offline_sample(g, budget, seed):
    """Independent sampling by exact resistances."""
    inverse = np.linalg.pinv(g.laplacian().toarray(), hermitian=True)
    leverage, rate = g.weight * (inverse[g.u, g.u] + inverse[g.v, g.v] - 2 * inverse[g.u, g.v]), budget / g.n
    for _ in range(200):
        chance = np.minimum(rate * leverage, 1)
        rate *= budget / chance.sum()
    kept = np.random.default_rng(seed + 1).random(len(chance)) < chance
    return gs.Sparsifier(g.n, g.u[kept], g.v[kept], (g.weight / chance)[kept])


def error_at(graph, method, budget, fit, seed, length=50_000):
    """The error, the edges returned, and the most that were held."""
    g, u, v, weight = stream(graph, seed, length)
    if method == "offline":
        h = offline_sample(g, budget, seed)
        return gs.spectral_error(g, h), len(h.u), len(g.u)
    summary, most = gs.InsertionSparsifier(g.n, max_edges=budget, seed=seed, method=method, degree_fit=fit), 0
    for part in np.array_split(np.arange(len(u)), 50):
        summary.insert(u[part], v[part], weight[part])
        most = max(most, summary.edges_held)
    h = summary.sparsify()
    return gs.spectral_error(g, h), len(h.u), most
