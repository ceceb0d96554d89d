"""The picture of a sweep: a row of panels for each input. Every number here was chosen by eye."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gpusketch.core.storage import PathLike
from gpusketch.results.plot import ACCENT, BAND, INK, check_picture_path, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Row: TypeAlias = Mapping[str, str]

COLOURS = (INK, ACCENT, "#3b8b5a", "#e09f3e", "#7b5ea7", "#00798c", "#6b4226")
MARKERS = "os^DvP"
TITLE_WIDTH = 130
PANELS: dict[str, Callable[[Row], float]] = {
    "measured error": lambda row: float(row["error"]),
    "edges kept for each vertex": lambda row: float(row["edges"]) / float(row["vertices"]),
    "summary, in MB": lambda row: float(row["sketch_bytes"]) / 1e6,
    "seconds": lambda row: float(row["ingest_seconds"]) + float(row["recovery_seconds"]),
}


def _draw_panel(axes: "Axes", rows: Sequence[Row], methods: Sequence[str], measure: Callable[[Row], float]) -> None:
    """A mark for each run, and a line through the medians."""
    for number, method in enumerate(methods):
        own = [row for row in rows if row["method"] == method]
        asked = np.array([float(row["epsilon"]) for row in own])
        values = np.array([measure(row) for row in own])
        style: dict[str, Any] = {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}
        medians = [np.median(values[asked == epsilon]) for epsilon in np.unique(asked)]
        axes.plot(np.unique(asked), medians, label=method, markerfacecolor="none", markersize=7, **style)
        axes.scatter(asked, values, s=8, alpha=0.6, **style)
    axes.set(xlabel="ε asked for", xticks=sorted({float(row["epsilon"]) for row in rows}))
    axes.spines[["top", "right"]].set_visible(False)


def plot_sweep(rows: Sequence[Row], path: PathLike) -> None:
    """Of the runs that finished."""
    check_picture_path(path)
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    inputs = list(dict.fromkeys(row["input"] for row in rows))
    methods = list(dict.fromkeys(row["method"] for row in rows))
    figure = Figure(figsize=(11, 2.7 * len(inputs) + 0.4), layout="constrained")
    for name, band in zip(inputs, figure.subfigures(len(inputs), 1, squeeze=False)[:, 0], strict=True):
        own = [row for row in rows if row["input"] == name]
        band.suptitle(textwrap.fill(name, TITLE_WIDTH), x=0.01, ha="left", fontsize=10, parse_math=False)
        panels = band.subplots(1, len(PANELS))
        for axes, (title, measure) in zip(panels, PANELS.items(), strict=True):
            _draw_panel(axes, own, methods, measure)
            axes.set_ylabel(title)
        low, high = panels[0].get_xlim()
        panels[0].fill_between([low, high], [low, high], color=BAND, zorder=0, label="error within ε")
        panels[0].set_xlim(low, high)
        for axes in panels:
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    handles, labels = panels[0].get_legend_handles_labels()
    handles[-1] = Patch(color=BAND)  # older Matplotlib cannot copy a subfigure's band into the figure's legend
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 6), frameon=False)
    save_figure(figure, path)
