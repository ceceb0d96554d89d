"""gpusketch components"""

import gpusketch as gs
from gpusketch.cli.display import conclude, describe_input, summary_facts
from gpusketch.cli.flags import Inputs, Json, OptionalOutput, Reading, Sizing
from gpusketch.cli.outputs import check_table_output, write_answer


def components(
    inputs: Inputs, reading: Reading, sizing: Sizing, output: OptionalOutput = "", as_json: Json = False
) -> None:
    """Find the connected components that a stream leaves. OUT gets a label for each vertex.

    For a spanning forest or a k-connectivity certificate, use sparsify with --method connectivity.

    Example: gpusketch components stream.bin -o labels.tsv
    """
    import numpy as np
    import scipy  # which loads csgraph only on use

    from gpusketch.io.tables import vertex_column
    from gpusketch.pipeline.job import Job, graph_result_of

    if output:
        check_table_output(output, [*inputs, reading.names], as_json)
    job = Job(inputs, reading.options(), sizing.settings(), default_method="connectivity")
    with sizing.client() as client:
        summary = job.summary(client)
    if isinstance(summary, gs.ConnectivitySketch):
        labels = summary.components()
    else:
        labels = scipy.sparse.csgraph.connected_components(graph_result_of(summary, sizing.max_edges).to_scipy())[1]
    if output:
        write_answer(output, {"vertex": vertex_column(summary), "component": labels})
    sizes = np.bincount(labels)
    facts = summary_facts(summary) | {"components": len(sizes), "largest": int(sizes.max())}
    found = f"{len(sizes):,} components; the largest has {sizes.max():,} vertices"
    conclude(facts, [describe_input(facts), found], as_json, output)
