"""Graphs and streams in memory as sources. docs/api.md lists the forms."""

import sys
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, Self, TypeAlias

import numpy as np
import pyarrow as pa
import scipy.sparse
from numpy.typing import ArrayLike

from gpusketch.backends import host_backend
from gpusketch.backends.updates import any_array, backend_holding, check_updates
from gpusketch.core.arrays import Ints, to_host
from gpusketch.core.batch import Batch, EventBatch
from gpusketch.core.checks import MAX_VERTICES, WeightRange, check_integer, check_weight_range
from gpusketch.core.errors import InputError
from gpusketch.core.names import NameArray, name_array
from gpusketch.io.source import Source
from gpusketch.io.survey import Survey
from gpusketch.io.text.dialect import header_roles, places_of
from gpusketch.io.text.fields import shown
from gpusketch.linalg.symmetry import arcs_are_symmetric
from gpusketch.results.adjacency import as_sparsifier
from gpusketch.results.hypergraph import Hypergraph, sample_of
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.sampling.hyperedge_batch import HyperedgeBatch, check_ragged
from gpusketch.summary import Accepts

GraphLike: TypeAlias = Any  # other libraries' classes, known by what they offer


class Arcs(Source[Batch]):
    """A list of edges, in which each may be listed both ways."""

    label = "the graph"

    def __init__(
        self, n: int | None, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None, names: NameArray | None = None
    ) -> None:
        super().__init__()
        limit = MAX_VERTICES if n is None else check_integer("n", n, 0, MAX_VERTICES)
        self.names = names
        self.both_ways = "auto"
        self.survey = Survey()
        backend = self._backend = backend_holding(u, v, weight)
        with backend.memory_guard("reading the graph"):
            arcs = check_updates(backend, limit, u, v, weight)
            ones = arcs.xp.broadcast_to(arcs.xp.ones(1, dtype=np.int8), (len(arcs.u),))
            self._arcs = Batch(arcs.u, arcs.v, ones, arcs.weight)
            self.n = limit
            if n is None:
                self.n = 1 + max(int(arcs.u.max()), int(arcs.v.max())) if len(arcs.u) else 0
            self.survey.add_arcs(arcs.u, arcs.v, arcs.weight, None)
        self.weight_range = self.survey.weight_range

    @classmethod
    def of_graph(cls, graph: Sparsifier) -> Self:
        return cls(graph.n, graph.u, graph.v, graph.weight, graph.names)

    def batches(self, accepts: Accepts) -> Iterator[Batch]:
        u, v, delta, weight = self._arcs
        if accepts.backend != self._backend.address or not self._backend.is_current:
            u, v, delta, weight = to_host(u), to_host(v), to_host(delta), to_host(weight)
        if weight is not None and not accepts.any_weight:
            weight = np.where(u == v, 0.0, weight)  # a loop's weight does not matter
        yield Batch(u, v, delta, weight)


class Batches(Source[Batch | EventBatch]):
    """Any iterable of batches."""

    label = "the stream"

    def __init__(self, n: int, weight_range: WeightRange | None, batches: Callable[[], Iterable[Batch]]) -> None:
        super().__init__()
        self.n = check_integer("vertices", n, 1, MAX_VERTICES)
        self.weight_range = check_weight_range(weight_range)
        self._batches = batches

    def batches(self, accepts: Accepts) -> Iterator[Batch | EventBatch]:
        for batch in self._batches():
            if not isinstance(batch, tuple) or len(batch) not in (3, 4, 5):
                raise InputError(f"a stream must yield batches of (u, v, delta[, weight[, event]]), not {shown(batch)}")
            u, v, delta, weight, event = (*batch, None, None)[:5]
            if event is not None and not accepts.events:
                raise InputError("this stream has event ids, which need a GraphSketch that was made with events=True")
            updates = check_updates(host_backend(), self.n, u, v, weight, delta, event=event)
            delta = np.ones(len(updates.u), np.int8) if updates.delta is None else updates.delta
            plain = Batch(updates.u, updates.v, delta, updates.weight)
            yield plain if updates.event is None else EventBatch(*plain, updates.event.view(np.int64))


class WholeHypergraph(Source[HyperedgeBatch]):
    items = "hyperedges"
    label = "the hypergraph"

    def __init__(self, hypergraph: Hypergraph) -> None:
        super().__init__()
        self._sample = sample_of(hypergraph)
        self.n = hypergraph.n
        self.names = hypergraph.names

    def batches(self, accepts: Accepts) -> Iterator[HyperedgeBatch]:
        yield check_ragged(self.n, self._sample.sizes, self._sample.members, self._sample.weight)


