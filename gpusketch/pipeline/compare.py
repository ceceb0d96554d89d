"""A sparsifier beside its graph, which may be in any form that `sparsify` takes."""

from collections.abc import Sized
from contextlib import suppress
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from gpusketch.core.errors import InputError
from gpusketch.core.names import NameArray, name_array
from gpusketch.core.storage import PathLike
from gpusketch.io.objects.common import GraphLike
from gpusketch.pipeline.held import exact_sparsifier
from gpusketch.results import spectral_error as measuring
from gpusketch.results.adjacency import as_sparsifier
from gpusketch.results.plot import draw
from gpusketch.results.sparsifier import Sparsifier

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _square_size(graph: GraphLike) -> int | None:
    """The number of its rows, if it has as many columns."""
    if isinstance(graph, list | tuple):
        is_square = all(isinstance(row, Sized) and len(row) == len(graph) for row in graph)
        return len(graph) if is_square else None
    shape: tuple[int, ...] = getattr(graph, "shape", ())
    return shape[0] if len(shape) == 2 and shape[0] == shape[1] else None


def _read(
    graph: GraphLike,
    called: str,
    beside: Sparsifier | None = None,
    weight: GraphLike = None,
    columns: str | None = None,
) -> Sparsifier:
    """The sparsifier that it is `beside` settles what the graph alone leaves open."""
    size = _square_size(graph)
    if size is not None and (beside is None or beside.n == size) and weight is None and columns is None:
        with suppress(InputError):  # a symmetric square is a matrix, even if it could be two or three edges
            return as_sparsifier(graph, called)
    try:
        whole = exact_sparsifier(graph, weight, None, columns)
    except InputError as error:
        raise InputError(f"cannot read {called}: {error}") from error
    is_matrix = size == whole.n and not isinstance(graph, list | tuple)
    if beside is not None and beside.names is None and whole.n < beside.n and not is_matrix:
        with suppress(InputError):  # a list of edges does not show its lone vertices; any other form refuses n
            return exact_sparsifier(graph, weight, beside.n, columns)
    return whole


def _labels(graph: GraphLike, read: Sparsifier) -> NameArray | None:
    """Its names. A square table that was read as a plain matrix has them along both sides."""
    if read.names is not None or not (hasattr(graph, "index") and hasattr(graph, "columns")):
        return read.names
    labels = list(graph.index)
    return name_array(labels) if labels == list(graph.columns) and len(set(labels)) == read.n else None


def _pair(g: GraphLike, h: GraphLike, weight: GraphLike, columns: str | None) -> tuple[Sparsifier, Sparsifier]:
    """A matrix's labels count as names if the other graph has the same ones. Else they may be mere row numbers."""
    sparse = _read(h, "the sparsifier")
    whole = _read(g, "the graph", sparse, weight, columns)
    if whole.names is None or sparse.names is None:
        of_g, of_h = _labels(g, whole), _labels(h, sparse)
        if of_g is not None and of_h is not None and set(of_g.tolist()) == set(of_h.tolist()):
            whole.names, sparse.names = of_g, of_h
    return whole, sparse


def spectral_error(
    g: GraphLike, h: GraphLike, *, weight: "str | ArrayLike | None" = None, columns: str | None = None
) -> float:
    """max |xᵀ L_H x / xᵀ L_G x - 1| over all x.

    Up to 2,500 vertices a dense eigensolver gives the answer. Beyond, Lanczos iteration approaches it from below, to
    within 2%.

    Parameters
    ----------
    g, h
        The graph and its sparsifier, in any form that `sparsify` takes. If both have names, vertices are matched by
        name, and else by position.
    weight, columns : optional
        For `g`, as `sparsify` takes them.

    Returns
    -------
    float
        Infinite where H joins what G does not.

    Raises
    ------
    InputError
        If the two have other vertices, or either is no graph.

    Examples
    --------
    >>> gs.spectral_error([(0, 1, 4.0)], gs.Sparsifier(2, 0, 1, 5.0))
    0.25
    """
    return measuring.spectral_error(*_pair(g, h, weight, columns))


def plot(
    sparsifier: Sparsifier,
    path: PathLike | None = None,
    graph: GraphLike | None = None,
    *,
    weight: "str | ArrayLike | None" = None,
    columns: str | None = None,
) -> "Figure":
    """Draw a sparsifier. It needs the `plot` extra.

    Parameters
    ----------
    sparsifier : Sparsifier
    path : path, optional
        A .png, .svg or .pdf file to write.
    graph : optional
        The whole graph, in any form that `sparsify` takes. A second panel then shows the spectrum against it, with the
        ε band.
    weight, columns : optional
        For `graph`, as `sparsify` takes them.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If `path` has another suffix, or `graph` has other vertices.

    Examples
    --------
    >>> graph = gs.gallery.barbell(20).graph()
    >>> len(gs.plot(gs.sparsify(graph), graph=graph).axes)
    2
    """
    if graph is not None:
        whole, sparse = _pair(graph, sparsifier, weight, columns)
        return draw(sparse, path, whole)
    if weight is not None or columns is not None:
        raise InputError("weight and columns say how to read graph; give that too, or leave them out")
    return draw(_read(sparsifier, "the sparsifier"), path, None)
