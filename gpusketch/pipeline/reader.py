"""The public ways to read a graph: in batches, or whole."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.core.batch import Batch
from gpusketch.io.files import Paths
from gpusketch.io.graph_files import BOTH_WAYS_NOTE, GraphReader
from gpusketch.linear.decode.buffer import exact_graph
from gpusketch.linear.state.buffer import Buffer, Run
from gpusketch.results.finish import as_sparsifier
from gpusketch.results.report import Report
from gpusketch.results.sparsifier import Sparsifier


class EdgeReader:
    """Reads graphs and streams in any format of docs/formats.md, in batches and in bounded memory.

    It scans the files once for `n`, `names` and `weight_range`, unless `vertices` or `names`, and `weight_range`, are
    given. Iterating yields ``(u, v, delta, weight)``, the arguments of ``update``; `notes` then say what was done.
    `options` are the command's reading flags, as in ``columns="source,target,time"``. "-" is standard input.
    """

    def __init__(
        self, paths: Paths, *, vertices: int | None = None, names: Any = None,
        weight_range: tuple[float, float] | None = None, **options: Any,
    ) -> None:  # fmt: skip
        self._reader = GraphReader(paths, vertices=vertices, names=names, weight_range=weight_range, **options)

    @classmethod
    def _around(cls, reader: GraphReader) -> Self:
        self = cls.__new__(cls)
        self._reader = reader
        return self

    @property
    def n(self) -> int:
        return self._reader.n

    @property
    def names(self) -> np.ndarray | None:
        return self._reader.names

    @property
    def weight_range(self) -> tuple[float, float] | None:
        return self._reader.weight_range

    @property
    def notes(self) -> list[str]:
        return self._reader.notes

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._reader)


def read_graph(paths: Paths, **options: Any) -> Sparsifier:
    """The whole graph that some files hold, or that their stream leaves, exactly. It takes EdgeReader's arguments."""
    reader = GraphReader(paths, **options)
    reader.translate.check_range = False
    buffer, report = Buffer.empty(host_backend(), weighted=True), Report(exact=True, expected_error=0.0)
    for u, v, delta, weight in reader:
        weight = np.ones(len(u)) if weight is None else weight
        run = Run(np.minimum(u, v) << 32 | np.maximum(u, v), delta.astype(np.int64), weight)
        buffer = buffer.plus(run.take((u != v) & (weight > 0)), 2**62)
        report.updates, report.loops = report.updates + len(u), report.loops + int((u == v).sum())
    graph = exact_graph(buffer, reader.n, reader.names)
    report.notes = reader.notes + [BOTH_WAYS_NOTE] * reader.doubled
    return as_sparsifier(graph.reweighted(graph.weight / (1 + reader.doubled)), report, reader.names)
