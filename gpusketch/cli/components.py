"""gpusketch components"""

from dataclasses import replace

import gpusketch as gs
from gpusketch.cli.display import check_output, conclude, describe_input
from gpusketch.cli.flags import Inputs, Json, OptionalOutput, Reading, Sizing
from gpusketch.cli.sketch import summary_facts
from gpusketch.cli.sparsify import result_of
from gpusketch.cli.tables import write_table


def components(
    inputs: Inputs, reading: Reading, sizing: Sizing, output: OptionalOutput = "", as_json: Json = False
) -> None:
    """Find the connected components that a stream leaves. OUT gets each vertex's.

    For a spanning forest or a k-connectivity certificate, use sparsify with --method connectivity.

    Example: gpusketch components stream.bin -o labels.tsv
    """
    import numpy as np
    import scipy.sparse.csgraph

    from gpusketch.cli.job import Job

    if output:
        check_output(output, inputs, as_json)
    summary = Job(inputs, reading, replace(sizing, method=sizing.method or "connectivity")).summary()
    if isinstance(summary, gs.ConnectivitySketch):
        labels = summary.components()
    else:
        labels = scipy.sparse.csgraph.connected_components(result_of(summary).to_scipy())[1]
    if output:
        write_table(output, summary, ["vertex", "component"], [np.arange(summary.n)], [labels])
    sizes = np.bincount(labels)
    facts = summary_facts(summary) | {"components": len(sizes), "largest": int(sizes.max())}
    conclude(
        facts,
        [describe_input(facts), f"{len(sizes):,} components; the largest has {sizes.max():,} vertices"],
        as_json,
        output,
    )
