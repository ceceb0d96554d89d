"""Graphs, hypergraphs and streams out, in the format that the file's name says. Every write is atomic."""

from collections.abc import Callable, Iterable

import numpy as np

from gpusketch.core.batch import Batch
from gpusketch.core.errors import InputError
from gpusketch.core.storage import PathLike
from gpusketch.io.arrow import pa
from gpusketch.io.formats import FORMATS, GRAPH_FORMATS, HYPERGRAPH_FORMATS, Format
from gpusketch.io.formats.detect import named_format
from gpusketch.io.formats.graph import zeppelin
from gpusketch.io.text.output import can_seek, write_lines, writing
from gpusketch.results.adjacency import GraphOrMatrix, as_sparsifier
from gpusketch.results.hypergraph import Hypergraph


def graph_output_format(path: PathLike) -> Format:
    found = FORMATS["edges"] if str(path) == "-" else named_format(GRAPH_FORMATS, str(path), writing=True)
    if not found or not found.written_as:
        suffixes = ", ".join(suffix for entry in GRAPH_FORMATS for suffix in entry.written_as)
        raise InputError(f"cannot tell a format from the name {path}; end it in one of {suffixes}")
    return found


def hypergraph_output_format(path: PathLike) -> Format:
    found = FORMATS["hyperedges"] if str(path) == "-" else named_format(HYPERGRAPH_FORMATS, str(path), writing=True)
    if not found:
        suffixes = ", ".join(entry.written_as[0] for entry in HYPERGRAPH_FORMATS if entry.written_as)
        raise InputError(f"cannot tell a hypergraph format from the name {path}; end it in {suffixes} or -nverts.txt")
    return found


def write_graph(graph: GraphOrMatrix, path: PathLike) -> None:
    """Write a graph under its vertices' names.

    Parameters
    ----------
    graph : Sparsifier or adjacency matrix
    path : path
        It ends in .tsv, .csv, .mtx, .parquet, .npz or .graphml, and then perhaps in .gz, .bz2, .xz or .zst.

    Raises
    ------
    InputError
        If the suffix names no format.
    WriteError
        If the file cannot be written. An earlier one of that name is intact.

    Examples
    --------
    >>> gs.write_graph(gs.gallery.path(3).graph(), folder / "path.csv")
    >>> (folder / "path.csv").read_text().split()
    ['source,target,weight', '0,1,1', '1,2,1']
    """
    write = graph_output_format(path).module.write
    sparsifier = as_sparsifier(graph, "the graph")
    with writing(path) as stream:
        write(stream, sparsifier)


def write_hypergraph(hypergraph: Hypergraph, path: PathLike) -> None:
    """Write a hypergraph under its vertices' names.

    Parameters
    ----------
    hypergraph : Hypergraph
    path : path
        It ends in .hgr, .json (HIF) or .hyperedges (one a line); or is NAME-nverts.txt, which gets -simplices and
        -weights files beside it.

    Raises
    ------
    InputError
        If the name says no format.
    WriteError
        If the file cannot be written. An earlier one of that name is intact.

    Examples
    --------
    >>> gs.write_hypergraph(gs.Hypergraph(3, [[0, 1, 2]]), folder / "triple.hgr")
    >>> gs.read_hypergraph(folder / "triple.hgr").hyperedges
    [(0, 1, 2)]
    """
    if not isinstance(hypergraph, Hypergraph):
        raise InputError(f"write_hypergraph takes a Hypergraph, not a {type(hypergraph).__name__}")
    hypergraph_output_format(path).module.write(hypergraph, path)


def write_stream(
    path: PathLike, n: int, batches: Callable[[], Iterable[Batch]], binary: bool, signed: bool, separator: str = " "
) -> int:
    """Write updates as text or in GraphZeppelin's binary form, and return their number."""
    count = 0
    with writing(path) as stream:
        if binary:  # the count comes first: a file gets it at the end, and a pipe by generating the stream twice
            stream.write(zeppelin.HEADER.pack(n, 0 if can_seek(path) else sum(len(batch.u) for batch in batches())))
        for batch in batches():
            if binary:
                stream.write(zeppelin.records_of(batch))
            else:
                sign = pa.array(["+ ", "- "]).take((batch.delta < 0).view(np.int8)) if signed else ""
                weight = () if batch.weight is None else (separator, batch.weight)
                write_lines(stream, sign, batch.u, separator, batch.v, *weight)
            count += len(batch.u)
        if binary and can_seek(path):
            stream.seek(0)
            stream.write(zeppelin.HEADER.pack(n, count))
    return count
