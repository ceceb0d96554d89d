"""Flags that several commands share, declared once."""

import dataclasses
import functools
import gc
import importlib
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

import gpusketch as gs
from gpusketch.cli.help import READING, RESEARCH, RUNNING, SIZING, STREAM
from gpusketch.core.messages import wording
from gpusketch.io.formats import GRAPH_FORMATS, HYPERGRAPH_FORMATS, listed
from gpusketch.pipeline.methods import listed_by_group

_BACKEND_HELP = "auto, cuda, native or numpy. cuda:1 names one GPU."
_SEED_HELP = "The seed of every random choice."
_WORKERS_HELP = "Share the work among K local Dask workers."
_SCHEDULER_HELP = "Share the work on the Dask cluster at this address."

Inputs = Annotated[
    list[str],
    Argument(metavar="IN...", help="Files, folders of parts, gen: inputs or saved summaries; - is standard input."),
]
Output = Annotated[str, Option("--output", "-o", metavar="OUT", help="Where to write; the suffix picks the format.")]
OptionalOutput = Annotated[str, Option("--output", "-o", metavar="OUT", help="Where to write; - is standard output.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
BackendName = Annotated[str, Option("--backend", metavar="B", help=_BACKEND_HELP)]
Seed = Annotated[int, Option("--seed", metavar="S", help=_SEED_HELP)]
Plot = Annotated[str | None, Option(metavar="FILE", help="Draw the result, as .png, .svg or .pdf.")]
Workers = Annotated[int | None, Option(metavar="K", help=_WORKERS_HELP)]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help=_SCHEDULER_HELP)]


def cluster_client(workers: int | None, scheduler: str | None, backend: str) -> AbstractContextManager[Any]:
    """It gives None unless a cluster was asked for."""
    if workers is None and scheduler is None:
        return nullcontext()
    return gs.distributed.connect(workers, scheduler, backend=backend)


def _flag(group: str, metavar: str | None, text: str, *spellings: str) -> Any:
    return Option(*spellings, metavar=metavar, help=text, rich_help_panel=group)


_FORMAT_HELP = f"For graphs: {listed(GRAPH_FORMATS)}. For hypergraphs: {listed(HYPERGRAPH_FORMATS)}. Default: detect."
_COLUMNS_HELP = "What each column is, in order: source, target, weight, op, event, time, or _ to skip one."
_BOTH_WAYS_HELP = (
    "If every edge is listed both ways, auto counts it once and add adds the two. once promises that it is."
)
_METHOD_HELP = f"{listed_by_group()} Default: sketch for a graph, and streaming for a hypergraph."
_RANGE_HELP = "The lightest and heaviest weight, or 1 1 for none. With --vertices, the input is then read only once."
_FLOOR_HELP = "Sample the edges lighter than F as they arrive. This saves memory, and needs no --weight-range."
_EVENTS_HELP = "Pairs repeat many times. Each repeat is known by its event column, its time, or its place."


@dataclass
class Reading:
    format: Annotated[str | None, _flag(READING, "F", _FORMAT_HELP)] = None
    columns: Annotated[str | None, _flag(READING, "A,B,...", _COLUMNS_HELP)] = None
    weight: Annotated[str | None, _flag(READING, "COLUMN", "The title or number of the column of weights.")] = None
    delimiter: Annotated[str | None, _flag(READING, "C", "One character, tab or space. Default: detect.")] = None
    header: Annotated[
        bool | None, _flag(READING, None, "Whether the first row is a header. Default: detect.", "--header/--no-header")
    ] = None
    encoding: Annotated[str | None, _flag(READING, "NAME", "Such as cp1252. UTF-8 and UTF-16 are detected.")] = None
    decimal: Annotated[str | None, _flag(READING, "MARK", "The decimal mark: point or comma. Default: detect.")] = None
    comments: Annotated[str, _flag(READING, "CHARS", "The characters that start a comment line.")] = "#%"
    negative: Annotated[str, _flag(READING, "RULE", "For negative weights: refuse, drop or abs.")] = "refuse"
    both_ways: Annotated[str, _flag(READING, "RULE", _BOTH_WAYS_HELP)] = "auto"
    vertices: Annotated[int | None, _flag(READING, "N", "The ids are 0 to N-1, or 1 to N where the format says.")] = (
        None
    )
    names: Annotated[
        str | None, _flag(READING, "FILE", "All the vertices' names, as `gpusketch names` lists them.")
    ] = None

    def options(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


@dataclass
class Sizing:
    epsilon: Annotated[float | None, _flag(SIZING, "E", "The largest error to allow. Default: 0.5.")] = None
    max_edges: Annotated[int | None, _flag(SIZING, "M", "The most edges to keep. Default: 10/E² for each vertex.")] = (
        None
    )
    memory: Annotated[str | None, _flag(SIZING, "SIZE", "The sketch's size, such as 2GB, in place of --epsilon.")] = (
        None
    )
    method: Annotated[str | None, _flag(STREAM, "M", _METHOD_HELP)] = None
    weight_range: Annotated[tuple[float, float] | None, _flag(STREAM, "LO HI", _RANGE_HELP)] = None
    floor: Annotated[float | None, _flag(STREAM, "F", _FLOOR_HELP)] = None
    events: Annotated[bool, _flag(STREAM, None, _EVENTS_HELP, "--events")] = False
    buffer: Annotated[
        bool, _flag(SIZING, None, "Keep edges in a plain list wherever that is smaller than a sketch.")
    ] = True
    window: Annotated[int | None, _flag(STREAM, "W", "Only the last W edges count.")] = None
    robust: Annotated[bool, _flag(STREAM, None, "It only inserts, and may react to your results.", "--robust")] = False
    k: Annotated[
        int, _flag(SIZING, "K", "For --method connectivity: keep cuts of up to K edges exact.", "--k", "-k")
    ] = 1
    weight_classes: Annotated[str, _flag(RESEARCH, "HOW", "rounded, or bits for a sketch for each binary digit.")] = (
        "rounded"
    )
    sampling_bits: Annotated[str, _flag(RESEARCH, "FROM", "hash, or nisan for Nisan's generator.")] = "hash"
    seed: Annotated[int, _flag(SIZING, "S", _SEED_HELP)] = 0
    backend: Annotated[str, _flag(RUNNING, "B", _BACKEND_HELP)] = "auto"
    workers: Annotated[int | None, _flag(RUNNING, "K", _WORKERS_HELP)] = None
    scheduler: Annotated[str | None, _flag(RUNNING, "ADDRESS", _SCHEDULER_HELP)] = None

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


@functools.cache
def _load_library() -> None:
    """Imports make many objects and no garbage, so the collector is kept from them: now, later and at exit."""
    gc.disable()
    try:
        importlib.import_module("gpusketch.pipeline.job")
        gc.freeze()
    finally:
        gc.enable()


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
            _load_library()
            from gpusketch.backends import reusing_memory

            with reusing_memory():
                function(**flags, **gathered)

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run
