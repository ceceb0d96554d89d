"""Files in, batches of updates out."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.checks import whole
from gpusketch.dynamic.buffer import Buffer, Run
from gpusketch.dynamic.edge_sketch import exact_graph
from gpusketch.dynamic.weights import check_weight_range, outside_range
from gpusketch.errors import InputError
from gpusketch.gallery import Batch
from gpusketch.io.binary import ZEPPELIN_HEADER, looks_like_zeppelin
from gpusketch.io.fields import Chunk
from gpusketch.io.formats import read_chunks
from gpusketch.io.inputs import HEAD_BYTES, Input, Piece, is_pipe, open_bytes, opened, peek
from gpusketch.io.names import Vertices, read_names
from gpusketch.io.options import MAX_DECLARED_VERTICES, ReadOptions
from gpusketch.io.survey import Mirror, Survey
from gpusketch.progress import tell
from gpusketch.spectral.finish import as_sparsifier
from gpusketch.spectral.report import Report
from gpusketch.spectral.sparsifier import Sparsifier
from gpusketch.storage import PathLike
from gpusketch.summary import name_array

BOTH_WAYS_NOTE = "every edge is listed both ways, and was counted once; --both-ways add adds the two up"
Paths = PathLike | Sequence[PathLike]


class Files:
    """The inputs of one run. A pipe that must be read twice is first copied to a temporary file."""

    def __init__(self, paths: Paths, options: dict[str, Any]) -> None:
        if unknown := set(options) - {option.name for option in fields(ReadOptions)}:
            raise InputError(f"{unknown.pop()} is not an option for reading; docs/formats.md lists them")
        listed = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
        self.options = ReadOptions(**options)
        self.pieces = [Piece(path, "standard input" if path == "-" else path) for path in listed]
        self.notes: list[str] = []
        self._copies: list[Any] = []

    def head(self) -> bytes:
        """The first bytes of a lone input, which a pipe will give again; nothing if there are several."""
        if (
            len(self.pieces) != 1
            or not (is_pipe(self.pieces[0].path) or os.access(self.pieces[0].path, os.R_OK))
            or os.path.isdir(self.pieces[0].path)
        ):
            return b""
        if not is_pipe(self.pieces[0].path):
            with open_bytes(self.pieces[0]) as file:
                return file.read(ZEPPELIN_HEADER.size + 900)
        head, pipe = peek(open_bytes(self.pieces[0]), HEAD_BYTES)
        self.pieces[0] = replace(self.pieces[0], pipe=pipe)
        return head

    def starts_unweighted(self, head: bytes) -> bool:
        with tempfile.NamedTemporaryFile(prefix="gpusketch-") as copy, suppress(InputError):
            copy.write(head[: head.rfind(b"\n") + 1])
            copy.flush()
            with opened(Piece(copy.name, self.pieces[0].label), self.options) as source:
                return next((chunk.weight is None for chunk in read_chunks(source) if len(chunk.source)), False)
        return False

    def spool(self) -> None:
        for at, piece in enumerate(self.pieces):
            if is_pipe(piece.path):
                self._copies.append(copy := tempfile.NamedTemporaryFile(prefix="gpusketch-"))  # noqa: SIM115 (lives as long as self)
                with open_bytes(piece) as pipe:
                    shutil.copyfileobj(pipe, copy)
                copy.flush()
                self.pieces[at] = Piece(copy.name, piece.label)

    def read(self, stage: str, reader: Callable[[Input], Iterator[Any]]) -> Iterator[Any]:
        sizes = [os.path.getsize(piece.path) if os.path.isfile(piece.path) else 0 for piece in self.pieces]
        for at, piece in enumerate(self.pieces):
            with opened(piece, self.options) as source:
                for chunk in reader(source):
                    tell(stage, sum(sizes[:at]) + source.position(), sum(sizes) if all(sizes) else None)
                    yield chunk
                self.notes = list(dict.fromkeys(self.notes + source.notes))
        tell(stage, sum(sizes), sum(sizes))


def given_vertices(vertices: int | None, names: Any, options: ReadOptions, first: int = 0) -> Vertices | None:
    if names is not None:
        listed = read_names(names, options) if isinstance(names, str | os.PathLike) else name_array(names)
        if vertices not in (None, len(listed)):
            raise InputError(f"--vertices is {vertices}, but --names lists {len(listed)}; give one of the two")
        return Vertices(listed, "is not in the --names list; make the list from all the inputs")
    if vertices is None:
        return None
    n = whole("--vertices", vertices, 1, MAX_DECLARED_VERTICES)
    return Vertices(
        np.arange(first, first + n),
        f"is not one of the --vertices {n}, numbered {first} to {first + n - 1}; raise --vertices, or leave it out",
    )


@dataclass
class Translator:
    """Turns chunks into batches: names become positions, and the rules for the run are applied."""

    vertices: Vertices
    weight_range: tuple[float, float] | None
    forward_only: bool  # of each edge's two listings, take the one from the lower vertex
    watch_mirror: bool
    check_range: bool = True
    refuse_deletions: str | None = None
    mirror: Mirror = field(default_factory=Mirror)

    def __call__(self, chunk: Chunk) -> Batch:
        u, v = (self.vertices.positions(names, chunk.blame) for names in (chunk.source, chunk.target))
        weight, delta = chunk.weight, np.ones(len(u), np.int8) if chunk.delta is None else chunk.delta
        if self.refuse_deletions and (delta < 0).any():
            raise chunk.blame(int(delta.argmin()), f"this is a deletion, and {self.refuse_deletions}")
        if self.check_range and (weight is not None or self.weight_range):
            weight = np.ones(len(u)) if weight is None else weight
            weight = np.where(u == v, 0.0, weight)
            if (bad := outside_range(weight, self.weight_range)).any():
                stated = "{:g} to {:g}".format(*self.weight_range or (1, 1))
                raise chunk.blame(
                    int(bad.argmax()),
                    f"the weight {weight[bad.argmax()]:g} is outside {stated}; give a wider --weight-range",
                )
        if self.watch_mirror:
            self.mirror.add(u.view(np.uint64), v.view(np.uint64), weight, chunk.delta)
        if self.forward_only:
            forward = u <= v
            return Batch(u[forward], v[forward], delta[forward], None if weight is None else weight[forward])
        return Batch(u, v, delta, weight)


def survey_chunks(chunks: Iterator[Chunk]) -> Survey:
    survey = Survey()
    for chunk in chunks:
        survey.add(chunk)
    return survey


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
        self.weight_range = check_weight_range(weight_range)
        self._started: Iterator[Chunk] | None = None
        self._scan: Survey | None = None
        rule, one_pass = (
            files.options.both_ways,
            (vertices is not None or names is not None) and weight_range is not None,
        )
        head = b"" if one_pass else files.head()
        if files.options.format in (None, "zeppelin") and looks_like_zeppelin(
            head
        ):  # it declares n, and has no weights
            one_pass, vertices = True, vertices or (ZEPPELIN_HEADER.unpack_from(head)[0] if names is None else None)
        elif head and (vertices is not None or names is not None) and is_pipe(files.pieces[0].path):
            one_pass = files.starts_unweighted(head)
        if self.weight_range == (1, 1):
            self.weight_range = None
        if one_pass:
            chunks = files.read("reading", read_chunks)
            first = list(itertools.islice(chunks, 1))
            known = given_vertices(vertices, names, files.options, _first_id(first))
            self._started = itertools.chain(first, chunks)
        else:
            files.spool()
            survey = self._survey()
            found = survey.names.sorted()
            if found.dtype == object and any(name.endswith(".0") and name[:-2].isdigit() for name in found):
                files.notes.append("names such as 7.0 are text, so 7.0 and 7 are different vertices")
            known = given_vertices(vertices, names, files.options, self._declared_first() if vertices else 0)
            known = known or Vertices(found, "was not there a moment ago; the file changed while it was read")
            self.weight_range, self._scan = self.weight_range if weight_range else survey.weight_range, survey
            if rule == "auto" and survey.mirror.both_ways:
                files.notes.append(BOTH_WAYS_NOTE)
                rule = "once"
        assert known is not None
        self.n, self.names = known.n, known.names
        self._translate = Translator(known, self.weight_range, rule == "once", watch_mirror=one_pass and rule != "add")
        if rule == "once" and self._scan and not self._scan.mirror.both_ways and self._scan.mirror.arcs:
            raise self._not_mirrored()

    def _survey(self) -> Survey:
        return survey_chunks(self._files.read("scanning", read_chunks))

    def _declared_first(self) -> int:
        return _first_id(list(itertools.islice(self._files.read("scanning", read_chunks), 1)))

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
