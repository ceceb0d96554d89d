"""gpusketch sketch"""

from typing import Annotated

from typer import Option

from gpusketch.cli.display import conclude_saved
from gpusketch.cli.flags import Inputs, Json, Output, Reading, Sizing
from gpusketch.cli.outputs import check_output
from gpusketch.core.errors import InputError


def sketch(
    inputs: Inputs,
    output: Output,
    reading: Reading,
    sizing: Sizing,
    resume: Annotated[bool, Option("--resume", help="Carry on from OUT's checkpoint, if there is one.")] = False,
    checkpoint_every: Annotated[
        float | None,
        Option(metavar="SECONDS", min=0, help="The time between checkpoints. By default they take 5% of the run."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Read a stream into a saved summary, with checkpoints.

    Ctrl-C saves a checkpoint first. After any stop, the same command with --resume gives the uninterrupted result.

    Example: gpusketch sketch day1.txt -o day1.sketch --vertices 50000 --resume
    """
    from gpusketch.pipeline.job import Job

    job = Job(inputs, reading.options(), sizing.settings())
    check_output(output, [*inputs, reading.names])
    if job.is_saved or output == "-":
        raise InputError("sketch reads graphs and streams into a file; to join saved summaries, use `gpusketch merge`")
    with sizing.client() as client:
        summary = job.summary(client, save_as=output, resume=resume, checkpoint_every=checkpoint_every)
    conclude_saved(summary, output, as_json)
