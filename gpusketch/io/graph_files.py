"""Files in, batches of updates out: one pass or two, and the rule for edges listed both ways."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusketch.core.batch import Batch
from gpusketch.core.checks import check_weight_range
from gpusketch.core.errors import InputError
from gpusketch.insertion.base import InsertionSummary
from gpusketch.io.detect import read_chunks
from gpusketch.io.files import Paths
from gpusketch.io.formats.binary import ZEPPELIN_HEADER, looks_like_zeppelin
from gpusketch.io.inputs import is_pipe
from gpusketch.io.names import Vertices
from gpusketch.io.source import Reader
from gpusketch.io.survey import ArcBalance, Survey, survey_chunks
from gpusketch.io.text.fields import Chunk
from gpusketch.io.translate import CHANGED, Translator, given_vertices
from gpusketch.linear.connectivity import ConnectivitySketch

BOTH_WAYS_NOTE = "every edge is listed both ways, and was counted once; --both-ways add adds the two up"


class GraphReader(Reader):
    """The work behind the public EdgeReader, whose arguments it takes."""

    def __init__(
        self, paths: Paths, *, vertices: int | None = None, names: Any = None,
        weight_range: tuple[float, float] | None = None, **options: Any,
    ) -> None:  # fmt: skip
        super().__init__(paths, options)
        files = self.files
        self._started: Iterator[Chunk] | None = None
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
        self.translate = Translator(known, self.weight_range, rule == "once", not self.scan and rule != "add")
        if self.scan and rule == "auto" and self.scan.mirror.both_ways:
            self.count_once()
        elif self.scan and rule == "once" and self.scan.mirror.arcs and not self.scan.mirror.both_ways:
            raise self._not_mirrored()

    def _start(self, vertices: int | None, names: Any) -> Vertices:
        """Begin the only pass."""
        chunks = self.files.read("reading", read_chunks)
        first = list(itertools.islice(chunks, 1))
        self._started = itertools.chain(first, chunks)
        return given_vertices(vertices, names, self.files.options, _first_id(first))

    def _scan_files(self, vertices: int | None, names: Any, stated: tuple[float, float] | None) -> Vertices:
        self.files.spool()
        self.scan = self._survey()
        self.weight_range = self.weight_range if stated else self.scan.weight_range
        if vertices is not None or names is not None:
            first = list(itertools.islice(self.files.read("scanning", read_chunks), 1))
            return given_vertices(vertices, names, self.files.options, _first_id(first))
        found = self.scan.names.sorted()
        if found.dtype == object and any(name.endswith(".0") and name[:-2].isdigit() for name in found):
            self.notes.append("names such as 7.0 are text, so 7.0 and 7 are different vertices")
        return Vertices(found, CHANGED)

    def count_once(self) -> None:
        """From now on, take each edge of an input that lists them both ways only once."""
        self.translate.forward_only = True
        self.notes.append(BOTH_WAYS_NOTE)

    def _survey(self) -> Survey:
        return survey_chunks(self.files.read("scanning", read_chunks))

    @staticmethod
    def _not_mirrored() -> InputError:
        return InputError(
            "--both-ways once needs every edge listed both ways with one weight, and this input's are not; leave "
            "the flag out"
        )

    def fit(self, summary: Any) -> None:
        super().fit(summary)
        if isinstance(summary, InsertionSummary):
            self.translate.refuse_deletions = "this method takes only insertions; --method sketch takes deletions"
        if isinstance(summary, InsertionSummary | ConnectivitySketch):
            self.translate.check_range = False

    @property
    def one_pass(self) -> bool:
        return self.scan is None

    @property
    def counts_once(self) -> bool:
        return self.translate.forward_only

    @property
    def doubled(self) -> bool:
        return not self.translate.forward_only and self.translate.mirror.both_ways

    def _check_end(self) -> None:
        mirror = self.translate.mirror
        if self.translate.forward_only and mirror.arcs and not mirror.both_ways:
            raise self._not_mirrored()

    def __iter__(self) -> Iterator[Batch]:
        chunks, self._started = self._started or self.files.read("reading", read_chunks), None
        self.translate.mirror = ArcBalance()
        yield from (self.translate(chunk) for chunk in chunks if len(chunk.source))
        self._check_end()


def _first_id(first_chunk: list[Chunk]) -> int:
    """1 for the formats that number their vertices from 1, else 0."""
    declared = first_chunk[0].declared if first_chunk else ()
    return int(isinstance(declared, np.ndarray) and len(declared) > 0 and declared[0] == 1)