def _array(values: GraphLike) -> np.ndarray:
    """On the host or on a GPU, wherever it was."""
    return any_array(f"this {type(values).__name__}", values, backend_holding(values))


def _ordered(names: list[Hashable]) -> tuple[NameArray | None, dict[Hashable, int]]:
    """Integers go in order, so that names 0 .. n-1 are their own positions; other names stay as they came."""
    array = name_array(names)
    if array.dtype != object:
        array = np.sort(array)
    position = {name: at for at, name in enumerate(array.tolist())}
    return None if array.dtype != object and np.array_equal(array, np.arange(len(array))) else array, position


def refuse_weight(weight: GraphLike, what: str) -> None:
    if weight is not None:
        raise InputError(f"weight does not apply to {what}, which has weights of its own; leave it out")


def _networkx_weights(graph: GraphLike, weight: GraphLike) -> GraphLike:
    """From an attribute, where an edge that lacks it weighs 1, as in NetworkX. Or an array, in the edges' order."""
    if weight is not None and not isinstance(weight, str):
        return weight
    values = [value for _, _, value in graph.edges(data=weight or "weight")]
    if weight not in (None, "weight") and values and all(value is None for value in values):
        known = sorted({str(name) for _, _, attributes in graph.edges(data=True) for name in attributes})
        raise InputError(f"weight is {weight!r}, but no edge has that attribute; they have {known}")
    return [1.0 if value is None else value for value in values]


def _from_networkx(graph: GraphLike, weight: GraphLike) -> Arcs:
    names, position = _ordered(list(graph.nodes))
    u, v = np.array([(position[a], position[b]) for a, b in graph.edges()], np.int64).reshape(-1, 2).T
    source = Arcs(len(position), u, v, _networkx_weights(graph, weight), names)
    if not graph.is_directed():
        source.both_ways = "add"
    return source


def _table_ends(source: np.ndarray, target: np.ndarray) -> tuple[NameArray | None, Ints]:
    """The names in two columns, and the position of each entry of both, end to end."""
    if all(end.dtype.kind in "iu" and end.max(initial=0) < 2**63 for end in (source, target)):
        numbers, place = np.unique(
            np.concatenate([source, target], dtype=np.int64, casting="unsafe"), return_inverse=True
        )
        return None if np.array_equal(numbers, np.arange(len(numbers))) else numbers, place
    listed = source.tolist() + target.tolist()
    distinct = list(dict.fromkeys(listed))
    if any(name is None or str(name) == "<NA>" or name != name for name in distinct):
        raise InputError("the table has a row with no source or no target; drop it")
    names, position = _ordered(distinct)
    return names, np.array([position[name] for name in listed], np.int64)


def _table_columns(table: GraphLike, titles: list[Hashable], weight: GraphLike) -> dict[str, np.ndarray]:
    """By role. `weight` is a column's title, or the weights themselves."""
    if isinstance(weight, str):
        if weight not in titles:
            raise InputError(f"weight is {weight!r}, but the table has no such column; it has {titles}")
        others = [title for title in titles if title != weight]
        return _table_columns(table, others, None) | {"weight": np.asarray(table[weight])}
    by_position = ["source", "target", "weight"][: len(titles)] if len(titles) <= 3 else []
    roles = header_roles([str(title) for title in titles]) or by_position
    if len(roles) < 2 or "op" in roles:
        raise InputError(
            f"a table needs the columns source, target and perhaps weight, and no op; this one has {titles}"
        )
    columns = {role: np.asarray(table[titles[index]]) for role, index in places_of(roles).items()}
    return columns if weight is None else columns | {"weight": _array(weight)}


def _from_table(table: GraphLike, weight: GraphLike, n: int | None) -> Sparsifier | Arcs:
    titles = list(table.column_names if isinstance(table, pa.Table | pa.RecordBatch) else table.columns)
    if len(titles) > 1 and len(titles) == len(table) and list(getattr(table, "index", ())) == titles:
        refuse_weight(weight, "an adjacency matrix")
        graph = as_sparsifier(table.to_numpy(), "the table")
        graph.names = name_array(titles)
        return graph
    columns = _table_columns(table, titles, weight)
    names, place = _table_ends(columns["source"], columns["target"])
    count = int(place.max(initial=-1)) + 1
    if n not in (None, count) and (names is None or names.dtype != object):  # then the ids are positions
        return Arcs(n, columns["source"], columns["target"], columns.get("weight"))
    return Arcs(count, place[: len(table)], place[len(table) :], columns.get("weight"), names)


