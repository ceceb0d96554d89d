"""One call for a graph that is already in memory."""

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends import get_backend, host_backend
from gpusketch.core.checks import check_choice, check_epsilon, check_max_edges, check_number, check_seed
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, option, option_renamed
from gpusketch.io.objects.common import GraphLike
from gpusketch.linalg.graph import Graph
from gpusketch.pipeline.held import held_graph
from gpusketch.results.finish import finish_pairs
from gpusketch.results.report import Report, warn
from gpusketch.results.sparsifier import Sparsifier, sparsifier_of
from gpusketch.sampling.bss import barrier_sparsify, check_bss_size
from gpusketch.sampling.pairs import Pairs
from gpusketch.sampling.revisit import all_edges


def _check_keep(keep: float | None, max_edges: int | None) -> float | None:
    if keep is None:
        return None
    if max_edges is not None:
        raise InputError(f"{option('keep')} takes the place of {option('max_edges')}; give one of them")
    return check_number(option("keep"), keep, np.finfo(float).eps, 1)


def _by_barriers(pairs: Pairs, report: Report, epsilon: float, max_edges: int | None) -> Graph:
    check_bss_size(int((pairs.degrees() > 0).sum()))
    sparse, report.expected_error = barrier_sparsify(all_edges(pairs).graph.on(host_backend()), epsilon, max_edges)
    if report.expected_error > epsilon:
        cap = option("max_edges", max_edges)
        text = f"with {cap}, the error is {report.expected_error:.2f}; raise {option('max_edges')}"
        warn(report, Message(Code.EXPECTED_ERROR, text))
    return sparse


def sparsify(
    graph: GraphLike,
    epsilon: float = 0.5,
    max_edges: int | None = None,
    seed: int = 0,
    backend: str = "auto",
    *,
    weight: "str | ArrayLike | None" = None,
    n: int | None = None,
    method: str = "sample",
    keep: float | None = None,
    columns: str | None = None,
) -> Sparsifier:
    """A spectral sparsifier of a graph in memory.

    Parameters
    ----------
    graph
        A symmetric adjacency matrix (SciPy, NumPy, memory-mapped or CuPy), a NetworkX graph, a pandas or Arrow table
        of source, target and weight, a tuple ``(u, v[, weight])``, or a PyTorch Geometric style ``edge_index``: alone,
        as ``(edge_index, edge_weight)``, or as an object with those attributes.
    epsilon : float
        The largest error to allow.
    max_edges : int, optional
        The most edges to keep; by default 10·n/ε².
    seed : int
    backend : {"auto", "cuda", "cuda:N", "native", "numpy"}
    weight : str or array_like, optional
        The edge attribute or the column that holds the weights; or a weight for each edge that is listed. A matrix,
        and a tuple with weights of its own, refuse it.
    n : int, optional
        The number of vertices, for a list of edges by position. Any other graph must have just that many.
    method : {"sample", "bss"}
        "sample" draws by effective resistance, and fits the degrees. "bss" is deterministic, keeps far fewer edges,
        and takes up to 500 vertices.
    keep : float, optional
        The share of the edges to keep, in place of `max_edges`.
    columns : str, optional
        The role of each column of a table, as in ``"_,source,target,weight"``, where its titles do not say.

    Returns
    -------
    Sparsifier
        Within ε, unless its report has a warning.

    Raises
    ------
    InputError
        If the graph is in no such form, or an argument is out of range.

    Examples
    --------
    >>> len(gs.sparsify(1 - np.eye(200)).u) <= 10 * 200 / 0.5**2
    True
    """
    epsilon = check_epsilon(epsilon)
    max_edges = check_max_edges(max_edges)
    seed = check_seed(seed)
    engine = get_backend(backend)
    check_choice(option("method"), method, ("sample", "bss"))
    keep = _check_keep(keep, max_edges)

    report = Report(method, engine.name, epsilon)
    with engine.memory_guard("sparsifying"):
        pairs, names = held_graph(graph, weight, n, engine, report, columns)
        if keep is not None:
            pairs = pairs.without_repeats() or pairs
            max_edges = max(int(keep * pairs.count()), 1)
        with option_renamed("max_edges", "keep", keep):
            if method == "sample":
                sparse = finish_pairs(pairs, report, seed, max_edges=max_edges, names=names)
            else:
                sparse = _by_barriers(pairs, report, epsilon, max_edges)
    return sparsifier_of(sparse, report, names)
