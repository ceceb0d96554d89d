"""gpusketch mincut"""

from dataclasses import replace

import gpusketch as gs
from gpusketch.cli.display import check_output, conclude, describe_input, report_facts
from gpusketch.cli.flags import Inputs, Json, OptionalOutput, Reading, Sizing
from gpusketch.cli.sparsify import result_of
from gpusketch.cli.tables import write_table


def mincut(
    inputs: Inputs, reading: Reading, sizing: Sizing, output: OptionalOutput = "", as_json: Json = False
) -> None:
    """Find the minimum cut, within 1 ± ε (default 0.1). OUT gets its smaller side.

    For a stream with deletions, add --method sketch.

    Example: gpusketch mincut edges.txt -o side.tsv
    """
    import numpy as np

    from gpusketch.cli.job import Job

    if output:
        check_output(output, inputs, as_json)
    job = Job(inputs, reading, replace(sizing, method=sizing.method or ("window" if sizing.window else "mincut")))
    summary = job.summary()
    if isinstance(summary, gs.MinCutSketch):
        cut, edges = summary.min_cut(), summary.edges_held
    else:
        sparse = result_of(summary, sizing.max_edges)
        cut, edges = replace(sparse.min_cut(), report=sparse.report), len(sparse.u)
    value, side = cut.value * job.scale(cut.report), np.flatnonzero(cut.side)
    if output:
        write_table(output, summary, ["vertex"], [side], [])
    named = (side if summary.names is None else summary.names[side]).tolist()
    facts = report_facts(cut.report, summary.n, edges) | {"value": value, "side": named}
    listed = ", ".join(map(str, named[:5])) + ", ..." * (len(named) > 5)
    conclude(
        facts,
        [describe_input(facts), f"minimum cut {value:g}, around {len(named):,} vertices: {listed}"],
        as_json,
        output,
    )
