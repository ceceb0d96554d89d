"""A result's true error against its input: from the whole graph if that is small, and else in passes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Unpack

from gpusketch.backends import get_backend
from gpusketch.core.batch import Batch
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message
from gpusketch.core.names import positions_in
from gpusketch.core.progress import staged
from gpusketch.io.generated import Generated
from gpusketch.io.options import SourceOptions
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.streamed import ErrorBound, error_in_passes
from gpusketch.pipeline.both_ways import Stream
from gpusketch.pipeline.reader import EdgeReader, read_hypergraph, stream_of, whole_graph
from gpusketch.pipeline.sources import open_source
from gpusketch.results.adjacency import GraphOrMatrix, as_sparsifier
from gpusketch.results.hypergraph_error import hypergraph_error
from gpusketch.results.sparsifier import Sparsifier, graph_of
from gpusketch.results.spectral_error import spectral_error
from gpusketch.summary import Accepts

HELD_UPDATES = 10**7  # the whole graph then takes about 2 GB, and a minute to measure


def open_for_passes(source: object, options: Mapping[str, Any]) -> Stream:
    """A generator skips its decoys, and a pipe is copied to a file."""
    opened = open_source(source, options, rereads=True)
    return Stream(opened.without_decoys() if isinstance(opened, Generated) else opened)


def is_too_large_to_hold(stream: Stream) -> bool:
    source = stream.source
    return (source.places if isinstance(source, Generated) else stream.count_listed()) > HELD_UPDATES


class Passes:
    """Reads a stream again and again, onto a backend."""

    def __init__(self, stream: Stream, backend: str) -> None:
        self._stream = stream
        self._backend = get_backend(backend)
        self.edges = 0  # insertions less deletions
        if stream.source.items != "edges":
            raise InputError(f"{stream.source.label} is a hypergraph, and only a graph's error is measured in passes")
        if not stream.source.can_rewind:
            raise InputError(f"{stream.source.label} can be read only once; give a path, or a list of batches")
        if stream.may_be_doubled():  # only a whole pass tells
            for _ in stream.batches(Accepts()):
                pass
            if stream.doubled:
                stream.count_once()

    def _read(self, number: int) -> Iterator[Batch]:
        put = self._backend.put
        with staged(f"pass {number + 1}"):
            for u, v, delta, weight in self._stream.batches(Accepts(backend=self._backend.address)):
                if not number and len(u):
                    self.edges += int(delta.sum())
                yield Batch(put(u), put(v), put(delta), None if weight is None else put(weight))

    def error_of(self, sparsifier: Sparsifier) -> ErrorBound:
        source = self._stream.source
        h = graph_of(sparsifier)
        place = positions_in(source, sparsifier)
        if place is not None:
            h = Graph.of(h.backend, source.n, place[h.u], place[h.v], h.weight)
        self.edges = 0
        with self._backend.memory_guard("measuring the error"):
            return error_in_passes(h, self._read, self._backend)


def headroom(bound: ErrorBound) -> str:
    """In words: how much higher the true error may be."""
    return "may be much higher" if math.isinf(bound.remaining) else f"may be up to {bound.remaining:.1%} higher"


def unsettled_warning(bound: ErrorBound) -> Message:
    text = f"the error had not settled after {bound.passes} passes, and {headroom(bound)}; hold the graph to measure it"
    return Message(Code.NOT_CONVERGED, text)


def streamed_error(
    source: object, sparsifier: GraphOrMatrix, backend: str = "auto", **options: Unpack[SourceOptions]
) -> ErrorBound:
    """`spectral_error` for a graph too large to hold. It reads the graph about 15 times.

    Parameters
    ----------
    source
        A graph or a stream, in any form that `summarise` takes and can read again.
    sparsifier : Sparsifier or adjacency matrix
        If both have names, vertices are matched by name.
    backend : {"auto", "cuda", "cuda:N", "native", "numpy"}
    **options
        `EdgeReader`'s.

    Returns
    -------
    ErrorBound
        A lower bound, and how settled it is.

    Raises
    ------
    InputError
        If the source is bad, can be read only once, or has other vertices.

    Examples
    --------
    >>> source = gs.synthetic("blocks", vertices=40, density=0.4, blocks=2)
    >>> h = source.graph()
    >>> h.weight[(h.u < 20) & (h.v >= 20)] = 0  # lose the bridge
    >>> gs.streamed_error(source, h).error
    1.0
    """
    if isinstance(source, EdgeReader) and options:
        raise InputError(f"{next(iter(options))} does not apply to an EdgeReader, which has its own; leave it out")
    stream = stream_of(source) if isinstance(source, EdgeReader) else open_for_passes(source, options)
    return Passes(stream, backend).error_of(as_sparsifier(sparsifier, "the sparsifier"))


def error_of_result(inputs: Sequence[str], reading: Mapping[str, Any], result: Any, backend: str) -> float | ErrorBound:
    """For a graph or a hypergraph, in whichever way suits its size."""
    if not isinstance(result, Sparsifier):
        return hypergraph_error(read_hypergraph(inputs, **reading), result)
    stream = open_for_passes(inputs, reading)
    if is_too_large_to_hold(stream):
        return Passes(stream, backend).error_of(result)
    return spectral_error(whole_graph(stream), result)
