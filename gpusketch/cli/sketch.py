"""gpusketch sketch"""

import os
from typing import Annotated

from typer import Option

from gpusketch.cli.display import conclude_saved
from gpusketch.cli.flags import Inputs, Json, Output, Reading, Sizing
from gpusketch.cli.outputs import check_output
from gpusketch.core.errors import GpusketchError, InputError


def _stamp(path: str) -> tuple[int, int] | None:
    """It changes whenever the file is replaced."""
    if not os.path.exists(path):
        return None
    status = os.stat(path)
    return status.st_ino, status.st_mtime_ns


def _interrupted(checkpoint: str | None, reads_a_pipe: bool) -> GpusketchError:
    if checkpoint:
        outcome = f"interrupted. With --resume, the same command carries on from {checkpoint}"
        for_a_pipe = "Send the pipe again from its start"
    else:
        outcome = "interrupted before the first checkpoint, so nothing was saved"
        for_a_pipe = "A pipe has checkpoints only if it is read once, as with --vertices and --weight-range"
    return GpusketchError(f"{outcome}. {for_a_pipe}" if reads_a_pipe else outcome)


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
    from gpusketch.io.paths import is_pipe
    from gpusketch.pipeline.checkpoint import checkpoint_path
    from gpusketch.pipeline.job import Job

    job = Job(inputs, reading.options(), sizing.settings())
    check_output(output, [*inputs, reading.names])
    if job.is_saved or output == "-":
        raise InputError("sketch reads graphs and streams into a file; to join saved summaries, use `gpusketch merge`")
    checkpoint = checkpoint_path(output)
    of_another_run = None if resume else _stamp(checkpoint)
    try:
        with sizing.client() as client:
            summary = job.summary(client, save_as=output, resume=resume, checkpoint_every=checkpoint_every)
    except KeyboardInterrupt:
        can_resume = _stamp(checkpoint) not in (None, of_another_run)
        raise _interrupted(checkpoint if can_resume else None, any(map(is_pipe, inputs))) from None
    conclude_saved(summary, output, as_json)
