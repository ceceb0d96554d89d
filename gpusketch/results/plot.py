"""Pictures of a sparsifier and its spectrum. Every number here was chosen by eye."""

from typing import TYPE_CHECKING

import numpy as np

from gpusketch.core.arrays import TINY, Floats, Ints
from gpusketch.core.errors import InputError, missing_extra
from gpusketch.core.hashing import make_rng
from gpusketch.core.names import names_or_positions
from gpusketch.core.storage import PathLike, atomic_path
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.resistance import estimate_resistances
from gpusketch.results.sparsifier import Sparsifier, graph_of, sparsifier_of
from gpusketch.results.spectral_error import energy_ratios

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_FORMATS = ("png", "svg", "pdf")
INK = "#27496d"
ACCENT = "#d1495b"
BAND = "#dbe9f4"

MAX_DRAWN_EDGES = 40_000
MAX_NAMED_VERTICES = 40
VITAL_LEVERAGE = 0.15  # an edge with this much that degrees do not explain is drawn in the accent colour
MAX_VITAL_SHARE = 0.02  # of the edges: more would hide the rest

START_MODES = 4
MAX_START_DEVIATIONS = 8  # a mode that lives on a few vertices must not fling them away
START_JITTER = 0.1
STEP_LENGTHS = np.geomspace(0.3, 0.01, 80)
MAX_FORCE_SHARE = 0.8
REPULSION = 0.5
SOFTENING = 1e-3  # of the repulsion between vertices that nearly coincide
GRAVITY = 0.12
# Each vertex is repelled by a sample of this many others, or in a large graph by fewer.
REPELLERS = 500
LARGE_GRAPH = 2000
LARGE_GRAPH_REPELLERS = 40


def check_picture_path(path: PathLike) -> str:
    """The picture's format."""
    suffix = str(path).rpartition(".")[2].lower()
    if suffix not in PICTURE_FORMATS:
        raise InputError(f"cannot tell a picture format from the name {path}; end it in .png, .svg or .pdf")
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise missing_extra("drawing", "plot") from error
    return suffix


def save_figure(figure: "Figure", path: PathLike) -> None:
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=check_picture_path(path), dpi=110)


def _spectral_start(h: Sparsifier, rng: np.random.Generator) -> Floats:
    modes = h.embedding(min(h.n, START_MODES))
    size = np.maximum(modes.std(axis=0), np.abs(modes).max(axis=0) / MAX_START_DEVIATIONS + TINY)
    points = (modes / size) @ rng.normal(size=(modes.shape[1], 2))
    points = (points - points.mean(axis=0)) / max(points.std(axis=0).max(), 1e-9)
    return points + START_JITTER * rng.normal(size=(h.n, 2))


def _layout(h: Sparsifier) -> Floats:
    """Spectral coordinates, then Fruchterman and Reingold's forces to spread the clusters that those collapse."""
    rng = make_rng(0)
    adjacency = h.to_scipy()
    averaging = adjacency.multiply(1 / np.maximum(adjacency.sum(axis=1), TINY)[:, None]).tocsr()
    repellers = REPELLERS if h.n <= LARGE_GRAPH else LARGE_GRAPH_REPELLERS
    place = _spectral_start(h, rng) @ np.array([1, 1j])  # points of the plane as complex numbers
    for step_length in STEP_LENGTHS:
        gaps = place[:, None] - (place if h.n <= REPELLERS else rng.choice(place, repellers))
        repulsion = REPULSION * (gaps / (np.abs(gaps) ** 2 + SOFTENING)).mean(axis=1)
        attraction = averaging @ place - averaging.sum(axis=1) * place
        force = repulsion + attraction - GRAVITY * place
        place = place + force * np.minimum(MAX_FORCE_SHARE, step_length / np.maximum(np.abs(force), TINY))
    place = place - place.mean()
    place = place * np.exp(-0.5j * np.angle((place**2).sum()))  # the long way lies flat
    return np.column_stack([place.real, place.imag])


def _vital_edges(h: Sparsifier) -> Ints:
    """Bridges and their like are few and matter most, and a random choice of edges to draw would miss them."""
    if not len(h.u):
        return np.zeros(0, np.int64)
    graph = graph_of(h)
    resistances, _ = estimate_resistances(Adjacency.of(graph.distinct()), seed=0)
    vital = np.flatnonzero(h.weight * resistances.between(graph.u, graph.v).remote > VITAL_LEVERAGE)
    return vital if len(vital) < MAX_VITAL_SHARE * len(h.u) else vital[:0]


def _draw_graph(axes: "Axes", h: Sparsifier) -> None:
    from matplotlib.collections import LineCollection

    points = _layout(h)

    def draw_edges(which: Ints, colour: str, width: float, alpha: float) -> None:
        segments = np.stack([points[h.u[which]], points[h.v[which]]], axis=1)
        axes.add_collection(
            LineCollection(list(segments), colors=colour, linewidths=width, alpha=alpha, rasterized=True)
        )

    vital = _vital_edges(h)
    others = make_rng(0).permutation(np.setdiff1d(np.arange(len(h.u)), vital))[:MAX_DRAWN_EDGES]
    draw_edges(others, INK, width=0.4, alpha=min(0.8, 12 / (len(others) + 1) ** 0.5))
    draw_edges(vital, ACCENT, width=1.0, alpha=0.9)
    axes.scatter(points[:, 0], points[:, 1], s=np.clip(2500 / h.n, 0.3, 40), color=INK, linewidths=0, zorder=3)
    if h.n <= MAX_NAMED_VERTICES:
        for name, point in zip(names_or_positions(h), points, strict=True):
            axes.annotate(str(name), point, xytext=(4, 4), textcoords="offset points", fontsize=8, parse_math=False)

    drawn = len(others) + len(vital)
    title = f"{h.n:,} vertices, {len(h.u):,} edges kept"
    axes.set(title=title if drawn == len(h.u) else f"{title} ({drawn:,} drawn)", aspect="equal")
    axes.set_axis_off()


def _draw_spectrum(axes: "Axes", h: Sparsifier, graph: Sparsifier) -> None:
    ratios = energy_ratios(graph, h)
    epsilon = h.report.epsilon
    if epsilon:
        axes.axhspan(1 - epsilon, 1 + epsilon, color=BAND, label=f"1 ± ε, ε = {epsilon:g}")
    axes.axhline(1, color="grey", linewidth=0.8, label=f"the graph, {len(graph.u):,} edges")
    axes.plot(np.linspace(0, 1, len(ratios)), ratios, color=INK, linewidth=2, label="the sparsifier")
    axes.set_title(f"spectral error {np.abs(ratios - 1).max():.2f}")
    axes.set(xlabel="directions x, in order", xticks=[], xlim=(0, 1))
    axes.set_ylabel("xᵀ L(sparsifier) x  /  xᵀ L(graph) x")
    axes.margins(y=0.15)
    axes.legend(loc="lower right", framealpha=1, fontsize=9)


def draw(given: Sparsifier, path: PathLike | None, graph: Sparsifier | None) -> "Figure":
    """The sparsifier and, if the graph is given, the spectrum against that."""
    check_picture_path(".png" if path is None else path)
    h = sparsifier_of(graph_of(given), given.report, given.names)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.5 if graph is None else 11, 4.2), layout="constrained")
    panels = figure.subplots(1, 1 if graph is None else 2, squeeze=False)[0]
    if h.n:
        _draw_graph(panels[0], h)
    if graph is not None:
        _draw_spectrum(panels[1], h, graph)
    if path is not None:
        save_figure(figure, path)
    return figure
