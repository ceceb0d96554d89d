"""Draws the manual's pictures: python -m bench.pictures"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpusketch as gs
from tests.support.families import sketch_of, streamed
from tests.support.judge import two_sided_error

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def opening_picture():
    g = gs.gallery.blocks([260, 420, 180, 320], 0.95, 0, 2).graph()
    gs.plot(sketch_of(g).sparsify(max_edges=24_000), IMAGES / "sparsifier.png", g)


def size_and_error():
    figure = Figure(figsize=(11, 4), layout="constrained")
    sizes, errors = figure.subplots(1, 2)
    n = 2 ** np.arange(9, 21)
    sizes.loglog(n, [gs.GraphSketch.cost(int(k)) / k for k in n], "o-", markersize=3, label="GraphSketch, ε = 0.5")
    sizes.loglog(n, n / 16, "--", label="bit matrix")
    for density in (0.5, 0.02):
        sizes.loglog(n, 8 * density * n / 2, ":", label=f"edge list, density {density}")
    sizes.set(title="where a sketch pays", xlabel="vertices", ylabel="bytes a vertex")
    sizes.legend(frameon=False)

    g, budgets = gs.gallery.random(1000, 0.8).graph(), np.array([8, 12, 20, 30, 50, 80, 120])
    sketch = sketch_of(g, epsilon=0.3)
    results = [sketch.sparsify(int(budget * g.n)) for budget in budgets]
    errors.loglog(budgets, [gs.spectral_error(g, h) for h in results], "o", label="measured")
    errors.loglog(budgets, [h.report.expected_error for h in results], label="report.expected_error")
    errors.minorticks_off()
    errors.set_xticks(budgets, map(str, budgets))
    errors.set_yticks([0.1, 0.2, 0.3, 0.5], ["0.1", "0.2", "0.3", "0.5"])
    errors.set(title="G(1000, 0.8) under max_edges", xlabel="edges kept a vertex", ylabel="spectral error")
    errors.legend(frameon=False)
    figure.savefig(IMAGES / "size_and_error.png", dpi=90)


def error_across_densities():
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes, n, degrees = figure.subplots(), 2000, np.geomspace(62.5, 1999, 26)
    graphs = [gs.gallery.random(n, degree / (n - 1), seed) for seed, degree in enumerate(degrees)]
    for epsilon in (0.5, 0.25):
        errors = [two_sided_error(g.graph(), streamed(g, epsilon=epsilon, seed=g.seed).sparsify()) for g in graphs]
        (line,) = axes.semilogx(degrees, errors, "o-", markersize=3, label=f"error at ε = {epsilon} (dashed: ε)")
        axes.axhline(epsilon, linestyle="--", color=line.get_color())
    axes.minorticks_off()
    axes.set_xticks(ticks := [62.5, 125, 250, 500, 1000, 2000], [f"{tick:.0f}" for tick in ticks])
    axes.set(title="random graphs on 2,000 vertices", xlabel="average degree", ylabel="spectral error")
    axes.legend(frameon=False, loc=(0.02, 0.68))
    figure.savefig(IMAGES / "error_across_densities.png", dpi=90)


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    opening_picture()
    size_and_error()
    error_across_densities()
