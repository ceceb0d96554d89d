"""gpusketch sketch"""

from typing import Annotated, Any

from typer import Option

from gpusketch.cli.display import check_output, conclude, describe_input, report_facts
from gpusketch.cli.flags import Inputs, Json, Output, Reading, Sizing
from gpusketch.core.errors import InputError


def summary_facts(summary: Any) -> dict[str, Any]:
    from gpusketch.results.report import start_report

    report = start_report(summary, type(summary).__name__, getattr(summary, "epsilon", None))
    return report_facts(report, summary.n, getattr(summary, "edges_held", None))


def conclude_saved(summary: Any, output: str, as_json: bool) -> None:
    facts = summary_facts(summary)
    conclude(facts, [describe_input(facts), f"saved in {output}"], as_json)


def sketch(
    inputs: Inputs,
    output: Output,
    reading: Reading,
    sizing: Sizing,
    resume: Annotated[bool, Option("--resume", help="Carry on from OUT's checkpoint, if there is one.")] = False,
    checkpoint_every: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Default: as often as costs 5% of the time.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Read a stream into a saved summary, with checkpoints.

    Ctrl-C saves a checkpoint first. After any stop, the same command with --resume gives the uninterrupted result.

    Example: gpusketch sketch day1.txt -o day1.sketch --vertices 50000 --resume
    """
    from gpusketch.cli.job import Job
    from gpusketch.pipeline.checkpoint import Checkpoints
    from gpusketch.pipeline.cluster import ClusterReader

    job = Job(inputs, reading, sizing)
    check_output(output, inputs)
    if job.saved or output == "-":
        raise InputError("sketch reads graphs and streams into a file; to join saved summaries, use `gpusketch merge`")
    with job.started() as (reader, summary):
        if sizing.max_edges and job.method in ("sketch", "heavy-hitter"):
            reader.notes.append("--max-edges is not saved with a linear sketch; give it to sparsify")
        checkpoints = Checkpoints(output, reader, checkpoint_every)
        summary = checkpoints.resume(summary) if resume else summary
        if isinstance(reader, ClusterReader) and not summary._origin.get("progress"):
            summary = reader.summarise(summary, sizing.backend)
            checkpoints.finish(summary, {"batches": 0, "digest": 0})
        else:
            summary = checkpoints.run(summary)
    conclude_saved(summary, output, as_json)
