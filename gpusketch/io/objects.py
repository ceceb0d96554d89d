"""Graphs and streams in memory as sources. docs/library.md lists the forms."""

import itertools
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
from gpusketch.core.messages import option, shown
from gpusketch.core.names import NameArray, name_array
from gpusketch.io.columns import SAMPLE_ROWS, ReadNote, decide
from gpusketch.io.columns.roles import unused_numbers_note
from gpusketch.io.formats.attributes import attribute_columns
from gpusketch.io.frames import Frame
from gpusketch.io.options import ReadOptions
from gpusketch.io.source import Source
from gpusketch.io.survey import Survey
from gpusketch.linalg.symmetry import arc_products, precision_of, products_agree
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
            self.survey.balance.allow_for(precision_of(weight))
            self.survey.add_arcs(arcs.u, arcs.v, arcs.weight, None, is_all=True)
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
    if weight is None:
        columns = attribute_columns(edge[2] for edge in itertools.islice(graph.edges(data=True), SAMPLE_ROWS))
        if unused := [column for column in columns if column.is_numeric and column.title != "weight"]:
            labels = [column.label for column in unused]
            source.notes.append(unused_numbers_note(labels, option("weight", unused[0].title)))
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


def _is_table(graph: GraphLike) -> bool:
    return isinstance(graph, pa.Table | pa.RecordBatch) or hasattr(graph, "columns") or hasattr(graph, "to_frame")


def _from_square_table(table: GraphLike) -> Sparsifier | None:
    """None unless its rows and its columns have the same labels, in any order."""
    titles = [str(title) for title in getattr(table, "columns", ())]
    if not hasattr(table, "iloc") or len(titles) < 2 or len(titles) != len(table):
        return None
    labels = [str(label) for label in table.index]
    if sorted(labels) != sorted(titles) or (labels != titles and len(set(labels)) < len(labels)):
        return None
    place = {title: at for at, title in enumerate(titles)}
    ordered = table if labels == titles else table.iloc[:, [place[label] for label in labels]]
    try:
        matrix = ordered.to_numpy(na_value=np.nan)
        matrix = matrix if matrix.dtype.kind in "biuf" else matrix.astype(np.float64)
    except (TypeError, ValueError):
        matrix = ordered.to_numpy()
    graph = as_sparsifier(matrix, "the table")
    graph.names = name_array(table.index)
    return graph


def _table_weights(values: np.ndarray) -> np.ndarray:
    """Decimals, booleans, and numbers that are held as text."""
    try:
        return values if values.dtype.kind in "iuf" else values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the table's weights must be numbers ({error}); mend them, or check weight=") from error


def _from_table(table: GraphLike, weight: GraphLike, n: int | None, columns: str | None) -> Sparsifier | Arcs:
    table = table if hasattr(table, "columns") else table.to_frame()
    if columns is None and (graph := _from_square_table(table)):
        refuse_weight(weight, "an adjacency matrix")
        return graph
    frame = Frame(table)
    options = ReadOptions(columns=columns, weight=weight if isinstance(weight, str) else None)
    roles = decide(frame.columns(), options, lambda problem: InputError(f"the table: {problem}"))
    if "op" in roles.places:
        raise InputError("a table in memory cannot have an op column; save it as Parquet, and give summarise the file")
    source, target = (frame.values(roles.places[role]) for role in ("source", "target"))
    is_given = weight is not None and not isinstance(weight, str)
    if is_given:
        weight = _array(weight)
    else:
        weight = _table_weights(frame.values(roles.places["weight"])) if "weight" in roles.places else None

    names, place = _table_ends(source, target)
    count = int(place.max(initial=-1)) + 1
    if n not in (None, count) and (names is None or names.dtype != object):  # then the ids are positions
        arcs = Arcs(n, source, target, weight)
    else:
        arcs = Arcs(count, place[: len(table)], place[len(table) :], weight, names)
    arcs.notes = [] if is_given else [ReadNote.of("a table", roles), *roles.notes]
    return arcs


