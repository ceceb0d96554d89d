"""gpusketch mincut"""

import gpusketch as gs
from gpusketch.cli.display import conclude, describe_input, report_facts
from gpusketch.cli.flags import Inputs, Json, OptionalOutput, Reading, Sizing
from gpusketch.cli.outputs import check_table_output, write_answer

LISTED_VERTICES = 5


def mincut(
    inputs: Inputs, reading: Reading, sizing: Sizing, output: OptionalOutput = "", as_json: Json = False
) -> None:
    """Find the minimum cut, within 1 ± ε (default 0.1). OUT gets the vertices on its smaller side.

    For a stream with deletions, add --method sketch.

    Example: gpusketch mincut edges.txt -o side.tsv
    """
    import numpy as np

    from gpusketch.core.names import names_or_positions
    from gpusketch.io.tables import vertex_column
    from gpusketch.pipeline.job import Job, graph_result_of

    if output:
        check_table_output(output, [*inputs, reading.names], as_json)
    job = Job(inputs, reading.options(), sizing.settings(), default_method="window" if sizing.window else "mincut")
    with sizing.client() as client:
        summary = job.summary(client)
    if isinstance(summary, gs.MinCutSketch):
        cut = summary.min_cut()
        edges = summary.edges_held
    else:
        sparse = graph_result_of(summary, sizing.max_edges)
        cut = sparse.min_cut()
        edges = len(sparse.u)
    if output:
        write_answer(output, {"vertex": vertex_column(summary, np.flatnonzero(cut.side))})

    side = names_or_positions(summary)[cut.side].tolist()
    facts = report_facts(cut.report, summary.n, edges) | {"value": cut.value, "side": side}
    listed = ", ".join(map(str, side[:LISTED_VERTICES])) + (", ..." if len(side) > LISTED_VERTICES else "")
    found = f"minimum cut {cut.value:g}, around {len(side):,} {'vertex' if len(side) == 1 else 'vertices'}: {listed}"
    conclude(facts, [describe_input(facts), found], as_json, output)
