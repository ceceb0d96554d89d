"""gpusketch names"""

import gpusketch as gs
from gpusketch.cli.display import conclude
from gpusketch.cli.flags import Inputs, Json, Output, Reading
from gpusketch.cli.outputs import check_output


def names(inputs: Inputs, output: Output, reading: Reading, as_json: Json = False) -> None:
    """List the inputs' vertex names, for separate runs to share with --names.

    Example: gpusketch names day1.txt day2.txt -o names.txt
    """
    from gpusketch.core.names import names_or_positions
    from gpusketch.io.names import write_names
    from gpusketch.pipeline.saved import is_saved
    from gpusketch.pipeline.sources import open_source

    check_output(output, [*inputs, reading.names], as_json)
    found = gs.load(inputs[0]) if len(inputs) == 1 and is_saved(inputs[0]) else open_source(inputs, reading.options())
    write_names(output, names_or_positions(found))
    weight_range = getattr(found, "weight_range", None)
    flags = f"--names {output}"
    if weight_range:
        flags += f" --weight-range {weight_range[0]!r} {weight_range[1]!r}"
    facts = {"vertices": found.n, "weight_range": weight_range, "notes": getattr(found, "notes", [])}
    conclude(facts, [f"{found.n:,} names; give every run {flags}"], as_json, output)
