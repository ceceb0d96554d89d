"""Pictures of a sparsifier and its spectrum."""

from typing import Any

import numpy as np

from gpusketch.core.errors import InputError, missing_extra
from gpusketch.core.hashing import make_rng
from gpusketch.core.storage import PathLike, atomic_path
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.results.spectral_error import as_graph, energy_ratios
from gpusketch.sampling.scores import score

FORMATS = ("png", "svg", "pdf")
MAX_DRAWN_EDGES = 40_000
MAX_LAID_OUT = 2000
INK, ACCENT, BAND = "#27496d", "#d1495b", "#dbe9f4"


def check_picture_path(path: PathLike) -> str:
    suffix = str(path).rpartition(".")[2].lower()
    if suffix not in FORMATS:
        raise InputError(f"cannot tell a picture format from the name {path}; end it in .png, .svg or .pdf")
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise missing_extra("drawing", "plot") from error
    return suffix


def _layout(h: Sparsifier) -> np.ndarray:
    """Spectral coordinates, then Fruchterman and Reingold's forces to spread the clusters that those collapse."""
    rng, adjacency = make_rng(0), h.to_scipy()
    modes = h.embedding(min(h.n, 4))
    points = (modes / np.maximum(modes.std(axis=0), np.abs(modes).max(axis=0) / 8 + 1e-300)) @ rng.normal(
        size=(modes.shape[1], 2)
    )
    points = (points - points.mean(axis=0)) / max(points.std(axis=0).max(), 1e-9) + 0.1 * rng.normal(size=(h.n, 2))
    pull = adjacency.multiply(1 / np.maximum(adjacency.sum(axis=1), 1e-300)[:, None]).tocsr()
    place = points @ [1, 1j]
    for step in np.geomspace(0.3, 0.01, 80):
        others = place if h.n <= 500 else rng.choice(place, 500 if h.n <= MAX_LAID_OUT else 40)
        gaps = place[:, None] - others
        force = (
            0.5 * (gaps / (np.abs(gaps) ** 2 + 1e-3)).mean(axis=1)
            + (pull @ place - pull.sum(axis=1) * place)
            - 0.12 * place
        )
        place = place + force * np.minimum(0.8, step / np.maximum(np.abs(force), 1e-12))
    place = place - place.mean()
    place = place * np.exp(-0.5j * np.angle((place**2).sum()))  # the long way lies flat
    return np.c_[place.real, place.imag]


def _draw_graph(axes: Any, h: Sparsifier) -> None:
    from matplotlib.collections import LineCollection

    points = _layout(h)
    # Bridges and their like are few and matter most, and a random choice of edges to draw would miss them.
    vital = h.weight * score(h._graph(), make_rng(0)).remote > 0.15 if len(h.u) else h.weight > 0
    vital &= vital.sum() < 0.02 * len(vital)
    rest = make_rng(0).permutation(np.flatnonzero(~vital))[:MAX_DRAWN_EDGES]
    for which, colour, width, alpha in (
        (rest, INK, 0.4, min(0.8, 12 / (len(rest) + 1) ** 0.5)),
        (vital, ACCENT, 1.0, 0.9),
    ):
        segments: Any = np.stack([points[h.u[which]], points[h.v[which]]], axis=1)
        axes.add_collection(LineCollection(segments, colors=colour, linewidths=width, alpha=alpha, rasterized=True))
    axes.scatter(*points.T, s=max(min(40, 2500 / h.n), 0.3), color=INK, linewidths=0, zorder=3)
    if h.n <= 40:
        for name, point in zip(h._labels(), points, strict=True):
            axes.annotate(str(name), point, xytext=(4, 4), textcoords="offset points", fontsize=8, parse_math=False)
    drawn = "" if len(rest) + vital.sum() == len(h.u) else f" ({len(rest) + vital.sum():,} drawn)"
    axes.set(title=f"{h.n:,} vertices, {len(h.u):,} edges kept{drawn}", aspect="equal")
    axes.set_axis_off()


def _draw_spectrum(axes: Any, h: Sparsifier, graph: Sparsifier) -> None:
    ratios, epsilon = energy_ratios(graph, h), h.report.epsilon
    if epsilon:
        axes.axhspan(1 - epsilon, 1 + epsilon, color=BAND, label=f"1 ± ε, ε = {epsilon:g}")
    axes.axhline(1, color="grey", linewidth=0.8, label=f"the graph, {len(graph.u):,} edges")
    axes.plot(np.linspace(0, 1, len(ratios)), ratios, color=INK, linewidth=2, label="the sparsifier")
    axes.set(
        title=f"spectral error {np.abs(ratios - 1).max():.2f}", xlabel="directions x, in order", xticks=[], xlim=(0, 1)
    )
    axes.set_ylabel("xᵀ L(sparsifier) x  /  xᵀ L(graph) x")
    axes.margins(y=0.15)
    axes.legend(loc="lower right", framealpha=1, fontsize=9)


def plot(sparsifier: Sparsifier, path: PathLike | None = None, graph: Any = None) -> Any:
    """Draw a sparsifier and, given the `graph`, its spectrum against the graph's with the ε band.

    Returns the Matplotlib figure, and writes it if `path` names a .png, .svg or .pdf. Needs the `plot` extra.
    """
    suffix, h = check_picture_path(".png" if path is None else path), as_graph(sparsifier, "the sparsifier")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.5 if graph is None else 11, 4.2), layout="constrained")
    panels = figure.subplots(1, 1 if graph is None else 2, squeeze=False)[0]
    if h.n:
        _draw_graph(panels[0], h)
    if graph is not None:
        _draw_spectrum(panels[1], h, as_graph(graph, "the graph"))
    if path is not None:
        with atomic_path(path) as temporary:
            figure.savefig(temporary, format=suffix, dpi=110)
    return figure
