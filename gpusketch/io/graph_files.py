"""Files of a graph as a source: one pass or two, and the files' names turned into positions."""

import itertools
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusketch.backends import host_backend
from gpusketch.backends.host import thread_count
from gpusketch.core.arrays import Floats
from gpusketch.core.batch import Batch, EventBatch
from gpusketch.core.checks import WeightRange, check_weight_range, outside_range
from gpusketch.core.errors import InputError
from gpusketch.core.messages import either, option
from gpusketch.generators.spec import parse_spec
from gpusketch.io.ahead import one_ahead
from gpusketch.io.files import FileSource, Paths, listed_paths
from gpusketch.io.folders import settle
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.detect import read_chunks
from gpusketch.io.formats.graph import zeppelin
from gpusketch.io.generated import Generated
from gpusketch.io.inputs import FilePart, opened
from gpusketch.io.names import FILE_CHANGED, NameList, Vertices, given_vertices, spelling_note
from gpusketch.io.paths import is_generated
from gpusketch.io.survey import Survey, survey_chunks
from gpusketch.io.text.fields import Blame
from gpusketch.summary import Accepts


@dataclass(frozen=True)
class Translator:
    """Turns chunks into batches, and refuses by its line what the summary cannot take."""

    vertices: Vertices
    weight_range: WeightRange | None
    accepts: Accepts

    def __call__(self, chunk: Chunk) -> Batch | EventBatch:
        u = self.vertices.positions(chunk.source, chunk.blame)
        v = self.vertices.positions(chunk.target, chunk.blame)
        delta = np.ones(len(u), np.int8) if chunk.delta is None else chunk.delta
        if not self.accepts.deletions and (delta < 0).any():
            cure = either(library="GraphSketch", command="--method sketch")
            problem = f"this is a deletion, and this method takes only insertions; {cure} takes deletions"
            raise chunk.blame(int(delta.argmin()), problem)
        weight = chunk.weight
        if not self.accepts.any_weight and (weight is not None or self.weight_range):
            weight = np.where(u == v, 0.0, 1.0 if weight is None else weight)  # a loop's weight does not matter
            self._check_range(weight, chunk.blame)
        if self.accepts.events and chunk.events:
            return EventBatch(u, v, delta, weight, chunk.events())
        if self.accepts.events and (delta < 0).any():
            cure = f"name the column of ids, as in {option('columns', 'op,source,target,event')}"
            raise chunk.blame(int(delta.argmin()), f"this deletion does not say which event it deletes; {cure}")
        return Batch(u, v, delta, weight)

    def _check_range(self, weight: Floats, blame: Blame) -> None:
        outside = outside_range(weight, self.weight_range)
        if outside.any():
            at = int(outside.argmax())
            lightest, heaviest = self.weight_range or (1, 1)
            problem = f"the weight {weight[at]:g} is outside {lightest:g} to {heaviest:g}"
            raise blame(at, f"{problem}; give a wider {option('weight_range')}")


def _scan(files: "GraphFiles") -> Survey:
    return survey_chunks(files.read("scanning", read_chunks))


def _first_id(chunk: Chunk | None) -> int:
    """1 for the formats that number their vertices from 1, else 0."""
    declared = chunk.declared if chunk else ()
    return int(isinstance(declared, np.ndarray) and len(declared) > 0 and declared[0] == 1)


class GraphFiles(FileSource[Batch | EventBatch]):
    """It scans the files for their vertices and weights, unless it is told both, or `any_weight` will do.

    `rereads` says that even a pipe will be read again. A cluster brings its own `scan`.
    """

    def __init__(
        self,
        paths: Paths,
        *,
        vertices: int | None = None,
        names: NameList | None = None,
        weight_range: WeightRange | None = None,
        any_weight: bool = False,
        rereads: bool = False,
        scan: Callable[["GraphFiles"], Survey] = _scan,
        **options: object,
    ) -> None:
        super().__init__(paths, options)
        self._settle_folders()
        if rereads:
            self.spool()
        self.both_ways = self.options.both_ways
        stated_range = check_weight_range(weight_range)
        self.weight_range = None if stated_range == (1, 1) else stated_range
        self._begun: Iterator[Chunk] | None = None  # the only pass, once its start has been looked at

        has_vertices = vertices is not None or names is not None
        knows_weights = any_weight or stated_range is not None
        head = b"" if has_vertices and knows_weights else self.head()
        declared = zeppelin.declared_vertices(head) if self.options.format in (None, "zeppelin") else 0
        if declared and not has_vertices:
            vertices = declared
        self.read_once = bool(declared or (has_vertices and (knows_weights or self._is_unweighted_pipe(head))))
        if not self.read_once:
            self.spool()
            self.survey = scan(self)
            if not stated_range:
                self.weight_range = self.survey.weight_range

        if self.survey and not has_vertices:
            self._vertices = self._vertices_found(self.survey)
        else:
            self._vertices = given_vertices(vertices, names, self.options, _first_id(self._first_chunk()))
        self.n = self._vertices.n
        self.names = self._vertices.names

    def _settle_folders(self) -> None:
        settled = []
        for folder, group in itertools.groupby(self.parts, lambda part: part.folder):
            parts = list(group)
            if folder:
                parts, notes = settle(folder, parts, self.options)
                self.notes += notes
            settled += parts
        self.parts = settled

    def _is_unweighted_pipe(self, head: bytes) -> bool:
        if self.can_rewind:
            return False
        with tempfile.NamedTemporaryFile(prefix="gpusketch-") as copy, suppress(InputError):
            copy.write(head[: head.rfind(b"\n") + 1])
            copy.flush()
            with opened(FilePart(copy.name, self.label), self.options) as file:
                return next((chunk.weight is None for chunk in read_chunks(file) if len(chunk.source)), False)
        return False

    def _first_chunk(self) -> Chunk | None:
        chunks = self.read("reading" if self.read_once else "scanning", read_chunks)
        first = next(chunks, None)
        if self.read_once:
            self._begun = itertools.chain([first] if first else [], chunks)
        return first

    def _vertices_found(self, survey: Survey) -> Vertices:
        names = survey.names.sorted()
        if note := spelling_note(names):
            self.notes.append(note)
        return Vertices(names, FILE_CHANGED)

    def translator(self, accepts: Accepts) -> Translator:
        return Translator(self._vertices, self.weight_range, accepts)

    def batches(self, accepts: Accepts) -> Iterator[Batch | EventBatch]:
        if self._begun is None and not self.can_rewind:
            raise InputError(f"{self.label} is a pipe, and has been read already")
        chunks = self._begun or self.read("reading", read_chunks)
        self._begun = None
        translate = self.translator(accepts)
        batches = (translate(chunk) for chunk in chunks if len(chunk.source))
        return one_ahead(batches) if self.can_rewind and thread_count() > 1 else batches


def graph_source(
    paths: Paths, *, rereads: bool = False, scan: Callable[[GraphFiles], Survey] = _scan, **options: Any
) -> GraphFiles | Generated:
    listed = listed_paths(paths) or []
    if len(listed) == 1 and is_generated(listed[0]) and options.get("names") is None:
        return Generated(parse_spec(listed[0], host_backend().name), **options)
    return GraphFiles(paths, rereads=rereads, scan=scan, **options)
