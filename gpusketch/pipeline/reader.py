"""The public ways to read a graph: in batches, or whole."""

import math
from collections.abc import Iterator
from typing import Unpack

from gpusketch.backends import host_backend
from gpusketch.core.batch import Batch, with_wide_ids
from gpusketch.core.checks import MAX_WEIGHT, MIN_WEIGHT
from gpusketch.core.messages import Message
from gpusketch.core.names import NameArray
from gpusketch.core.progress import log
from gpusketch.io.files import Paths
from gpusketch.io.graph_files import GraphFiles, graph_source
from gpusketch.io.hypergraph_files import HypergraphFiles
from gpusketch.io.names import NameList
from gpusketch.io.options import ReadingOptions, SourceOptions
from gpusketch.linear.decode.contents import exact_graph
from gpusketch.linear.state.batches import checked_batch
from gpusketch.linear.state.policy import Policy
from gpusketch.linear.state.sizing import list_coder
from gpusketch.linear.state.store import Store
from gpusketch.pipeline.both_ways import Stream
from gpusketch.results.hypergraph import Hypergraph, hypergraph_of
from gpusketch.results.report import Report, tell_of_input
from gpusketch.results.sparsifier import Sparsifier, sparsifier_of
from gpusketch.sampling.hyperedges import HyperedgeSample
from gpusketch.summary import Accepts


class EdgeReader:
    """Reads graphs and streams in any format of docs/formats.md, in batches and in bounded memory.

    Iterating yields a `Batch` at a time, which are the arguments of ``update``.

    Parameters
    ----------
    paths : path or list of paths
        Several are one stream. "-" is standard input, and "gen:..." a synthetic stream.
    vertices : int, optional
        The ids are 0 to vertices - 1, or from 1 where the format counts so.
    names : sequence or path, optional
        The vertices' names, in place of `vertices`.
    weight_range : (float, float), optional
        (1, 1) means unweighted. With this and the vertices, the files are read once; else they are scanned first.
    **options
        The command's reading flags, as in ``columns="source,target,time"``.

    Raises
    ------
    InputError
        If a file is missing or bad. The message names its line.

    Examples
    --------
    >>> _ = (folder / "edges.txt").write_text("a b 2\\nb c 5\\n")
    >>> reader = gs.EdgeReader(folder / "edges.txt")
    >>> reader.n, reader.weight_range, [batch.u.tolist() for batch in reader]
    (3, (2.0, 5.0), [[0, 1]])
    """

    def __init__(
        self,
        paths: Paths,
        *,
        vertices: int | None = None,
        names: NameList | None = None,
        weight_range: tuple[float, float] | None = None,
        **options: Unpack[ReadingOptions],
    ) -> None:
        self._stream = Stream(graph_source(paths, vertices=vertices, names=names, weight_range=weight_range, **options))

    @property
    def n(self) -> int:
        """The number of vertices."""
        return self._stream.source.n

    @property
    def names(self) -> NameArray | None:
        """The input's name for each position; None if those are the positions."""
        return self._stream.source.names

    @property
    def weight_range(self) -> tuple[float, float] | None:
        """The lightest and heaviest weight; None if the graph is unweighted."""
        return self._stream.source.weight_range

    @property
    def notes(self) -> list[Message]:
        """What was done in reading, so far."""
        return self._stream.source.notes

    def __iter__(self) -> Iterator[Batch]:
        stream = self._stream
        batches = stream.batches(Accepts(any_weight=False))
        yield from map(with_wide_ids, batches) if isinstance(stream.source, GraphFiles) else batches
        if stream.doubled:  # the batches are in the caller's hands, and cannot be taken back
            stream.note(stream.added_note())
            log.warning("%s", stream.added_note())


def stream_of(reader: EdgeReader) -> Stream:
    return reader._stream


def reader_of(stream: Stream) -> EdgeReader:
    reader = EdgeReader.__new__(EdgeReader)
    reader._stream = stream
    return reader


def read_graph(paths: Paths, **options: Unpack[SourceOptions]) -> Sparsifier:
    """The whole graph that some files hold, or that their stream leaves, exactly.

    Parameters
    ----------
    paths, **options
        As `EdgeReader` takes them.

    Returns
    -------
    Sparsifier

    Raises
    ------
    InputError
        If a file is missing or bad, or deletes an absent edge.

    Examples
    --------
    >>> _ = (folder / "stream.txt").write_text("+ a b\\n+ b c\\n- a b\\n")
    >>> gs.read_graph(folder / "stream.txt").to_networkx().edges
    EdgeView([('b', 'c')])
    """
    return whole_graph(stream_of(EdgeReader(paths, **options)))


def whole_graph(stream: Stream) -> Sparsifier:
    source = stream.source
    coder = list_coder(host_backend(), source.n)
    store = Store(coder, Policy(whole_edges=math.inf, at_once=False))
    loops = 0
    for u, v, delta, weight in stream.batches(Accepts()):
        batch = checked_batch(coder, (MIN_WEIGHT, MAX_WEIGHT), sign=1, u=u, v=v, weight=weight, delta=delta)
        store.add(batch.parts)
        loops += batch.loops
    store.flush()
    graph = exact_graph(store, source.names)
    if stream.doubled:  # held exactly, the two listings are twice the one
        graph = graph.reweighted(graph.weight / 2)
        stream.count_once()
    report = Report(exact=True, expected_error=0.0, updates=stream.listed or 0, loops=loops)
    tell_of_input(report, source.notes)
    return sparsifier_of(graph, report, source.names)


def read_hypergraph(paths: Paths, **options: Unpack[SourceOptions]) -> Hypergraph:
    """The whole hypergraph that some files hold.

    Parameters
    ----------
    paths, **options
        As `EdgeReader` takes them, but for `weight_range`.

    Returns
    -------
    Hypergraph

    Raises
    ------
    InputError
        If a file is missing or bad.

    Examples
    --------
    >>> _ = (folder / "teams.hyperedges").write_text("ann bob cy\\ncy dee weight=2\\n")
    >>> gs.read_hypergraph(folder / "teams.hyperedges").hyperedges
    [(0, 1, 2), (2, 3)]
    """
    source = HypergraphFiles(paths, **options)
    batches = list(source.batches(Accepts()))
    sample = HyperedgeSample.join([HyperedgeSample.empty(source.n), *(batch.hyperedges for batch in batches)])
    report = Report(exact=True, notes=source.notes)
    report.updates = sum(len(batch.has_energy) for batch in batches)
    report.loops = sum(batch.singletons for batch in batches)
    return hypergraph_of(sample.distinct(), report, source.names)
