"""Appendix G of Cohen-Addad, Woodruff, Xie and Zhou, with the two-sided error: python -m bench.appendix_g [PICTURE]"""

import json
import logging
import sys

import numpy as np
from matplotlib.figure import Figure

from gpusketch.insertion.graph.sparsifier import SCHEMES
from tests.support.appendix_g import error_at
from tests.support.families import data_folder

BUDGETS = {"synthetic": (500, 1000, 1500, 2000, 2500, 3000), "107.edges": (10_000, 15_000, 20_000, 25_000)}
LENGTHS = (10_000, 25_000, 50_000, 100_000)
SEEDS = 5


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
        for colour, method in enumerate((*SCHEMES, "offline")):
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
