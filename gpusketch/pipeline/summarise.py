"""The one pipeline: any source into any summary, for the command, the library, checkpoints and workers."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, TypeAlias, Unpack, overload

from gpusketch.backends import reusing_memory
from gpusketch.core.errors import InputError
from gpusketch.core.interrupts import finishing_arrivals
from gpusketch.core.messages import either, option, shown
from gpusketch.core.storage import PathLike
from gpusketch.insertion.hypergraph.sparsifier import HypergraphSparsifier
from gpusketch.io.files import listed_paths
from gpusketch.io.options import SourceOptions
from gpusketch.linear.graph import GraphSketch
from gpusketch.pipeline.both_ways import Stream
from gpusketch.pipeline.checkpoint import Checkpoints, progress_of
from gpusketch.pipeline.cluster import Cluster
from gpusketch.pipeline.reader import EdgeReader, reader_of, stream_of
from gpusketch.pipeline.saved import is_saved, load_merged
from gpusketch.pipeline.sources import open_source
from gpusketch.summary import (
    Origin,
    Summary,
    SummaryT,
    accepts,
    address_of,
    blank_like,
    feed,
    origin_of,
    prepare,
    set_origin,
    settings_of,
)

if TYPE_CHECKING:
    from distributed import Client

Make: TypeAlias = Callable[[EdgeReader], SummaryT] | type[SummaryT]


class _Options(SourceOptions, total=False):
    backend: str
    save_as: PathLike | None
    resume: bool
    checkpoint_every: float | None
    client: "Client | None"
    rows: int | None


@overload
def summarise(source: object, make: type[SummaryT], **options: Unpack[_Options]) -> SummaryT: ...


@overload
def summarise(source: object, make: Callable[[EdgeReader], SummaryT], **options: Unpack[_Options]) -> SummaryT: ...


@overload
def summarise(source: object, make: None = None, **options: Unpack[_Options]) -> GraphSketch: ...


def summarise(
    source: object,
    make: Make | None = None,
    *,
    backend: str = "auto",
    save_as: PathLike | None = None,
    resume: bool = False,
    checkpoint_every: float | None = None,
    client: "Client | None" = None,
    rows: int | None = None,
    **options: Unpack[SourceOptions],
) -> Summary:
    """Read any source into any summary, as the command does.

    Parameters
    ----------
    source
        A path or a list of them: graphs, streams or hypergraphs, or saved summaries, which are merged. Or an
        `EdgeReader`, a `synthetic` stream, a family of `gallery`, a `Hypergraph`, a graph in any form that
        `sparsify` takes, or batches, which need `vertices`: a list of them, an iterator, or a function that
        yields them anew at each call.
    make : class or function, optional
        A class of summary, for its default settings. Or a function that is given an `EdgeReader`, whose `n` and
        `weight_range` are then known, and returns an empty summary. By default `GraphSketch`, or
        `HypergraphSparsifier` for a hypergraph.
    backend : {"auto", "cuda", "cuda:N", "native", "numpy"}
        For a summary that is made or loaded here, and for workers.
    save_as : path, optional
        Save the summary there, with checkpoints on the way.
    resume : bool
        Carry on from the checkpoint of `save_as`, if there is one.
    checkpoint_every : float, optional
        Seconds. By default, as often as costs a twentieth of the time.
    client : dask.distributed.Client, optional
        Share the files among its workers.
    rows : int, optional
        Says that the files list row ids, for a `RowSketch` of a dictionary with this many rows.
    **options
        `EdgeReader`'s.

    Returns
    -------
    summary
        It has the source's names, and its results have the source's notes.

    Raises
    ------
    InputError
        If the source is bad, or does not suit the summary.
    WriteError
        If `save_as` cannot be written.

    Examples
    --------
    >>> _ = (folder / "friends.txt").write_text("ann bob\\nbob cy\\n- ann bob\\n")
    >>> gs.summarise(folder / "friends.txt").sparsify().resistance("bob", "cy")
    1.0
    >>> gs.summarise(gs.gallery.path(5), lambda reader: gs.WindowSparsifier(reader.n, window=2)).sparsify().u.tolist()
    [2, 3]
    """
    if save_as is None and (resume or checkpoint_every is not None):
        raise InputError("resume and checkpoint_every need save_as")
    paths = listed_paths(source)
    if paths and is_saved(paths[0]):
        _refuse_given("a saved summary", make=make, client=client, rows=rows, resume=resume or None, **options)
        summary = load_merged(paths, backend)
        if save_as is not None:
            summary.save(save_as)
        return summary

    cluster = None if client is None else Cluster(client, backend)
    # Any other source may run the user's code, which should find its memory as it left it.
    memory = reusing_memory() if paths else nullcontext()
    with memory, nullcontext() if save_as is None else finishing_arrivals():
        if isinstance(source, EdgeReader):
            _refuse_given("an EdgeReader, which has its own", rows=rows, **options)
            stream = stream_of(source)
        else:
            stream = Stream(
                open_source(source, options, cluster=cluster, rows=rows, hypergraph=make is HypergraphSparsifier)
            )
        summary = _empty_summary(stream, make, backend)
        if save_as is None:
            return _in_memory(stream, summary, cluster)
        checkpoints = Checkpoints(save_as, stream, checkpoint_every)
        return _with_checkpoints(stream, checkpoints.resume(summary) if resume else summary, cluster, checkpoints)


def _refuse_given(what: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{option(name)} does not apply to {what}; leave it out")


def construct(kind: Callable[..., SummaryT], reader: EdgeReader, **settings: object) -> SummaryT:
    """An empty summary of this class, sized for the reader."""
    if "weight_range" in inspect.signature(kind).parameters:
        settings.setdefault("weight_range", reader.weight_range)
    return kind(reader.n, **settings)


def _empty_summary(stream: Stream, make: Make | None, backend: str) -> Summary:
    source = stream.source
    if source.items != "rows" and not source.n:
        raise InputError(f"{source.label}: no edges were found; check the input, or give {option('vertices')}")
    make = make or (HypergraphSparsifier if source.items == "hyperedges" else GraphSketch)
    try:
        if isinstance(make, type):
            inspect.signature(make).bind(n=source.n)
        elif not callable(make):
            raise TypeError("it is neither a class nor a function")
    except TypeError as error:
        raise InputError(f"this class needs more than n ({error}); pass a function of the reader") from error
    reader = reader_of(stream)
    summary = construct(make, reader, backend=backend) if isinstance(make, type) else make(reader)
    if not isinstance(summary, Summary) or summary.updates:
        raise InputError(f"make must return an empty summary, not {shown(summary)}")

    kind = type(summary).__name__
    if backend not in ("auto", summary.backend, address_of(summary)):
        raise InputError(f"backend is {backend!r}, but make returned a {kind} on {address_of(summary)!r}")
    if accepts(summary).items != source.items:
        raise InputError(f"{source.label} is read as {source.items}, and a {kind} takes {accepts(summary).items}")
    if source.weight_range and not accepts(summary).any_weight and not settings_of(summary).get("weight_range"):
        weighted = either(library="a GraphSketch with the reader's weight_range", command="--method sketch")
        raise InputError(
            f"this {kind} takes unweighted graphs; use {weighted}, or skip the weights with {option('columns')}"
        )
    prepare(summary, source.n, source.names)
    return summary


def _fill(stream: Stream, summary: SummaryT, one_pass: Callable[[Stream, SummaryT], SummaryT]) -> SummaryT:
    """A summary cannot forget half of what it took, but a file can be read again."""
    summary = one_pass(stream, summary)
    if stream.doubled and stream.source.can_rewind:
        stream.count_once()
        blank = blank_like(summary)
        del summary  # before the next one grows
        return one_pass(stream, blank)
    return summary


def _feed_here(stream: Stream, summary: SummaryT) -> SummaryT:
    for batch in stream.batches(accepts(summary)):
        feed(summary, batch)
    return summary


def _in_memory(stream: Stream, summary: Summary, cluster: Cluster | None) -> Summary:
    summary = _fill(stream, summary, cluster.feed if cluster else _feed_here)
    if stream.doubled:  # a long pipe. The summary knows, and its results are those of one listing
        if not accepts(summary).any_order:
            raise InputError(
                f"every edge of {stream.source.label} is listed both ways, which one pass learns too late for a "
                f"window; give {option('both_ways', 'once')} or {option('both_ways', 'add')}"
            )
        stream.note(stream.counted_once_note())
    listings = 2 if stream.doubled else 1
    set_origin(summary, Origin(list(stream.source.notes), skipped=stream.skipped(summary.updates), listings=listings))
    return summary


def _with_checkpoints(stream: Stream, summary: Summary, cluster: Cluster | None, checkpoints: Checkpoints) -> Summary:
    was_done = progress_of(summary).done
    # Workers write no checkpoints, and cannot go on from one.
    summary = _fill(stream, summary, cluster.feed if cluster and not origin_of(summary).progress else checkpoints.feed)
    if not was_done:
        if stream.doubled:  # a saved summary is of the updates that it took
            stream.note(stream.added_note())
        checkpoints.finish(summary)
    return summary