def _from_edge_index(edge_index: GraphLike, weight: GraphLike, n: int | None) -> Arcs:
    ends = _array(edge_index)
    if ends.ndim != 2 or 2 not in ends.shape:
        raise InputError(f"an edge_index has 2 rows, and an adjacency matrix is square; this has shape {ends.shape}")
    if weight is not None and np.shape(weight)[1:] == (1,):
        weight = weight[:, 0] if hasattr(weight, "shape") else np.asarray(weight)[:, 0]
    u, v = ends if len(ends) == 2 else ends.T
    return Arcs(n, u, v, weight)


def _from_tuple(columns: tuple[GraphLike, ...], weight: GraphLike, n: int | None) -> Arcs:
    is_edge_index = _array(columns[0]).ndim == 2
    if is_edge_index and len(columns) > 2:
        raise InputError("a tuple that starts with an edge_index has only its weights after it")
    own_weight = columns[-1] if is_edge_index or len(columns) == 3 else None
    if own_weight is not None:
        refuse_weight(weight, "this list of edges")
        weight = own_weight
    if is_edge_index:
        return _from_edge_index(columns[0], weight, n)
    return Arcs(n, _array(columns[0]), _array(columns[1]), weight)


def _from_array(graph: GraphLike, weight: GraphLike, n: int | None) -> Sparsifier | Arcs:
    array = _array(graph)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(f"cannot make a graph of a {type(graph).__name__}; docs/library.md lists what sparsify takes")
    if isinstance(graph, list) and isinstance(graph[0], tuple) and array.shape[1] in (2, 3):
        return _from_tuple(tuple(array.T), weight, n)
    is_matrix = len(array) == array.shape[1]
    if array.shape == (2, 2):
        is_matrix = weight is None and n is None and array[0, 1] == array[1, 0]
        if is_matrix and array.dtype.kind in "iu" and array.diagonal().any():
            raise InputError("a 2 by 2 array of integers could be a matrix or an edge_index; give n=, or use floats")
    return (
        _from_matrix(to_host(array), weight, precision_of(graph)) if is_matrix else _from_edge_index(array, weight, n)
    )


def _from_matrix(matrix: GraphLike, weight: GraphLike, precision: float | None = None) -> Sparsifier:
    refuse_weight(weight, "a Sparsifier" if isinstance(matrix, Sparsifier) else "an adjacency matrix")
    return as_sparsifier(matrix, "the graph", precision)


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
        if not float(weight.min()) >= 0:
            return None
        if not products_agree(*arc_products(backend, n, row, column, weight), precision_of(matrix)):
            return None
        arcs = Arcs(n, *backend.select((row <= column) & (weight != 0), row, column, weight))
    arcs.both_ways = "add"
    return arcs


def _from_attributes(graph: GraphLike, weight: GraphLike, n: int | None) -> Arcs:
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


def _scipy_of_tensor(tensor: GraphLike) -> scipy.sparse.coo_array:
    """Of a sparse PyTorch tensor, in any layout."""
    entries = tensor.detach().to_sparse_coo().coalesce()
    if entries.dim() != 2 or entries.dense_dim():
        raise InputError(f"a sparse tensor must be a square matrix, not of shape {tuple(entries.shape)}")
    values, ends = (to_host(_array(part)) for part in (entries.values(), entries.indices()))
    return scipy.sparse.coo_array((values.astype(np.float64), tuple(ends)), tuple(entries.shape))


def _read_form(graph: GraphLike, weight: GraphLike, n: int | None, columns: str | None) -> Sparsifier | Arcs:
    if "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph):
        return _from_networkx(graph, weight)
    if _is_table(graph):
        return _from_table(graph, weight, n, columns)
    if hasattr(graph, "edge_index"):
        return _from_attributes(graph, weight, n)
    if isinstance(graph, tuple) and len(graph) in (2, 3) and _array(graph[0]).ndim in (1, 2):
        return _from_tuple(graph, weight, n)
    if "sparse" in str(getattr(graph, "layout", "")):
        return _from_matrix(_scipy_of_tensor(graph), weight, precision_of(graph))
    if type(graph).__module__.startswith("cupyx"):
        if weight is None and (arcs := _from_device_matrix(graph)):
            return arcs
        graph = graph.get()
    if isinstance(graph, Sparsifier) or scipy.sparse.issparse(graph):
        return _from_matrix(graph, weight)
    return _from_array(graph, weight, n)


def check_takes_columns(graph: GraphLike, columns: str | None) -> None:
    if columns is not None and not _is_table(graph):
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
