"""One call for a graph that is already in memory."""

import sys
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse

from gpusketch.backends import get_backend, host_backend
from gpusketch.backends.updates import check_updates
from gpusketch.core.arrays import to_host
from gpusketch.core.checks import check_choice, check_epsilon, check_max_edges, check_seed
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.names import name_array
from gpusketch.io.graph_files import BOTH_WAYS_NOTE
from gpusketch.io.survey import ArcBalance
from gpusketch.io.text.dialect import header_roles
from gpusketch.results.finish import as_sparsifier, finish
from gpusketch.results.report import Report, warn
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.results.spectral_error import as_graph
from gpusketch.sampling.bss import barrier_sparsify
from gpusketch.sampling.edges import EdgeSample


def _array(values: Any) -> np.ndarray:
    """On the host. SketchTensors of other libraries come through DLPack."""
    if isinstance(values, np.ndarray | pa.Array) or hasattr(values, "get") or not hasattr(values, "__dlpack__"):
        return np.asarray(to_host(values))
    values = values.detach() if hasattr(values, "detach") else values
    on_cuda = values.__dlpack_device__()[0] == 2
    return to_host(get_backend("cuda").xp.from_dlpack(values)) if on_cuda else np.from_dlpack(values)


def _from_arcs(n: int | None, u: Any, v: Any, weight: Any, names: Any = None, mirrored: bool = True) -> Sparsifier:
    """The readers' rule: if every edge is listed both ways it counts once, and else all listings add up."""
    batch = check_updates(host_backend(), 2**31 - 2 if n is None else n, u, v, 1.0 if weight is None else weight)
    n = 1 + int(max(batch.u.max(initial=-1), batch.v.max(initial=-1))) if n is None else n
    graph, mirror = Sparsifier(n, batch.u, batch.v, batch.weight, names=names), ArcBalance()
    mirror.add(batch.u.astype(np.uint64), batch.v.astype(np.uint64), np.ascontiguousarray(batch.weight), None)
    if mirrored and mirror.both_ways:
        graph.weight /= 2
        graph.report.notes.append(BOTH_WAYS_NOTE.split(";")[0])
    return graph


def _positions(names: list[Any]) -> tuple[np.ndarray | None, dict[Any, int]]:
    """Integers go in order, so that names 0 .. n-1 are their own positions; other names stay as they came."""
    array = name_array(names)
    if array.dtype != object:
        array = np.sort(array)
    trivial = array.dtype != object and np.array_equal(array, np.arange(len(array)))
    return None if trivial else array, {name: position for position, name in enumerate(array.tolist())}


def _from_networkx(graph: Any) -> Sparsifier:
    names, position = _positions(list(graph.nodes))
    arcs = [(position[a], position[b], weight) for a, b, weight in graph.edges(data="weight", default=1.0)]
    u, v, weight = zip(*arcs, strict=True) if arcs else ((), (), ())
    return _from_arcs(len(position), u, v, weight, names, mirrored=graph.is_directed())


def _from_table(table: Any) -> Sparsifier:
    titles = list(table.column_names if isinstance(table, pa.Table | pa.RecordBatch) else table.columns)
    if len(titles) > 1 and len(titles) == len(table) and list(getattr(table, "index", ())) == titles:
        graph = as_graph(table.to_numpy(), "the table")
        return Sparsifier(graph.n, graph.u, graph.v, graph.weight, names=titles)
    roles = (
        header_roles([str(title) for title in titles])
        or ["source", "target", "weight"][: len(titles) * (len(titles) <= 3)]
    )
    if len(roles) < 2 or "op" in roles:
        raise InputError(
            f"a table needs the columns source, target and perhaps weight, and no op; this one has {titles}"
        )
    columns = {
        role: np.asarray(table[title])
        for title, role in zip(titles, roles, strict=True)
        if role in ("source", "target", "weight")
    }
    names: np.ndarray | None
    ends = [columns["source"], columns["target"]]
    if all(end.dtype.kind in "iu" and (not len(end) or end.max() < 2**63) for end in ends):
        names, place = np.unique(np.concatenate(ends, dtype=np.int64, casting="unsafe"), return_inverse=True)
        names = None if np.array_equal(names, np.arange(len(names))) else names
    else:
        listed = ends[0].tolist() + ends[1].tolist()
        if any(name is None or str(name) == "<NA>" or name != name for name in dict.fromkeys(listed)):
            raise InputError("the table has a row with no source or no target; drop it")
        names, position = _positions(list(dict.fromkeys(listed)))
        place = np.array([position[name] for name in listed], np.int64)
    return _from_arcs(
        int(place.max(initial=-1)) + 1, place[: len(table)], place[len(table) :], columns.get("weight"), names
    )


