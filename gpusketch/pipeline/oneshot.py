"""One call for a graph that is already in memory."""

from dataclasses import replace

from numpy.typing import ArrayLike

from gpusketch.backends import get_backend
from gpusketch.core.checks import check_choice, check_epsilon, check_max_edges, check_seed
from gpusketch.core.hashing import make_rng
from gpusketch.core.messages import Code, Message, option
from gpusketch.io.objects import GraphLike, check_size, read_object, refuse_weight
from gpusketch.pipeline.both_ways import Stream
from gpusketch.pipeline.reader import EdgeReader, stream_of, whole_graph
from gpusketch.results.finish import Candidates, finish
from gpusketch.results.report import Report, warn
from gpusketch.results.sparsifier import Sparsifier, graph_of, sparsifier_of
from gpusketch.sampling.bss import barrier_sparsify
from gpusketch.sampling.edges import EdgeSample
from gpusketch.summary import Accepts


def _whole(graph: GraphLike, weight: GraphLike, n: int | None) -> Sparsifier:
    if isinstance(graph, EdgeReader):
        refuse_weight(weight, "an EdgeReader")
        check_size(n, graph.n)
        return whole_graph(stream_of(graph))
    source = read_object(graph, weight, n)
    if isinstance(source, Sparsifier):
        return source
    stream = Stream(source, rule_is_an_option=False)
    (arcs,) = stream.batches(Accepts())
    whole = Sparsifier(source.n, arcs.u, arcs.v, arcs.weight, names=source.names)
    whole.report = replace(whole.report, updates=stream.listed or 0, notes=source.notes)
    return whole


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
) -> Sparsifier:
    """A spectral sparsifier of a graph in memory.

    Parameters
    ----------
    graph
        A symmetric adjacency matrix (SciPy, NumPy or CuPy), a NetworkX graph, a pandas or Arrow table of source,
        target and weight, a tuple ``(u, v[, weight])``, or a PyTorch Geometric style ``edge_index``: alone, as
        ``(edge_index, edge_weight)``, or as an object with those attributes.
    epsilon : float
        The error to hold.
    max_edges : int, optional
        The most edges to keep; by default 10·n/ε².
    seed : int
    backend : {"auto", "cuda", "native", "numpy"}
    weight : str or array_like, optional
        The edge attribute or the column that holds the weights; or a weight for each edge that is listed. A matrix,
        and a tuple with weights of its own, refuse it.
    n : int, optional
        The number of vertices, for a list of edges by position. Any other graph must have just that many.
    method : {"sample", "bss"}
        "sample" draws by effective resistance, and fits the degrees. "bss" is deterministic, keeps far fewer edges,
        and takes up to 500 vertices.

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
    rng = make_rng(check_seed(seed))
    engine = get_backend(backend)
    check_choice(option("method"), method, ("sample", "bss"))
    whole = _whole(graph, weight, n)
    report = Report(method, engine.name, epsilon, updates=whole.report.updates, loops=whole.report.loops)
    if whole is not graph:
        report.notes = list(whole.report.notes)

    if method == "sample":
        with engine.memory_guard("sparsifying"):
            sample = EdgeSample.whole(graph_of(whole).on(engine))
            sparse = finish(Candidates(sample), report, rng, max_edges=max_edges, names=whole.names)
    else:
        sparse, report.expected_error = barrier_sparsify(graph_of(whole), epsilon, max_edges)
        if report.expected_error > epsilon:
            cap = option("max_edges", max_edges)
            text = f"with {cap}, the error is {report.expected_error:.2f}; raise {option('max_edges')}"
            warn(report, Message(Code.EXPECTED_ERROR, text))
    return sparsifier_of(sparse, report, whole.names)
