"""Telling which form a graph in memory has. docs/library.md lists the forms."""

import functools
import inspect
import sys
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy

from gpusketch.core.batch import Batch
from gpusketch.core.checks import MAX_VERTICES, check_integer
from gpusketch.core.errors import InputError
from gpusketch.io.objects.arrays import (
    from_array,
    from_attributes,
    from_device_matrix,
    from_matrix,
    from_tuple,
    scipy_of_tensor,
)
from gpusketch.io.objects.common import GraphLike, array_of
from gpusketch.io.objects.networkx_graphs import from_networkx
from gpusketch.io.objects.sources import BATCH_LENGTHS, Arcs
from gpusketch.io.objects.tables import from_table, is_table
from gpusketch.linalg.symmetry import precision_of
from gpusketch.results.sparsifier import Sparsifier


def _is_batch(item: object) -> bool:
    """A plain tuple of numbers alone is an edge, or a row of a matrix."""
    if not isinstance(item, tuple) or len(item) not in BATCH_LENGTHS:
        return False
    has_column = any(np.iterable(field) and not isinstance(field, str | bytes) for field in item)
    lacks_weight = len(item) > 3 and item[3] is None
    return isinstance(item, Batch) or has_column or lacks_weight


def is_function(source: object) -> bool:
    """Not just anything that can be called: PyTorch Geometric's graphs can."""
    return inspect.isroutine(source) or isinstance(source, functools.partial)


def is_stream(source: object) -> bool:
    """Whether it is batches, or a function that gives them, and no graph."""
    if isinstance(source, tuple) and len(source) == 2:  # it could be an edge_index of tuples, and its weights
        return all(map(_is_batch, source))
    if isinstance(source, Sequence):
        return len(source) > 0 and _is_batch(source[0])
    is_reader = isinstance(source, Iterable) and hasattr(source, "weight_range") and not is_table(source)
    return isinstance(source, Iterator) or is_reader or is_function(source)


def _read_form(graph: GraphLike, weight: GraphLike, n: int | None, columns: str | None) -> Sparsifier | Arcs:
    if is_stream(graph):
        raise InputError(f"this {type(graph).__name__} is no graph in memory; a stream of batches goes to summarise")
    if "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph):
        return from_networkx(graph, weight)
    if is_table(graph):
        return from_table(graph, weight, n, columns)
    if hasattr(graph, "edge_index"):
        return from_attributes(graph, weight, n)
    if isinstance(graph, tuple) and len(graph) in (2, 3) and array_of(graph[0]).ndim in (1, 2):
        return from_tuple(graph, weight, n)
    if "sparse" in str(getattr(graph, "layout", "")):
        return from_matrix(scipy_of_tensor(graph), weight, precision_of(graph))
    if type(graph).__module__.startswith("cupyx"):
        if weight is None and (arcs := from_device_matrix(graph)):
            return arcs
        graph = graph.get()
    if isinstance(graph, Sparsifier) or scipy.sparse.issparse(graph):
        return from_matrix(graph, weight)
    return from_array(graph, weight, n)


def check_takes_columns(graph: GraphLike, columns: str | None) -> None:
    if columns is not None and not is_table(graph):
        raise InputError(f"columns is for a table, not for a {type(graph).__name__}; leave it out")


def check_size(n: int | None, actual: int) -> None:
    if n is not None and check_integer("n", n, 0, MAX_VERTICES) != actual:
        raise InputError(f"n is {n:,}, but this graph has {actual:,} vertices of its own; leave it out")


def read_object(
    graph: GraphLike, weight: GraphLike = None, n: int | None = None, columns: str | None = None
) -> Sparsifier | Arcs:
    """A Sparsifier for a form that gives each pair one weight, and arcs for any list."""
    check_takes_columns(graph, columns)
    source = _read_form(graph, weight, n, columns)
    check_size(n, source.n)
    return source
