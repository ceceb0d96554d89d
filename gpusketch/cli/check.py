"""gpusketch check"""

from typing import Annotated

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
    from gpusketch.cli.job import is_hypergraph

    hyper = is_hypergraph([graph], reading)
    if plot:
        check_output(plot, [graph, sparsifier])
        if hyper:
            raise InputError("--plot draws graphs, not hypergraphs; leave it out")
    read = gs.read_hypergraph if hyper else gs.read_graph
    whole = read(graph, **reading.options())
    try:
        sparse = read(sparsifier, names=range(whole.n) if whole.names is None else whole.names)
    except InputError as error:
        raise InputError(str(error).replace("the --names list; make the list from all the inputs", graph)) from error
    error_found = gs.hypergraph_error(whole, sparse) if hyper else gs.spectral_error(whole, sparse)
    if plot:
        gs.plot(sparse, plot, whole)
    facts = {
        "error": error_found,
        "lower_bound": hyper,
        "vertices": whole.n,
        "graph_edges": len(whole.weight),
        "edges": len(sparse.weight),
    }
    what = (
        f"error at least {error_found:.4f} (a lower bound, by search)" if hyper else f"spectral error {error_found:.4f}"
    )
    conclude(
        facts | {"notes": whole.report.notes},
        [f"{what}, with {len(sparse.weight):,} of {len(whole.weight):,} edges"],
        as_json,
    )
