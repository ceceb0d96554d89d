"""gpusketch check"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

import gpusketch as gs
from gpusketch.cli.display import Facts, conclude
from gpusketch.cli.flags import BackendName, Json, Plot, Reading
from gpusketch.cli.outputs import check_output
from gpusketch.core.errors import InputError
from gpusketch.core.progress import log

if TYPE_CHECKING:
    from gpusketch.core.names import Named
    from gpusketch.pipeline.both_ways import Stream

Result = TypeVar("Result")


def _read_within(read: Callable[..., Result], path: str, whole: "Named", whole_path: str) -> Result:
    from gpusketch.core.names import names_or_positions
    from gpusketch.io.names import UnknownVertexError

    try:
        return read(path, names=names_or_positions(whole))
    except UnknownVertexError as unknown:
        raise InputError(f"{unknown.place} is not in {whole_path}") from unknown


def _facts(error: float, whole: "gs.Sparsifier | gs.Hypergraph", sparse: "gs.Sparsifier | gs.Hypergraph") -> Facts:
    return {
        "error": error,
        "lower_bound": isinstance(whole, gs.Hypergraph),
        "vertices": whole.n,
        "graph_edges": len(whole.weight),
        "edges": len(sparse.weight),
        "notes": whole.report.notes,
        "warnings": whole.report.warnings + sparse.report.warnings,
    }


def _by_search(graph: str, sparsifier: str, reading: Reading) -> tuple[Facts, str]:
    whole = gs.read_hypergraph(graph, **reading.options())
    sparse = _read_within(gs.read_hypergraph, sparsifier, whole, graph)
    error = gs.hypergraph_error(whole, sparse)
    return _facts(error, whole, sparse), f"error at least {error:.4f} (a lower bound, by search)"


def _in_memory(stream: "Stream", sparse: "gs.Sparsifier", backend: str, plot: str | None) -> tuple[Facts, str]:
    from gpusketch.backends import get_backend
    from gpusketch.pipeline.reader import whole_graph
    from gpusketch.results.sparsifier import answer_on

    whole = whole_graph(stream)
    answer_on(whole, get_backend(backend))
    error = gs.spectral_error(whole, sparse)
    if plot:
        gs.plot(sparse, plot, whole)
    return _facts(error, whole, sparse), f"spectral error {error:.4f}"


def _in_passes(stream: "Stream", sparse: "gs.Sparsifier", backend: str) -> tuple[Facts, str]:
    from gpusketch.pipeline.check import Passes, headroom, unsettled_warning

    passes = Passes(stream, backend)
    bound = passes.error_of(sparse)
    warnings = [] if bound.settled else [unsettled_warning(bound)]
    for warning in warnings:
        log.warning("%s", warning)
    facts = {**bound._asdict(), "lower_bound": True, "vertices": sparse.n, "graph_edges": passes.edges}
    facts |= {"edges": len(sparse.u), "notes": stream.source.notes, "warnings": warnings}
    state = f"{'settled' if bound.settled else 'not settled'}: it {headroom(bound)}"
    count = f"{bound.passes} pass{'es' if bound.passes > 1 else ''}"
    return facts, f"spectral error at least {bound.error:.4f} (a lower bound after {count}; {state})"


def check(
    graph: Annotated[
        str, Argument(metavar="GRAPH", help="The whole graph, stream or hypergraph; the flags say how to read it.")
    ],
    sparsifier: Annotated[str, Argument(metavar="SPARSIFIER", help="What `gpusketch sparsify` wrote.")],
    reading: Reading,
    in_passes: Annotated[
        bool | None,
        Option(
            "--stream/--no-stream",
            help="Read the graph in passes, or hold it. Default: passes for a gen: input or over 10 million updates.",
        ),
    ] = None,
    plot: Plot = None,
    backend: BackendName = "auto",
    as_json: Json = False,
) -> None:
    """Measure a sparsifier's true error. The graph need not fit in memory.

    Example: gpusketch check stream.txt.gz sparse.tsv
    """
    from gpusketch.backends import get_backend
    from gpusketch.io.formats.detect import is_hypergraph_file
    from gpusketch.io.paths import is_generated
    from gpusketch.pipeline.check import is_too_large_to_hold, open_for_passes

    get_backend(backend)
    if plot:
        check_output(plot, [graph, sparsifier, reading.names])
        if in_passes:
            raise InputError("--plot needs the whole graph in memory; leave out --plot or --stream")
    if is_hypergraph_file(graph, reading.format):
        if plot or in_passes:
            raise InputError(f"{'--plot' if plot else '--stream'} is for graphs, not hypergraphs; leave it out")
        facts, found = _by_search(graph, sparsifier, reading)
    else:
        stream = open_for_passes([graph], reading.options())
        sparse = _read_within(gs.read_graph, sparsifier, stream.source, graph)
        if in_passes is None:
            in_passes = not plot and (is_generated(graph) or is_too_large_to_hold(stream))
        facts, found = _in_passes(stream, sparse, backend) if in_passes else _in_memory(stream, sparse, backend, plot)
    conclude(facts, [f"{found}, with {facts['edges']:,} of {facts['graph_edges']:,} edges"], as_json)
