"""The true error of a sparsifier, for when the graph is at hand."""

import numpy as np

from gpusketch.core.arrays import Floats
from gpusketch.core.names import positions_in
from gpusketch.linalg.pencil import DENSE_PENCIL_VERTICES, pencil_eigenvalues
from gpusketch.results.adjacency import GraphOrMatrix, as_sparsifier
from gpusketch.results.sparsifier import Sparsifier, circuit_of, graph_of


def _in_order_of(g: Sparsifier, h: Sparsifier) -> Sparsifier:
    place = positions_in(g, h)
    return h if place is None else Sparsifier(g.n, place[h.u], place[h.v], h.weight)


def energy_ratios(g: GraphOrMatrix, h: GraphOrMatrix, dense_vertices: int = DENSE_PENCIL_VERTICES) -> Floats:
    """The generalised eigenvalues of L_H against L_G, ascending. Of a large graph, a selection with both extremes."""
    whole = as_sparsifier(g, "g")
    sparse = _in_order_of(whole, as_sparsifier(h, "h"))
    return pencil_eigenvalues(circuit_of(whole), graph_of(sparse), dense_vertices)


def spectral_error(g: GraphOrMatrix, h: GraphOrMatrix) -> float:
    """max |xᵀ L_H x / xᵀ L_G x - 1| over all x.

    Up to 2,500 vertices a dense eigensolver gives the answer. Beyond, Lanczos iteration approaches it from below, to
    about 1%.

    Parameters
    ----------
    g, h : Sparsifier or symmetric adjacency matrix
        The graph, and its sparsifier. If both have names, vertices are matched by name.

    Returns
    -------
    float
        Infinite where H joins what G does not.

    Raises
    ------
    InputError
        If the two have other vertices, or a matrix is not symmetric.

    Examples
    --------
    >>> gs.spectral_error(gs.Sparsifier(2, 0, 1, 4.0), gs.Sparsifier(2, 0, 1, 5.0))
    0.25
    """
    return float(np.abs(energy_ratios(g, h) - 1).max())
