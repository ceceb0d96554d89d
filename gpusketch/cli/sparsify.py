"""gpusketch sparsify"""

from typing import Annotated, Any

from typer import Option

import gpusketch as gs
from gpusketch.cli.display import conclude, describe_input, report_facts
from gpusketch.cli.flags import Inputs, Json, Output, Plot, Reading, Sizing
from gpusketch.cli.outputs import check_output
from gpusketch.core.errors import InputError

PLOTTED_EDGES = 5_000_000  # a graph up to this size is read again, to draw the spectrum


def _accuracy(report: "gs.Report") -> str:
    if report.exact:
        return "exact"
    stated = []
    if report.epsilon:
        stated.append(f"ε = {report.epsilon:g}")
    if report.expected_error:
        stated.append(f"expected error {report.expected_error:.2f}")
    return ", ".join(stated) or report.method


def _of_points(inputs: list[str], reading: Reading, sizing: Sizing, own: dict[str, Any]) -> "gs.Sparsifier":
    from gpusketch.pipeline.points import sparsify_points_file

    if sizing.workers or sizing.scheduler:
        raise InputError("--points works on one machine; leave out --workers and --scheduler")
    return sparsify_points_file(inputs, reading.options(), sizing.settings() | own)


def sparsify(
    inputs: Inputs,
    output: Output,
    reading: Reading,
    sizing: Sizing,
    keep: Annotated[
        float | None,
        Option(metavar="SHARE", help="Keep this share of the edges, such as 0.2. The graph must fit in memory."),
    ] = None,
    points: Annotated[
        bool, Option("--points", help="IN has a point in each row, and the graph is their similarities.")
    ] = False,
    kernel: Annotated[
        str | None, Option(metavar="K", help="For --points: rbf (the default), laplacian or cosine.")
    ] = None,
    gamma: Annotated[
        float | None, Option(metavar="G", help="For --points: rbf is exp(-G·d²). Default: from the data.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Turn a graph, a stream, some points or a saved sketch into a sparsifier.

    OUT ends in .tsv, .csv, .mtx, .parquet, .npz or .graphml; for a hypergraph, .hgr, .json or .hyperedges.

    Example: gpusketch sparsify stream.txt.gz -o sparse.tsv --epsilon 0.25
    """
    from gpusketch.io.paths import is_pipe
    from gpusketch.io.writers import graph_output_format, hypergraph_output_format
    from gpusketch.pipeline.job import Job
    from gpusketch.results.plot import check_picture_path

    own = {name: value for name, value in {"keep": keep, "kernel": kernel, "gamma": gamma}.items() if value is not None}
    if not points and own.keys() - {"keep"}:
        raise InputError("--kernel and --gamma are for a file of points; add --points")
    job = Job(inputs, reading.options(), {} if points else sizing.settings() | own)
    check_output(output, [*inputs, reading.names], as_json)
    if not job.is_saved:
        (hypergraph_output_format if job.is_hypergraph else graph_output_format)(output)
    if plot:
        check_picture_path(plot)
        check_output(plot, [*inputs, reading.names])
        if job.is_hypergraph:
            raise InputError("--plot draws graphs, not hypergraphs; leave it out")
    result: gs.Sparsifier | gs.Hypergraph
    if points:
        result = _of_points(inputs, reading, sizing, own)
    else:
        with sizing.client() as client:
            result = job.sparsifier(client)

    if isinstance(result, gs.Hypergraph):
        gs.write_hypergraph(result, output)
    else:
        gs.write_graph(result, output)
        if plot:
            can_reread = not (points or job.is_saved or sizing.window or any(map(is_pipe, inputs)))
            is_at_hand = can_reread and result.report.updates <= PLOTTED_EDGES
            gs.plot(result, plot, gs.read_graph(inputs, **reading.options()) if is_at_hand else None)
    facts = report_facts(result.report, result.n, len(result.weight))
    noun = "hyperedges" if isinstance(result, gs.Hypergraph) else "edges"
    kept = f"kept {len(result.weight):,} {noun} ({_accuracy(result.report)}) in {output}"
    conclude(facts, [describe_input(facts), kept], as_json, output)
