"""gpusketch merge"""

import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gpusketch.cli.display import conclude_saved
from gpusketch.cli.flags import BackendName, Json, Output
from gpusketch.cli.outputs import check_output
from gpusketch.core.errors import InputError

if TYPE_CHECKING:
    from gpusketch.summary import Summary


def _save_to_standard_output(summary: "Summary") -> None:
    from gpusketch.io.text.output import writing

    with tempfile.TemporaryDirectory(prefix="gpusketch-") as folder, writing("-") as piped:
        summary.save(path := Path(folder, "merged"))
        with path.open("rb") as saved:
            shutil.copyfileobj(saved, piped)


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

    check_output(output, [], as_json)  # a summary may take an input's place: it holds all of that one
    summary = load_merged(inputs, backend)
    if minus:
        if not isinstance(summary, LinearSketch):
            raise InputError(f"a {type(summary).__name__} takes only insertions, so nothing can be subtracted from it")
        subtract(summary, load(minus, backend))
    if output == "-":
        _save_to_standard_output(summary)
    else:
        summary.save(output)
    conclude_saved(summary, output, as_json)
