"""gpusketch names"""

import gpusketch as gs
from gpusketch.cli.display import check_output, conclude
from gpusketch.cli.flags import Inputs, Json, Output, Reading


def names(inputs: Inputs, output: Output, reading: Reading, as_json: Json = False) -> None:
    """List the inputs' vertex names, for separate runs to share with --names.

    Example: gpusketch names day1.txt day2.txt -o names.txt
    """
    import numpy as np

    from gpusketch.cli.job import is_hypergraph
    from gpusketch.io.formats.hypergraph_readers import HyperReader
    from gpusketch.io.names import write_names
    from gpusketch.pipeline.saved import is_saved

    check_output(output, inputs)
    read = HyperReader if is_hypergraph(inputs, reading) else gs.EdgeReader
    found = gs.load(inputs[0]) if len(inputs) == 1 and is_saved(inputs[0]) else read(inputs, **reading.options())
    write_names(output, np.arange(found.n) if found.names is None else found.names)
    weight_range = getattr(found, "weight_range", None)
    share = f"--names {output}" + (" --weight-range {!r} {!r}".format(*weight_range) if weight_range else "")
    conclude(
        {"vertices": found.n, "weight_range": weight_range}, [f"{found.n:,} names; give every run {share}"], as_json
    )
