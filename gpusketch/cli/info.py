"""gpusketch info"""

from typing import Annotated

from typer import Argument

import gpusketch as gs
from gpusketch.cli.display import conclude
from gpusketch.cli.flags import Json, Reading
from gpusketch.cli.sketch import summary_facts
from gpusketch.core.progress import readable_size


def info(
    path: Annotated[str, Argument(metavar="FILE", help="A saved summary, a graph or a stream.")],
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Describe a saved summary, or an input and what its sketch would cost.

    Example: gpusketch info day1.sketch
    """
    from gpusketch.backends import host_backend
    from gpusketch.cli.job import is_hypergraph
    from gpusketch.io.graph_files import GraphReader
    from gpusketch.linear.state.sizing import MAX_SKETCH_VERTICES
    from gpusketch.pipeline.saved import is_saved

    if is_saved(path):
        summary = gs.load(path, host_backend().name)
        facts = {
            "kind": type(summary).__name__,
            **summary_facts(summary),
            **summary._settings(),
            "named": summary.names is not None,
        }
        facts = {name: value for name, value in facts.items() if name not in ("n", "expected_error", "exact")}
    elif is_hypergraph([path], reading):
        whole = gs.read_hypergraph(path, **reading.options())
        facts = {
            "kind": "hypergraph",
            "vertices": whole.n,
            "updates": whole.report.updates,
            "edges": len(whole.weight),
            "notes": whole.report.notes,
        }
    else:
        reader = GraphReader(path, **reading.options())
        updates = reader.scan.updates if reader.scan else sum(len(batch.u) for batch in reader)
        cost = (
            gs.GraphSketch.cost(reader.n, weight_range=reader.weight_range)
            if 0 < reader.n <= MAX_SKETCH_VERTICES
            else None
        )
        facts = {
            "kind": "graph",
            "vertices": reader.n,
            "updates": updates,
            "weight_range": reader.weight_range,
            "sketch_bytes": cost,
            "notes": reader.notes,
        }
    shown = {
        name: readable_size(value) if name == "sketch_bytes" else value
        for name, value in facts.items()
        if value is not None
    }
    conclude(
        facts,
        [
            f"{name:15} {value}"
            for name, value in shown.items()
            if name not in ("notes", "warnings", "backend") and (name, value) != ("method", facts["kind"])
        ],
        as_json,
    )