def _from_edge_index(edge_index: Any, weight: Any, n: int | None) -> Sparsifier:
    ends = _array(edge_index)
    if ends.ndim != 2 or 2 not in ends.shape:
        raise InputError(f"an edge_index has 2 rows, and an adjacency matrix is square; this has shape {ends.shape}")
    weight = None if weight is None else _array(weight)
    weight = weight[:, 0] if weight is not None and weight.shape[1:] == (1,) else weight
    u, v = ends if len(ends) == 2 else ends.T
    return _from_arcs(n, u, v, weight)


def convert(graph: Any, weight: Any = None, n: int | None = None) -> Sparsifier:
    if "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph):
        return _from_networkx(graph)
    if isinstance(graph, pa.Table | pa.RecordBatch) or hasattr(graph, "columns"):
        return _from_table(graph)
    if hasattr(graph, "edge_index"):
        weight = getattr(graph, "edge_weight", None) if weight is None else weight
        return _from_edge_index(graph.edge_index, weight, n or getattr(graph, "num_nodes", None))
    if isinstance(graph, tuple) and len(graph) in (2, 3) and _array(graph[0]).ndim in (1, 2):
        if _array(graph[0]).ndim == 2:
            return _from_edge_index(graph[0], graph[1], n)
        return _from_arcs(n, _array(graph[0]), _array(graph[1]), weight if len(graph) == 2 else _array(graph[2]))
    if type(graph).__module__.startswith("cupyx"):
        graph = graph.get()
    if isinstance(graph, Sparsifier) or scipy.sparse.issparse(graph):
        return as_graph(graph, "the graph")
    array = _array(graph)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(f"cannot make a graph of a {type(graph).__name__}; docs/api.md lists what sparsify takes")
    if isinstance(graph, list) and isinstance(graph[0], tuple) and array.shape[1] in (2, 3):
        return _from_arcs(n, array[:, 0], array[:, 1], weight if array.shape[1] == 2 else array[:, 2])
    square = len(array) == array.shape[1]
    if array.shape == (2, 2):
        square = weight is None and n is None and array[0, 1] == array[1, 0]
        if square and array.dtype.kind in "iu" and array.diagonal().any():
            raise InputError("a 2 by 2 array of integers could be a matrix or an edge_index; give n=, or use floats")
    return as_graph(array, "the graph") if square else _from_edge_index(array, weight, n)


def sparsify(
    graph: Any, epsilon: float = 0.5, max_edges: int | None = None, seed: int = 0, backend: str = "auto", *,
    weight: Any = None, n: int | None = None, method: str = "sample",
) -> Sparsifier:  # fmt: skip
    """A spectral sparsifier of a graph in memory, with at most 10·n/ε² edges, or at most `max_edges`.

    `graph` is a symmetric adjacency matrix (SciPy, NumPy or CuPy), a NetworkX graph, a pandas or Arrow table of
    source, target and weight, a tuple ``(u, v[, weight])``, or a PyTorch Geometric style ``edge_index``: alone with
    `weight` and `n`, as ``(edge_index, edge_weight)``, or as an object with those attributes.

    `method` is "sample", by effective resistance with a degree fit, or "bss": deterministic, with far fewer edges,
    for up to 500 vertices.

    >>> len(sparsify(1 - np.eye(200)).u) <= 10 * 200 / 0.5**2
    True
    """
    epsilon, max_edges, engine = check_epsilon(epsilon), check_max_edges(max_edges), get_backend(backend)
    check_choice("method", method, ("sample", "bss"))
    whole = convert(graph, weight, n)
    report = Report(method, engine.name, epsilon, updates=whole.report.updates, loops=whole.report.loops)
    report.notes = [] if whole is graph else list(whole.report.notes)
    if method == "sample":
        with engine.memory_guard("sparsifying"):
            return finish(
                EdgeSample.whole(whole._graph().on(engine)), report, make_rng(check_seed(seed)), max_edges, whole.names
            )
    result, report.expected_error = barrier_sparsify(whole._graph(), epsilon, max_edges)
    if report.expected_error > epsilon:
        warn(report, f"with max_edges={max_edges}, the error is {report.expected_error:.2f}; raise max_edges")
    return as_sparsifier(result, report, whole.names)
