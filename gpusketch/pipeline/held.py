"""A graph in memory, in any form, as pairs that can be visited again."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.updates import any_array
from gpusketch.core.names import NameArray
from gpusketch.io.objects.common import GraphLike, refuse_weight
from gpusketch.io.objects.forms import check_size, check_takes_columns, read_object
from gpusketch.io.objects.sources import Arcs
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.symmetry import precision_of
from gpusketch.pipeline.both_ways import Stream
from gpusketch.pipeline.reader import EdgeReader, stream_of, whole_graph
from gpusketch.results.dense import DenseMatrix
from gpusketch.results.report import Report
from gpusketch.results.sparsifier import Sparsifier, graph_of
from gpusketch.sampling.pairs import ListedPairs, Pairs
from gpusketch.summary import Accepts

MIN_DENSE_VERTICES = 4  # a smaller square could be a list of edges


class Held(NamedTuple):
    pairs: Pairs
    names: NameArray | None


def _dense_array(graph: GraphLike, backend: Backend) -> np.ndarray | None:
    shape = tuple(getattr(graph, "shape", ()))
    is_square = len(shape) == 2 and shape[0] == shape[1] >= MIN_DENSE_VERTICES
    is_array = hasattr(graph, "__dlpack__") or hasattr(graph, "__cuda_array_interface__")
    if not is_square or not is_array or "sparse" in str(getattr(graph, "layout", "")):
        return None
    array = any_array("the graph", graph, backend)
    return array if array.dtype.kind in "biuf" else None


def _read(graph: GraphLike, weight: GraphLike, n: int | None, columns: str | None) -> Sparsifier | Arcs:
    if not isinstance(graph, EdgeReader):
        return read_object(graph, weight, n, columns)
    check_takes_columns(graph, columns)
    refuse_weight(weight, "an EdgeReader")
    check_size(n, graph.n)
    return whole_graph(stream_of(graph))


def exact_sparsifier(graph: GraphLike, weight: GraphLike, n: int | None, columns: str | None) -> Sparsifier:
    """The whole graph, on the host."""
    source = _read(graph, weight, n, columns)
    if isinstance(source, Sparsifier):
        return source
    ((u, v, _, weights),) = Stream(source).batches(Accepts())
    return Sparsifier(source.n, u, v, weights, names=source.names)


def held_graph(
    graph: GraphLike, weight: GraphLike, n: int | None, backend: Backend, report: Report, columns: str | None = None
) -> Held:
    """The report gets the input's counts and notes."""
    check_takes_columns(graph, columns)
    array = _dense_array(graph, backend)
    if array is not None or isinstance(graph, DenseMatrix):
        refuse_weight(weight, "an adjacency matrix")
        matrix = graph if array is None else DenseMatrix(backend, array, "the graph", precision_of(graph))
        check_size(n, matrix.n)
        report.updates = matrix.count()
        report.loops = matrix.loops
        return Held(matrix, None)

    source = _read(graph, weight, n, columns)
    if isinstance(source, Sparsifier):
        report.updates = source.report.updates
        report.loops = source.report.loops
        if source is not graph:
            report.notes = list(source.report.notes)
            report.warnings = list(source.report.warnings)
        return Held(ListedPairs(graph_of(source).on(backend)), source.names)

    stream = Stream(source, rule_is_an_option=False)
    ((u, v, _, weights),) = stream.batches(Accepts(backend=backend.address))
    u, v = backend.put(u), backend.put(v)
    is_edge = u != v
    listed = Graph.of(backend, source.n, u, v, is_edge if weights is None else is_edge * backend.put(weights))
    report.updates = stream.listed or 0
    report.loops = len(u) - int(backend.xp.count_nonzero(is_edge))
    report.notes = list(source.notes)
    return Held(ListedPairs(listed), source.names)
