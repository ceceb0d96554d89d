"""gpusketch sparsify"""

from typing import Any

import gpusketch as gs
from gpusketch.cli.display import check_output, conclude, describe_input, report_facts
from gpusketch.cli.flags import Inputs, Json, Output, Plot, Reading, Sizing
from gpusketch.core.errors import InputError

PLOTTED_EDGES = 5_000_000  # a graph up to this size is read again, to draw the spectrum


def result_of(summary: Any, max_edges: int | None = None) -> Any:
    if isinstance(summary, gs.GraphSketch):
        return summary.sparsify(max_edges)
    if isinstance(summary, gs.MinCutSketch | gs.RowSketch):
        raise InputError(f"a {type(summary).__name__} holds no sparsifier; use `gpusketch mincut` or `gpusketch rows`")
    if max_edges not in (None, getattr(summary, "max_edges", None)):
        raise InputError(f"a {type(summary).__name__}'s size was set when it was made; leave out --max-edges")
    return summary.certificate() if isinstance(summary, gs.ConnectivitySketch) else summary.sparsify()


def _accuracy(report: Any) -> str:
    if report.exact:
        return "exact"
    stated = [f"ε = {report.epsilon:g}"] if report.epsilon else []
    return (
        ", ".join(stated + ([f"expected error {report.expected_error:.2f}"] if report.expected_error else []))
        or report.method
    )


def sparsify(
    inputs: Inputs, output: Output, reading: Reading, sizing: Sizing, plot: Plot = None, as_json: Json = False
) -> None:
    """Turn a graph, a stream or a saved sketch into a sparsifier.

    OUT ends in .tsv, .csv, .mtx, .parquet, .npz or .graphml; for a hypergraph, .hgr, .json or .hyperedges.

    Example: gpusketch sparsify stream.txt.gz -o sparse.tsv --epsilon 0.25
    """
    from gpusketch.cli.job import Job
    from gpusketch.io.formats.hypergraph_writers import hypergraph_output_format
    from gpusketch.io.inputs import is_pipe
    from gpusketch.io.writers import graph_writer
    from gpusketch.results.plot import check_picture_path

    job = Job(inputs, reading, sizing)
    check_output(output, inputs, as_json)
    if not job.saved:
        (hypergraph_output_format if job.hypergraph else graph_writer)(output)
    if plot:
        check_picture_path(plot)
        check_output(plot, inputs)
        if job.hypergraph:
            raise InputError("--plot draws graphs, not hypergraphs; leave it out")
    if job.method == "bss":
        whole = gs.read_graph(inputs, **reading.options())
        result = gs.sparsify(whole, sizing.epsilon or 0.5, sizing.max_edges, backend=sizing.backend, method="bss")
        result.report.notes += whole.report.notes
    else:
        result = result_of(job.summary(), sizing.max_edges)
        result.weight *= job.scale(result.report)
    (gs.write_hypergraph if isinstance(result, gs.Hypergraph) else gs.write_graph)(result, output)
    if plot:
        at_hand = (
            not (job.saved or sizing.window or any(map(is_pipe, inputs))) and result.report.updates <= PLOTTED_EDGES
        )
        gs.plot(result, plot, gs.read_graph(inputs, **reading.options()) if at_hand else None)
    facts, noun = (
        report_facts(result.report, result.n, len(result.weight)),
        "hyperedges" if isinstance(result, gs.Hypergraph) else "edges",
    )
    conclude(
        facts,
        [describe_input(facts), f"kept {facts['edges']:,} {noun} ({_accuracy(result.report)}) in {output}"],
        as_json,
        output,
    )
