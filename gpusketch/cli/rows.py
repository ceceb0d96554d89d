"""gpusketch rows"""

from typing import Annotated

from typer import Argument, Option

import gpusketch as gs
from gpusketch.cli.display import conclude, conclude_saved, report_facts
from gpusketch.cli.flags import BackendName, Json, Output, Seed
from gpusketch.cli.outputs import check_table_output, write_answer
from gpusketch.core.errors import InputError


def rows(
    inputs: Annotated[
        list[str], Argument(metavar="IN...", help="Lines of `[+|-] ROW`, counted from 0, or saved row sketches.")
    ],
    output: Output,
    dictionary: Annotated[
        str | None, Option(metavar="FILE", help="The matrix of all rows, as .npy or SciPy .npz.")
    ] = None,
    epsilon: Annotated[float, Option(metavar="E", help="The largest error to allow.")] = 0.5,
    seed: Seed = 0,
    backend: BackendName = "auto",
    as_json: Json = False,
) -> None:
    """Sparsify a matrix whose rows are inserted and deleted. An OUT ending in .sketch saves the sketch.

    Example: gpusketch rows updates.txt --dictionary rows.npy -o sample.tsv
    """
    from gpusketch.io.side_tables import read_dictionary
    from gpusketch.pipeline.saved import is_saved, load_merged

    check_table_output(output, [*inputs, dictionary], as_json)
    if is_saved(inputs[0]):
        sketch = load_merged(inputs, backend)
        if not isinstance(sketch, gs.RowSketch):
            raise InputError(f"{inputs[0]} holds a {type(sketch).__name__}; use `gpusketch sparsify`")
        if dictionary:
            sketch.attach(read_dictionary(dictionary))
    elif dictionary is None:
        raise InputError("a stream of row ids needs --dictionary FILE")
    else:
        empty = gs.RowSketch(read_dictionary(dictionary), epsilon, seed, backend)
        sketch = gs.summarise(inputs, lambda _: empty, rows=empty.shape[0])
    if output.endswith(".sketch"):
        sketch.save(output)
        conclude_saved(sketch, output, as_json)
        return
    sample = sketch.sparsify()
    write_answer(output, {"row": sample.rows, "weight": sample.weight})
    facts = report_facts(sample.report, sketch.n, len(sample.rows))
    conclude(facts, [f"{sketch.updates:,} updates; kept {len(sample.rows):,} rows in {output}"], as_json, output)
