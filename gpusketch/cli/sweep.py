"""gpusketch sweep"""

import sys
from typing import Annotated

from typer import Argument, Option

from gpusketch.cli.display import clear_bar, conclude, say
from gpusketch.cli.flags import BackendName, Json, Plot, Reading, Scheduler, Workers, cluster_client
from gpusketch.cli.outputs import check_output
from gpusketch.core.errors import GpusketchError, InputError


def _epsilons(text: str) -> list[float]:
    from gpusketch.core.checks import check_epsilon

    try:
        values = [float(item) for item in text.split(",")]
    except ValueError as error:
        raise InputError(f"--epsilon must be numbers with commas between them, as in 0.5,0.25; not {text!r}") from error
    return [check_epsilon(value) for value in values]


def _methods(text: str) -> list[str]:
    from gpusketch.core.checks import check_choice
    from gpusketch.pipeline.methods import methods_for

    choices = methods_for(hypergraph=False) | methods_for(hypergraph=True)
    return [check_choice("each of --method", item.strip(), choices) for item in text.split(",")]


def _show(row: dict[str, str], done: int, total: int) -> None:
    from gpusketch.pipeline.sweep import has_failed

    run = f"{row['input']}, {row['method']}, ε = {row['epsilon']}, seed {row['seed']}"
    outcome = row["warnings"] if has_failed(row) else f"error {float(row['error']):.3f} {row['warnings']}"
    if row["warnings"] or sys.stderr.isatty():
        clear_bar()
        say(f"[{done}/{total}] {run}: {outcome.strip()}", sys.stderr)


def sweep(
    inputs: Annotated[list[str], Argument(metavar="IN...", help="Files or gen: inputs. Each is run by itself.")],
    output: Annotated[str, Option("--output", "-o", metavar="OUT", help="The table, as .csv or .tsv.")],
    reading: Reading,
    epsilon: Annotated[str, Option(metavar="E,E,...", help="The errors to ask for.")] = "0.5",
    seeds: Annotated[int, Option(metavar="K", min=1, help="Run with each of the seeds 0 to K-1.")] = 1,
    method: Annotated[str, Option(metavar="M,M,...", help="Any of sparsify's methods.")] = "sketch",
    resume: Annotated[bool, Option("--resume", help="Keep the finished rows of OUT, and run the rest.")] = False,
    buffer: Annotated[bool, Option(help="Keep edges in a plain list wherever that is smaller than a sketch.")] = True,
    plot: Plot = None,
    backend: BackendName = "auto",
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Sparsify and check each input with each method, ε and seed, and write a row for each run.

    OUT.inputs records the inputs' checksums and the flags, so that --resume can refuse a change.

    Example: gpusketch sweep a.txt gen:random,vertices=2000 --epsilon 0.5,0.25 --seeds 3 -o runs.csv
    """
    from gpusketch.backends import get_backend
    from gpusketch.io.options import ReadOptions, given_options
    from gpusketch.io.paths import is_pipe
    from gpusketch.pipeline.provenance import provenance_path
    from gpusketch.pipeline.sweep import FAILED, Table, all_runs, finished_rows, has_failed
    from gpusketch.results.plot import check_picture_path
    from gpusketch.results.sweep_plot import plot_sweep

    get_backend(backend)
    options = reading.options()
    ReadOptions(**{name: value for name, value in options.items() if name not in ("vertices", "names")})
    if any(map(is_pipe, inputs)):
        raise InputError("a sweep reads each input many times, and a pipe allows only one; save it to a file")
    check_output(output, [*inputs, reading.names])
    check_output(provenance_path(output), [*inputs, reading.names])
    if plot:
        check_picture_path(plot)
        check_output(plot, [*inputs, reading.names])
    settings = {} if buffer else {"buffer": False}
    runs = all_runs(inputs, _methods(method), _epsilons(epsilon), seeds)
    table = Table(output, runs, given_options(options) | settings, resume)
    waiting = table.waiting()
    try:
        with cluster_client(workers, scheduler, backend) as client:
            for done, row in enumerate(finished_rows(waiting, options, settings | {"backend": backend}, client), 1):
                table.add(row)
                _show(row, done, len(waiting))
    except KeyboardInterrupt:
        if not table.can_resume:
            raise
        raise GpusketchError(f"interrupted. With --resume, the same command carries on from {output}") from None

    finished = [row for row in table.rows if not has_failed(row)]
    if not finished:
        raise GpusketchError(f"every run failed, the first with: {table.rows[0]['warnings'].removeprefix(FAILED)}")
    if plot:
        plot_sweep(finished, plot)
    past_epsilon = sum(float(row["error"]) > float(row["epsilon"]) for row in finished)
    facts = {"runs": len(table.rows), "new": len(waiting), "failed": len(table.rows) - len(finished)}
    line = f"{facts['runs']:,} runs in {output}: {facts['failed']:,} failed, and {past_epsilon:,} went past their ε"
    conclude(facts | {"past_epsilon": past_epsilon}, [line], as_json)
