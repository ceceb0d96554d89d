"""Draws the manual's pictures: python -m bench.pictures"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpusketch as gs
from gpusketch import gallery
from tests.manual import run_page
from tests.support.families import data_folder, sketch_of, streamed
from tests.support.judge import two_sided_error
from tests.support.real import contact_map, contact_sketch, fashion_graph, kernel_sketch

IMAGES = Path(__file__).parents[1] / "docs" / "images"
LABEL_PLACES = {  # clear of the lines
    "connectome": ((-12, 0), "right"),
    "Fashion-MNIST": ((-10, 7), "left"),
    "yeast contacts": ((-8, -13), "center"),
}


def opening_picture():
    g = gallery.blocks([260, 420, 180, 320], 0.95, 0, 2).graph()
    gs.plot(sketch_of(g).sparsify(max_edges=24_000), IMAGES / "sparsifier.png", g)


def _real_sizes(data):
    """For each graph: its name, its bytes a vertex as a plain list, and its sketch's."""
    for name in ("facebook_combined.txt.gz", "CA-GrQc.txt.gz", "DSJC1000.5.col.gz", "sub-54781_ses-1_dti.edgelist.gz"):
        sketch = gs.summarise(data / name)
        listed = sketch.updates * (16 if sketch.weight_range else 8)
        yield "connectome" if "dti" in name else name.split(".")[0], listed / sketch.n, sketch.nbytes / sketch.n
    g = fashion_graph(data, 10_000)
    yield "Fashion-MNIST, floor", 16 * len(g.u) / g.n, kernel_sketch(g, seed=0).nbytes / g.n
    g = contact_map(data)
    yield "yeast contacts, events", 8 * g.weight.sum() / g.n, contact_sketch(g, seed=0).nbytes / g.n


def _draw_sizes(axes):
    n, degrees = 8192, np.geomspace(8, 8191, 14)
    sizes = [streamed(gallery.random(n, degree / (n - 1)), buffer=True).nbytes / n for degree in degrees]
    axes.loglog(4 * degrees, sizes, "o-", markersize=3, label=f"random graphs on {n:,} vertices")
    axes.loglog([10, 3e4], [10, 3e4], ":", color="grey", label="as large as the list")
    names, listed, sketched = zip(*_real_sizes(data_folder()), strict=True)
    axes.loglog(listed, sketched, "s", color="C3", label="real graphs")
    for name, *point in zip(names, listed, sketched, strict=True):
        offset, side = LABEL_PLACES.get(name.split(",")[0], ((-2, -13), "left"))
        axes.annotate(name, point, xytext=offset, ha=side, textcoords="offset points", fontsize=8)
    axes.set(title="where a sketch pays, at ε = 0.5", xlabel="the stream as a list, bytes a vertex", xlim=(10, 2e6))
    axes.set_ylabel("its sketch, bytes a vertex")
    axes.legend(frameon=False, loc="lower right")


def size_and_error():
    figure = Figure(figsize=(11, 4), layout="constrained")
    sizes, errors = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_sizes(sizes)

    g, budgets = gallery.random(1000, 0.8).graph(), np.array([8, 12, 20, 30, 50, 80, 120])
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
    graphs = [gallery.random(n, degree / (n - 1), seed) for seed, degree in enumerate(degrees)]
    for epsilon in (0.5, 0.25):
        errors = [two_sided_error(g.graph(), streamed(g, epsilon=epsilon, seed=g.seed).sparsify()) for g in graphs]
        (line,) = axes.semilogx(degrees, errors, "o-", markersize=3, label=f"error at ε = {epsilon} (dashed: ε)")
        axes.axhline(epsilon, linestyle="--", color=line.get_color())
    axes.minorticks_off()
    axes.set_xticks(ticks := [62.5, 125, 250, 500, 1000, 2000], [f"{tick:.0f}" for tick in ticks])
    axes.set(title="random graphs on 2,000 vertices", xlabel="average degree", ylabel="spectral error")
    axes.legend(frameon=False, loc=(0.02, 0.68))
    figure.savefig(IMAGES / "error_across_densities.png", dpi=90)


def sweep():
    """The picture that the manual's own command draws."""
    with tempfile.TemporaryDirectory() as folder:
        run_page(IMAGES.parent / "synthetic.md", Path(folder))
        shutil.copy(Path(folder) / "runs.png", IMAGES / "sweep.png")


def tutorial():
    with tempfile.TemporaryDirectory() as folder:
        run_page(IMAGES.parent / "tutorial.md", Path(folder))
        for name in ("sparse", "clusters"):
            shutil.copy(Path(folder) / f"{name}.png", IMAGES / f"tutorial_{name}.png")


if __name__ == "__main__":
    assert data_folder(), "GPUSKETCH_DATA must name the folder of real graphs"
    IMAGES.mkdir(exist_ok=True)
    opening_picture()
    size_and_error()
    error_across_densities()
    sweep()
    tutorial()
