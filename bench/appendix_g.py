"""Appendix G of Cohen-Addad, Woodruff, Xie and Zhou, with the two-sided error: python -m bench.appendix_g [PICTURE]"""

import functools
import json
import logging
import sys

import numpy as np
from matplotlib.figure import Figure

import gpusketch as gs
from bench.families import data_folder
from gpusketch.insertion.graph.sparsifier import METHODS

BUDGETS = {"synthetic": (500, 1000, 1500, 2000, 2500, 3000), "107.edges": (10_000, 15_000, 20_000, 25_000)}
TARGETS = {"synthetic": {1500: 0.36, 3000: 0.19}, "107.edges": {10_000: 0.45, 15_000: 0.30, 20_000: 0.20, 25_000: 0.08}}
LENGTHS = (10_000, 25_000, 50_000, 100_000)
SEEDS = 5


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


def main():
    logging.disable()
    panels = [
        (graph, "budget", [(b, b, 50_000) for b in budgets])
        for graph, budgets in BUDGETS.items()
        if graph == "synthetic" or data_folder()
    ]
    panels.append(("synthetic", "stream length, at a budget of 1,500", [(m, 1500, m) for m in LENGTHS]))
    figure = Figure(figsize=(4.2 * len(panels), 4.2), layout="constrained")
    for axes, (graph, label, points) in zip(figure.subplots(1, len(panels)), panels, strict=True):
        for colour, method in enumerate((*METHODS, "offline")):
            for fit in (True, False)[method == "offline" :]:
                runs = np.array(
                    [[error_at(graph, method, b, fit, seed, m) for seed in range(SEEDS)] for _, b, m in points]
                )
                errors, x = runs[:, :, 0].mean(axis=1), [x for x, _, _ in points]
                axes.plot(
                    x,
                    errors,
                    "o-" if fit else ":",
                    color=f"C{colour}",
                    markersize=3,
                    label=method if fit or method == "offline" else None,
                )
                row = {"graph": graph, "method": method, "fit": fit, "at": x, "error": errors.round(3).tolist()}
                print(
                    json.dumps(
                        row
                        | {"returned": runs[:, :, 1].max(axis=1).tolist(), "held": runs[:, :, 2].max(axis=1).tolist()}
                    ),
                    flush=True,
                )
        axes.set(title=graph, xlabel=label, ylabel="two-sided error", ylim=(0, 1.5))
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
        title="solid: with the degree fit; dotted: without",
    )
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "docs/images/appendix_g.png", dpi=90)


if __name__ == "__main__":
    main()
