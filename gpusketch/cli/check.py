"""gpusketch check"""

from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument

import gpusketch as gs
from gpusketch.cli.display import check_output, conclude
from gpusketch.cli.flags import Json, Plot, Reading
from gpusketch.core.errors import InputError


def check(
    graph: Annotated[
        str, Argument(metavar="GRAPH", help="The whole graph, stream or hypergraph; the flags say how to read it.")
    ],
    sparsifier: Annotated[str, Argument(metavar="SPARSIFIER")],
    reading: Reading,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Measure a sparsifier's true error. The whole graph must fit in memory.

    Example: gpusketch check stream.txt.gz sparse.tsv
    """
    from gpusketch.core.names import names_or_positions
    from gpusketch.io.formats.detect import is_hypergraph_file
    from gpusketch.io.names import UnknownVertexError

    is_hypergraph = is_hypergraph_file(graph, reading.format)
    if plot:
        check_output(plot, [graph, sparsifier])
        if is_hypergraph:
            raise InputError("--plot draws graphs, not hypergraphs; leave it out")
    read: Callable[..., Any] = gs.read_hypergraph if is_hypergraph else gs.read_graph
    whole = read(graph, **reading.options())
    try:
        sparse = read(sparsifier, names=names_or_positions(whole))
    except UnknownVertexError as unknown:
        raise InputError(f"{unknown.place} is not in {graph}") from unknown

    if is_hypergraph:
        error = gs.hypergraph_error(whole, sparse)
        found = f"error at least {error:.4f} (a lower bound, by search)"
    else:
        error = gs.spectral_error(whole, sparse)
        found = f"spectral error {error:.4f}"
    if plot:
        gs.plot(sparse, plot, whole)
    facts = {
        "error": error,
        "lower_bound": is_hypergraph,
        "vertices": whole.n,
        "graph_edges": len(whole.weight),
        "edges": len(sparse.weight),
        "notes": whole.report.notes,
    }
    conclude(facts, [f"{found}, with {len(sparse.weight):,} of {len(whole.weight):,} edges"], as_json)
