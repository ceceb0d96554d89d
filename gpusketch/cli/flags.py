"""Flags that several commands share, declared once."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

import gpusketch as gs
from gpusketch.core.messages import wording
from gpusketch.io.formats import GRAPH_FORMATS, HYPERGRAPH_FORMATS, listed
from gpusketch.pipeline.methods import listed_by_group

Inputs = Annotated[
    list[str],
    Argument(metavar="IN...", help="Files, folders of parts, gen: inputs or saved summaries; - is standard input."),
]
Output = Annotated[str, Option("--output", "-o", metavar="OUT", help="Where to write; the suffix picks the format.")]
OptionalOutput = Annotated[str, Option("--output", "-o", metavar="OUT", help="Where to write; - is standard output.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
BackendName = Annotated[str, Option("--backend", metavar="B", help="auto, cuda, native or numpy; cuda:1 names a GPU.")]
Seed = Annotated[int, Option("--seed", metavar="S", help="The seed of every random choice.")]
Plot = Annotated[str | None, Option(metavar="FILE", help="Draw the result, as .png, .svg or .pdf.")]
Workers = Annotated[int | None, Option(metavar="K", help="Share the work among K local Dask workers.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Share it on an existing Dask cluster.")]


def cluster_client(workers: int | None, scheduler: str | None, backend: str) -> AbstractContextManager[Any]:
    """It gives None unless a cluster was asked for."""
    if workers is None and scheduler is None:
        return nullcontext()
    return gs.distributed.connect(workers, scheduler, backend=backend)


@dataclass
class Reading:
    format: Annotated[
        str | None,
        Option(
            metavar="F",
            help=f"{listed(GRAPH_FORMATS)}; {listed(HYPERGRAPH_FORMATS)}. Default: detect.",
        ),
    ] = None
    columns: Annotated[
        str | None, Option(metavar="A,B,...", help="The columns in order: source, target, weight, op, event, time, _.")
    ] = None
    weight: Annotated[
        str | None, Option(metavar="COLUMN", help="The column or attribute that holds the weights, by title or number.")
    ] = None
    delimiter: Annotated[str | None, Option(metavar="C", help="One character, tab or space. Default: detect.")] = None
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Whether the first row is a header. Default: detect.")
    ] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1252. UTF-8 and UTF-16 are detected.")] = (
        None
    )
    decimal: Annotated[str | None, Option(metavar="MARK", help="point or comma. Default: detect.")] = None
    comments: Annotated[str, Option(metavar="CHARS", help="The characters that start a comment line.")] = "#%"
    negative: Annotated[str, Option(metavar="RULE", help="For negative weights: refuse, drop or abs.")] = "refuse"
    both_ways: Annotated[
        str,
        Option(
            metavar="RULE",
            help="If every edge is listed both ways, auto counts each once and add adds the two; once says so "
            "in advance.",
        ),
    ] = "auto"
    vertices: Annotated[
        int | None, Option(metavar="N", help="The ids are 0 to N-1 (1 to N where the format counts from 1).")
    ] = None
    names: Annotated[
        str | None, Option(metavar="FILE", help="A list of vertex names to share, from `gpusketch names`.")
    ] = None

    def options(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


@dataclass
class Sizing:
    epsilon: Annotated[float | None, Option(metavar="E", help="The error to hold. Default: 0.5.")] = None
    max_edges: Annotated[int | None, Option(metavar="M", help="The most edges to keep.")] = None
    memory: Annotated[
        str | None, Option(metavar="SIZE", help="A budget for the sketch in place of --epsilon, such as 2GB.")
    ] = None
    method: Annotated[
        str | None,
        Option(
            metavar="M",
            help=f"{listed_by_group()} Default: sketch, or streaming.",
        ),
    ] = None
    weight_range: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="LO HI",
            help="The lightest and heaviest weight (1 1 if unweighted). With --vertices, the input is read once.",
        ),
    ] = None
    floor: Annotated[
        float | None,
        Option(metavar="F", help="Sample the edges lighter than F as they arrive. No --weight-range is then needed."),
    ] = None
    events: Annotated[
        bool, Option("--events", help="Pairs may repeat. An event's id is its event column, its time, or its place.")
    ] = False
    buffer: Annotated[bool, Option(help="Hold edges exactly wherever that is smaller than the tables.")] = True
    window: Annotated[int | None, Option(metavar="W", help="Only the last W edges count.")] = None
    robust: Annotated[bool, Option("--robust", help="For insertion-only streams that react to the results.")] = False
    k: Annotated[
        int, Option("--k", "-k", metavar="K", help="The connectivity to certify, for --method connectivity.")
    ] = 1
    weight_classes: Annotated[
        str, Option(metavar="HOW", help="rounded, or bits for a graph for each binary digit.")
    ] = "rounded"
    sampling_bits: Annotated[str, Option(metavar="FROM", help="hash or nisan.")] = "hash"
    seed: Seed = 0
    backend: BackendName = "auto"
    workers: Workers = None
    scheduler: Scheduler = None

    def settings(self) -> dict[str, Any]:
        """The flags that were given, but for those of the cluster."""
        given = {
            flag.name: getattr(self, flag.name)
            for flag in dataclasses.fields(self)
            if getattr(self, flag.name) != flag.default
        }
        return {name: value for name, value in given.items() if name not in ("workers", "scheduler")}

    def client(self) -> AbstractContextManager[Any]:
        return cluster_client(self.workers, self.scheduler, self.backend)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Give Typer each dataclass parameter as separate flags, and run the function with progress and notes shown."""
    parameters = list(inspect.signature(function).parameters.values())
    groups = {
        p.name: p.annotation
        for p in parameters
        if isinstance(p.annotation, type) and dataclasses.is_dataclass(p.annotation)
    }
    flat = [p for p in parameters if p.name not in groups]
    flat += [p for group in groups.values() for p in inspect.signature(group).parameters.values()]

    @functools.wraps(function)
    def run(**flags: Any) -> None:
        from gpusketch.cli.display import showing_progress

        gathered = {
            name: group(**{f.name: flags.pop(f.name) for f in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        with wording(for_command=True), showing_progress():
            function(**flags, **gathered)

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run
