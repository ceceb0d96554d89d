"""gpusketch info"""

from typing import Annotated

from typer import Argument

import gpusketch as gs
from gpusketch.cli.display import Facts, conclude, summary_facts
from gpusketch.cli.flags import Json, Reading
from gpusketch.core.progress import readable_size


def _saved_facts(path: str) -> Facts:
    from gpusketch.backends import host_backend
    from gpusketch.summary import settings_of

    summary = gs.load(path, host_backend().name)
    facts = {"kind": type(summary).__name__, **summary_facts(summary), **settings_of(summary)}
    facts["named"] = summary.names is not None
    return {name: value for name, value in facts.items() if name not in ("n", "expected_error", "exact")}


def _hypergraph_facts(path: str, reading: Reading) -> Facts:
    whole = gs.read_hypergraph(path, **reading.options())
    return {
        "kind": "hypergraph",
        "vertices": whole.n,
        "updates": whole.report.updates,
        "edges": len(whole.weight),
        "notes": whole.report.notes,
    }


def _graph_facts(path: str, reading: Reading) -> Facts:
    from gpusketch.linear.state.sizing import MAX_SKETCH_VERTICES
    from gpusketch.pipeline.advice import floor_advice
    from gpusketch.pipeline.reader import stream_of

    reader = gs.EdgeReader(path, **reading.options())
    can_sketch = 0 < reader.n <= MAX_SKETCH_VERTICES
    advice = floor_advice(stream_of(reader).source) if can_sketch else None
    return {
        "kind": "graph",
        "vertices": reader.n,
        "updates": stream_of(reader).count_listed(),
        "weight_range": reader.weight_range,
        "sketch_bytes": gs.GraphSketch.cost(reader.n, weight_range=reader.weight_range) if can_sketch else None,
        "suggested_floor": advice.floor if advice else None,
        "notes": reader.notes + ([advice.note] if advice else []),
    }


def info(
    path: Annotated[str, Argument(metavar="FILE", help="A saved summary, a graph or a stream.")],
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Describe a saved summary, or an input and what its sketch would cost.

    Example: gpusketch info day1.sketch
    """
    from gpusketch.io.formats.detect import is_hypergraph_file
    from gpusketch.pipeline.saved import is_saved

    if is_saved(path):
        facts = _saved_facts(path)
    elif is_hypergraph_file(path, reading.format):
        facts = _hypergraph_facts(path, reading)
    else:
        facts = _graph_facts(path, reading)
    lines = []
    for name, value in facts.items():
        says_nothing_new = name in ("notes", "warnings", "backend") or (name, value) == ("method", facts["kind"])
        if value is not None and not says_nothing_new:
            lines.append(f"{name:15} {readable_size(value) if name == 'sketch_bytes' else value}")
    conclude(facts, lines, as_json)
