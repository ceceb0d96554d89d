"""Arrays and tensors: matrices, columns of edges, and PyTorch Geometric's forms."""

from __future__ import annotations

import numpy as np
import scipy

from gpusketch.backends.updates import backend_holding
from gpusketch.core.arrays import to_host
from gpusketch.core.errors import InputError
from gpusketch.core.messages import option
from gpusketch.io.columns.roles import unused_numbers_note
from gpusketch.io.objects.common import GraphLike, array_of, refuse_weight
from gpusketch.io.objects.sources import Arcs
from gpusketch.linalg.symmetry import arc_products, precision_of, products_agree
from gpusketch.results.adjacency import as_sparsifier
from gpusketch.results.sparsifier import Sparsifier


def _from_edge_index(edge_index: GraphLike, weight: GraphLike, n: int | None) -> Arcs:
    ends = array_of(edge_index)
    if ends.ndim != 2 or 2 not in ends.shape:
        raise InputError(f"an edge_index has 2 rows, and an adjacency matrix is square; this has shape {ends.shape}")
    if weight is not None and np.shape(weight)[1:] == (1,):
        weight = weight[:, 0] if hasattr(weight, "shape") else np.asarray(weight)[:, 0]
    u, v = ends if len(ends) == 2 else ends.T
    return Arcs(n, u, v, weight)


def from_tuple(columns: tuple[GraphLike, ...], weight: GraphLike, n: int | None) -> Arcs:
    is_edge_index = array_of(columns[0]).ndim == 2
    if is_edge_index and len(columns) > 2:
        raise InputError("a tuple that starts with an edge_index has only its weights after it")
    own_weight = columns[-1] if is_edge_index or len(columns) == 3 else None
    if own_weight is not None:
        refuse_weight(weight, "this list of edges")
        weight = own_weight
    if is_edge_index:
        return _from_edge_index(columns[0], weight, n)
    return Arcs(n, array_of(columns[0]), array_of(columns[1]), weight)


def _even_array(graph: GraphLike) -> np.ndarray:
    try:
        return array_of(graph)
    except InputError as error:
        if not isinstance(graph, list | tuple) or not isinstance(error.__cause__, ValueError):
            raise
        raise InputError(
            f"the entries of this {type(graph).__name__} differ in shape; give a list of edges that are all (u, v) or "
            "all (u, v, weight), or give summarise a list of batches that are tuples (u, v, delta, weight)"
        ) from error


def from_array(graph: GraphLike, weight: GraphLike, n: int | None) -> Sparsifier | Arcs:
    array = _even_array(graph)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(
            f"cannot make a graph of a {type(graph).__name__}; give an adjacency matrix, a list of edges, "
            "or another form that docs/library.md lists"
        )
    if isinstance(graph, list) and isinstance(graph[0], tuple) and array.shape[1] in (2, 3):
        return from_tuple(tuple(array.T), weight, n)
    is_matrix = len(array) == array.shape[1]
    if array.shape == (2, 2):
        is_matrix = weight is None and n is None and array[0, 1] == array[1, 0]
        if is_matrix and array.dtype.kind in "iu" and array.diagonal().any():
            raise InputError("a 2 by 2 array of integers could be a matrix or an edge_index; give n=, or use floats")
    return from_matrix(to_host(array), weight, precision_of(graph)) if is_matrix else _from_edge_index(array, weight, n)


def from_matrix(matrix: GraphLike, weight: GraphLike, precision: float | None = None) -> Sparsifier:
    refuse_weight(weight, "a Sparsifier" if isinstance(matrix, Sparsifier) else "an adjacency matrix")
    return as_sparsifier(matrix, "the graph", precision)


def from_device_matrix(matrix: GraphLike) -> Arcs | None:
    """None leaves it to the host, which reads every format and says what is wrong with a bad matrix."""
    n = matrix.shape[0]
    if (
        matrix.format not in ("csr", "csc", "coo")
        or matrix.shape != (n, n)
        or matrix.dtype.kind != "f"
        or not matrix.nnz
    ):
        return None
    backend = backend_holding(matrix.data)
    xp = backend.xp
    with backend.memory_guard("reading the graph"):
        if matrix.format == "coo":
            row, column = matrix.row, matrix.col
        else:
            row, column = xp.searchsorted(matrix.indptr, xp.arange(matrix.nnz), side="right") - 1, matrix.indices
        weight = xp.where(row == column, matrix.data != 0, matrix.data).astype(np.float64)  # a loop may hold anything
        if not float(weight.min()) >= 0:
            return None
        if not products_agree(*arc_products(backend, n, row, column, weight), precision_of(matrix)):
            return None
        arcs = Arcs(n, *backend.select((row <= column) & (weight != 0), row, column, weight))
    arcs.both_ways = "add"
    return arcs


def from_attributes(graph: GraphLike, weight: GraphLike, n: int | None) -> Arcs:
    """As PyTorch Geometric has them."""
    if isinstance(weight, str) and getattr(graph, weight, None) is None:
        raise InputError(f"weight is {weight!r}, but the {type(graph).__name__} has no such attribute")
    edges = max(graph.edge_index.shape) if hasattr(graph.edge_index, "shape") else None
    shapes = {name: tuple(getattr(getattr(graph, name, None), "shape", ())) for name in ("weight", "edge_attr")}
    fitting = [name for name, shape in shapes.items() if shape in ((edges,), (edges, 1))]
    if weight is None and getattr(graph, "edge_weight", None) is not None:
        weight = "edge_weight"
    elif weight is None and "weight" in fitting:
        weight = "weight"
    values = getattr(graph, weight) if isinstance(weight, str) else weight
    arcs = _from_edge_index(graph.edge_index, values, n or getattr(graph, "num_nodes", None))
    if weight is None and "edge_attr" in fitting:
        arcs.notes.append(unused_numbers_note(["'edge_attr'"], option("weight", "edge_attr")))
    return arcs


def scipy_of_tensor(tensor: GraphLike) -> scipy.sparse.coo_array:
    """Of a sparse PyTorch tensor, in any layout."""
    entries = tensor.detach().to_sparse_coo().coalesce()
    if entries.dim() != 2 or entries.dense_dim():
        raise InputError(f"a sparse tensor must be a square matrix, not of shape {tuple(entries.shape)}")
    values, ends = (to_host(array_of(part)) for part in (entries.values(), entries.indices()))
    return scipy.sparse.coo_array((values.astype(np.float64), tuple(ends)), tuple(entries.shape))
