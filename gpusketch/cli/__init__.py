"""The command. Its modules import the library only once a command runs, so that --help is quick."""

import os
import sys
from typing import Annotated

import typer

import gpusketch
from gpusketch.cli import (
    answers,
    check,
    components,
    demo,
    doctor,
    generate,
    info,
    merge,
    mincut,
    names,
    rows,
    sketch,
    sparsify,
    sweep,
)
from gpusketch.cli.display import say
from gpusketch.cli.flags import command
from gpusketch.cli.help import GroupedCommand
from gpusketch.core.errors import GpusketchError, explained

app = typer.Typer(
    help="Shrink a dense graph, or a stream of insertions and deletions, to a few edges that give the same answers.",
    epilog="Example: gpusketch sparsify edges.txt.gz -o sparse.tsv",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for function in (
    demo.demo,
    sparsify.sparsify,
    sketch.sketch,
    merge.merge,
    check.check,
    sweep.sweep,
    generate.generate,
    info.info,
    names.names,
    components.components,
    mincut.mincut,
    rows.rows,
    answers.resistance,
    answers.solve,
    answers.cut,
    answers.embed,
    answers.clusters,
    doctor.doctor,
):
    app.command(cls=GroupedCommand)(command(function))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gpusketch {gpusketch.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    pass


def main() -> None:
    """Exit status: 0 done, 2 bad input or usage, 1 anything else."""
    try:
        app(prog_name="gpusketch")
    except Exception as error:
        if os.environ.get("GPUSKETCH_DEBUG"):
            raise
        say(f"error: {explained(error)}", sys.stderr)
        is_bad_input = isinstance(error, GpusketchError) and isinstance(error, ValueError)
        sys.exit(2 if is_bad_input else 1)
