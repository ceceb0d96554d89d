"""Files in, batches of updates out."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.dynamic.buffer import Buffer, Run
from gpusketch.dynamic.edge_sketch import exact_graph
from gpusketch.dynamic.weights import check_weight_range
from gpusketch.errors import InputError
from gpusketch.gallery import Batch
from gpusketch.io.binary import ZEPPELIN_HEADER, looks_like_zeppelin
from gpusketch.io.fields import Chunk
from gpusketch.io.files import Files, Paths
from gpusketch.io.formats import read_chunks
from gpusketch.io.inputs import is_pipe
from gpusketch.io.names import Vertices
from gpusketch.io.survey import Mirror, Survey, survey_chunks
from gpusketch.io.translate import CHANGED, Translator, given_vertices
from gpusketch.spectral.finish import as_sparsifier
from gpusketch.spectral.report import Report
from gpusketch.spectral.sparsifier import Sparsifier

BOTH_WAYS_NOTE = "every edge is listed both ways, and was counted once; --both-ways add adds the two up"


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
        self._files = files = Files(paths, options)
        self._started: Iterator[Chunk] | None = None
        self._scan: Survey | None = None
        stated, rule = check_weight_range(weight_range), files.options.both_ways
        self.weight_range = None if stated == (1, 1) else stated
        fixed = vertices is not None or names is not None
        head = b"" if fixed and stated else files.head()
        zeppelin = files.options.format in (None, "zeppelin") and looks_like_zeppelin(head)
        if zeppelin and not fixed:  # it declares its vertices, and has no weights
            vertices = ZEPPELIN_HEADER.unpack_from(head)[0]
        if zeppelin or (fixed and (stated or (is_pipe(files.pieces[0].path) and files.starts_unweighted(head)))):
            known = self._start(vertices, names)
        else:
            known = self._scan_files(vertices, names, stated)
        self.n, self.names = known.n, known.names
        self._translate = Translator(known, self.weight_range, rule == "once", not self._scan and rule != "add")
        if self._scan and rule == "auto" and self._scan.mirror.both_ways:
            self._count_once()
        elif self._scan and rule == "once" and self._scan.mirror.arcs and not self._scan.mirror.both_ways:
            raise self._not_mirrored()

    def _start(self, vertices: int | None, names: Any) -> Vertices:
        """Begin the only pass."""
        chunks = self._files.read("reading", read_chunks)
        first = list(itertools.islice(chunks, 1))
        self._started = itertools.chain(first, chunks)
        return given_vertices(vertices, names, self._files.options, _first_id(first))

    def _scan_files(self, vertices: int | None, names: Any, stated: tuple[float, float] | None) -> Vertices:
        self._files.spool()
        self._scan = self._survey()
        self.weight_range = self.weight_range if stated else self._scan.weight_range
        if vertices is not None or names is not None:
            first = list(itertools.islice(self._files.read("scanning", read_chunks), 1))
            return given_vertices(vertices, names, self._files.options, _first_id(first))
        found = self._scan.names.sorted()
        if found.dtype == object and any(name.endswith(".0") and name[:-2].isdigit() for name in found):
            self.notes.append("names such as 7.0 are text, so 7.0 and 7 are different vertices")
        return Vertices(found, CHANGED)

    def _count_once(self) -> None:
        """From now on, take each edge of an input that lists them both ways only once."""
        self._translate.forward_only = True
        self.notes.append(BOTH_WAYS_NOTE)

    def _survey(self) -> Survey:
        return survey_chunks(self._files.read("scanning", read_chunks))

    @staticmethod
    def _not_mirrored() -> InputError:
        return InputError(
            "--both-ways once needs every edge listed both ways with one weight, and this input's are not; leave "
            "the flag out"
        )

    @property
    def notes(self) -> list[str]:
        return self._files.notes

    @property
    def _doubled(self) -> bool:
        """Whether an input that was read only once turned out to list every edge both ways, so both were taken."""
        return not self._translate.forward_only and self._translate.mirror.both_ways

    def _check_end(self) -> None:
        mirror = self._translate.mirror
        if self._translate.forward_only and mirror.arcs and not mirror.both_ways:
            raise self._not_mirrored()

    def __iter__(self) -> Iterator[Batch]:
        chunks, self._started = self._started or self._files.read("reading", read_chunks), None
        self._translate.mirror = Mirror()
        yield from (self._translate(chunk) for chunk in chunks if len(chunk.source))
        self._check_end()


def _first_id(first_chunk: list[Chunk]) -> int:
    """1 for the formats that number their vertices from 1, else 0."""
    declared = first_chunk[0].declared if first_chunk else ()
    return int(isinstance(declared, np.ndarray) and len(declared) > 0 and declared[0] == 1)


def read_graph(paths: Paths, **options: Any) -> Sparsifier:
    """The whole graph that some files hold, or that their stream leaves, exactly. It takes EdgeReader's arguments."""
    reader = EdgeReader(paths, **options)
    reader._translate.check_range = False
    buffer, report = Buffer.empty(host_backend(), weighted=True), Report(exact=True, expected_error=0.0)
    for u, v, delta, weight in reader:
        weight = np.ones(len(u)) if weight is None else weight
        run = Run(np.minimum(u, v) << 32 | np.maximum(u, v), delta.astype(np.int64), weight)
        buffer = buffer.plus(run.take((u != v) & (weight > 0)), 2**62)
        report.updates, report.loops = report.updates + len(u), report.loops + int((u == v).sum())
    graph, _ = exact_graph(buffer, reader.n, reader.names)
    report.notes = reader.notes + [BOTH_WAYS_NOTE] * reader._doubled
    return as_sparsifier(graph.reweighted(graph.weight / (1 + reader._doubled)), report, reader.names)
