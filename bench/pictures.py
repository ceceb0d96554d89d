"""Draws the manual's pictures: python -m bench.pictures"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpusketch as gs
from bench.families import sketch_of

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


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    opening_picture()
    size_and_error()
