"""gpusketch merge"""

from typing import Annotated

from typer import Argument, Option

from gpusketch.cli.display import check_output
from gpusketch.cli.flags import BackendName, Json, Output
from gpusketch.cli.sketch import conclude_saved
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
    from gpusketch.cli.job import load_merged

    check_output(output, [])
    summary = load_merged(inputs, backend)
    if minus:
        if not hasattr(summary, "__sub__"):
            raise InputError(f"a {type(summary).__name__} takes only insertions, so nothing can be subtracted from it")
        summary = summary._combine(load_merged([minus], backend), -1)
    summary.save(output)
    conclude_saved(summary, output, as_json)