def _from_edge_index(edge_index: GraphLike, weight: GraphLike, n: int | None) -> Arcs:
    ends = _array(edge_index)
    if ends.ndim != 2 or 2 not in ends.shape:
        raise InputError(f"an edge_index has 2 rows, and an adjacency matrix is square; this has shape {ends.shape}")
    if weight is not None:
        weight = _array(weight)
        if weight.shape[1:] == (1,):
            weight = weight[:, 0]
    u, v = ends if len(ends) == 2 else ends.T
    return Arcs(n, u, v, weight)


def _from_tuple(columns: tuple[GraphLike, ...], weight: GraphLike, n: int | None) -> Arcs:
    is_edge_index = _array(columns[0]).ndim == 2
    if is_edge_index and len(columns) > 2:
        raise InputError("a tuple that starts with an edge_index has only its weights after it")
    own_weight = columns[-1] if is_edge_index or len(columns) == 3 else None
    if own_weight is not None:
        refuse_weight(weight, "this list of edges")
        weight = _array(own_weight)
    if is_edge_index:
        return _from_edge_index(columns[0], weight, n)
    return Arcs(n, _array(columns[0]), _array(columns[1]), weight)


def _from_array(graph: GraphLike, weight: GraphLike, n: int | None) -> Sparsifier | Arcs:
    array = _array(graph)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(f"cannot make a graph of a {type(graph).__name__}; docs/api.md lists what sparsify takes")
    if isinstance(graph, list) and isinstance(graph[0], tuple) and array.shape[1] in (2, 3):
        return _from_tuple(tuple(array.T), weight, n)
    is_matrix = len(array) == array.shape[1]
    if array.shape == (2, 2):
        is_matrix = weight is None and n is None and array[0, 1] == array[1, 0]
        if is_matrix and array.dtype.kind in "iu" and array.diagonal().any():
            raise InputError("a 2 by 2 array of integers could be a matrix or an edge_index; give n=, or use floats")
    return _from_matrix(to_host(array), weight) if is_matrix else _from_edge_index(array, weight, n)


def _from_matrix(matrix: GraphLike, weight: GraphLike) -> Sparsifier:
    refuse_weight(weight, "a Sparsifier" if isinstance(matrix, Sparsifier) else "an adjacency matrix")
    return as_sparsifier(matrix, "the graph")


def _from_device_matrix(matrix: GraphLike) -> Arcs | None:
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
        if not float(weight.min()) >= 0 or not arcs_are_symmetric(backend, n, row, column, weight, matrix.dtype):
            return None
        arcs = Arcs(n, *backend.select((row <= column) & (weight != 0), row, column, weight))
    arcs.both_ways = "add"
    return arcs


def _from_attributes(graph: GraphLike, weight: GraphLike, n: int | None) -> Arcs:
    if isinstance(weight, str) and getattr(graph, weight, None) is None:
        raise InputError(f"weight is {weight!r}, but the {type(graph).__name__} has no such attribute")
    if weight is None or isinstance(weight, str):
        weight = getattr(graph, weight or "edge_weight", None)
    return _from_edge_index(graph.edge_index, weight, n or getattr(graph, "num_nodes", None))


def _read_form(graph: GraphLike, weight: GraphLike, n: int | None) -> Sparsifier | Arcs:
    if "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph):
        return _from_networkx(graph, weight)
    if isinstance(graph, pa.Table | pa.RecordBatch) or hasattr(graph, "columns"):
        return _from_table(graph, weight, n)
    if hasattr(graph, "edge_index"):
        return _from_attributes(graph, weight, n)
    if isinstance(graph, tuple) and len(graph) in (2, 3) and _array(graph[0]).ndim in (1, 2):
        return _from_tuple(graph, weight, n)
    if type(graph).__module__.startswith("cupyx"):
        if weight is None and (arcs := _from_device_matrix(graph)):
            return arcs
        graph = graph.get()
    if isinstance(graph, Sparsifier) or scipy.sparse.issparse(graph):
        return _from_matrix(graph, weight)
    return _from_array(graph, weight, n)


def check_size(n: int | None, actual: int) -> None:
    if n is not None and check_integer("n", n, 0, MAX_VERTICES) != actual:
        raise InputError(f"n is {n:,}, but this graph has {actual:,} vertices of its own; leave it out")


def read_object(graph: GraphLike, weight: GraphLike = None, n: int | None = None) -> Sparsifier | Arcs:
    """A Sparsifier for a form that gives each pair one weight, and arcs for any list."""
    source = _read_form(graph, weight, n)
    check_size(n, source.n)
    return source
