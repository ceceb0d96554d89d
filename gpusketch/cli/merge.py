"""gpusketch merge"""

from typing import Annotated

from typer import Argument, Option

from gpusketch.cli.display import check_output, conclude_saved
from gpusketch.cli.flags import BackendName, Json, Output
from gpusketch.core.errors import InputError


def merge(
    inputs: Annotated[list[str], Argument(metavar="SKETCH...", help="Summaries made with the same flags.")],
    output: Output,
    minus: Annotated[str | None, Option(metavar="SKETCH", help="A linear sketch to subtract.")] = None,
    backend: BackendName = "auto",
    as_json: Json = False,
) -> None:
    """Add saved summaries: the result is that of all their streams.

    Example: gpusketch merge day1.sketch day2.sketch -o both.sketch
    """
    from gpusketch.linear.base import LinearSketch, subtract
    from gpusketch.pipeline.saved import load, load_merged

    check_output(output, [])
    summary = load_merged(inputs, backend)
    if minus:
        if not isinstance(summary, LinearSketch):
            raise InputError(f"a {type(summary).__name__} takes only insertions, so nothing can be subtracted from it")
        subtract(summary, load(minus, backend))
    summary.save(output)
    conclude_saved(summary, output, as_json)
