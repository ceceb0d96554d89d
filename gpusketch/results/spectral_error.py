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
    """max |xᵀ L_H x / xᵀ L_G x - 1| over all x."""
    return float(np.abs(energy_ratios(g, h) - 1).max())
