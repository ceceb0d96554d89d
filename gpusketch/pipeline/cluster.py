"""Reading on Dask workers: each takes parts of the files, and their summaries are added in a tree."""

import copy
import functools
import itertools
import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias, TypeVar

from gpusketch.core.errors import GpusketchError, InputError
from gpusketch.core.messages import Message, shown, without_repeats, wording, wording_for_command
from gpusketch.core.progress import tell
from gpusketch.core.storage import State, on_host
from gpusketch.generators.spec import parse_spec
from gpusketch.io.formats.detect import read_chunks
from gpusketch.io.generated import Generated
from gpusketch.io.graph_files import GraphFiles, Translator
from gpusketch.io.inputs import FilePart, opened
from gpusketch.io.options import ReadOptions
from gpusketch.io.paths import is_generated, is_pipe
from gpusketch.io.survey import Survey, survey_chunks
from gpusketch.linear.base import LinearSketch
from gpusketch.pipeline.both_ways import Pass, Stream
from gpusketch.summary import (
    Summary,
    SummaryT,
    accepts,
    address_of,
    feed,
    from_state,
    make_summary,
    merge_into,
    prepare,
    settings_of,
    stand_in_for,
    state_of,
)

if TYPE_CHECKING:
    from distributed import Client

_SPLIT_FROM_BYTES = 2**20  # a smaller file is read in less time than a task takes to start

Result = TypeVar("Result")
Share: TypeAlias = dict[int, FilePart]  # one worker's parts, by their order in the stream


class _Shard(NamedTuple):
    """What some workers have read."""

    state: State
    reading: Pass
    notes: list[Message]


@dataclass(frozen=True)
class _Scanning:
    options: ReadOptions

    def read(self, parts: Share) -> Survey:
        survey = Survey()
        for part in parts.values():
            with opened(part, self.options) as file:
                survey.merge(survey_chunks(read_chunks(file)))
        return survey

    def add(self, first: Survey, second: Survey) -> Survey:
        total = Survey()
        total.merge(first)
        total.merge(second)
        return total


@dataclass(frozen=True)
class _Counting:
    """How many updates of each part need their places for ids."""

    options: ReadOptions
    ignores_ids: bool

    def read(self, parts: Share) -> dict[int, int]:
        counts = {}
        for order, part in parts.items():
            with opened(part, self.options) as file:
                chunks = itertools.takewhile(lambda chunk: self.ignores_ids or not chunk.events, read_chunks(file))
                counts[order] = sum(len(chunk.source) for chunk in chunks)
        return counts

    def add(self, first: dict[int, int], second: dict[int, int]) -> dict[int, int]:
        return first | second


@dataclass(frozen=True)
class _Summarising:
    """Makes a summary of each share, and adds them."""

    reading: Pass
    kind: type[Summary]
    settings: State
    n: int
    backend: str

    def _start(self) -> tuple[Summary, Pass]:
        summary = make_summary(self.kind, self.settings, self.backend)
        prepare(summary, self.n, None)
        return summary, copy.deepcopy(self.reading)

    def add(self, first: _Shard, second: _Shard) -> _Shard:
        a, b = (from_state(self.kind, shard.state, self.backend) for shard in (first, second))
        if isinstance(a, LinearSketch):  # it would add into the first shard's own arrays
            a = a.copy()
        state = on_host(state_of(merge_into(a, b)))
        return _Shard(state, first.reading.merged(second.reading), first.notes + second.notes)


@dataclass(frozen=True)
class _Sketching(_Summarising):
    options: ReadOptions
    translate: Translator
    first_places: dict[int, int]  # of each part, if events are numbered

    def read(self, parts: Share) -> _Shard:
        summary, reading = self._start()
        notes = []
        for order, part in parts.items():
            reading.next_place = self.first_places.get(order, 0)
            with opened(part, self.options) as file:
                for chunk in read_chunks(file):
                    feed(summary, reading.apply(reading.see(self.translate(chunk))))
                notes += file.notes
        return _Shard(on_host(state_of(summary)), reading, notes)


class _Generating(_Summarising):
    """A part's path is a ``gen:`` input, and the worker makes its own range of it."""

    def read(self, parts: Share) -> _Shard:
        summary, reading = self._start()
        for part in parts.values():
            source = Generated(parse_spec(part.path, address_of(summary))).share(part.index, part.count)
            for batch in source.batches(accepts(summary)):
                feed(summary, reading.see(batch))
        return _Shard(on_host(state_of(summary)), reading, [])


class _Task(Protocol[Result]):
    """Neither method changes an argument, so Dask may run it again after losing a worker."""

    def read(self, parts: Share) -> Result: ...

    def add(self, first: Result, second: Result) -> Result: ...


def _read_on_worker(task: _Task[Result], parts: Share, for_command: bool) -> Result:
    with wording(for_command=for_command):
        return task.read(parts)


class Cluster:
    def __init__(self, client: "Client", backend: str) -> None:
        if not hasattr(client, "submit"):
            raise InputError(f"client must be a Dask Client, not {shown(client)}")
        self._client = client
        self._backend = backend

    def _shares(self, files: GraphFiles | Generated) -> list[Share]:
        """Work for each worker: a range of every large file, and some of the small ones."""
        workers = max(len(self._client.nthreads()), 1)
        if isinstance(files, Generated):
            return [{index: FilePart(files.label, files.label, index, workers)} for index in range(workers)]
        shares: list[Share] = [{} for _ in range(workers)]
        for at, whole in enumerate(files.parts):
            if is_pipe(whole.path):
                raise InputError(f"workers cannot share {whole.label}; give them files")
            is_large = os.path.isfile(whole.path) and os.path.getsize(whole.path) >= _SPLIT_FROM_BYTES
            count = workers if is_large else 1
            for index in range(count):
                path = whole.path if is_generated(whole.path) else os.path.abspath(whole.path)
                part = replace(whole, path=path, index=index, count=count)
                shares[(at + index) % workers][at * workers + index] = part
        return [share for share in shares if share]

    def _run(self, stage: str, files: GraphFiles | Generated, task: _Task[Result]) -> Result:
        from distributed import KilledWorker, as_completed

        submit = functools.partial(self._client.submit, pure=False)
        futures = [submit(_read_on_worker, task, share, wording_for_command()) for share in self._shares(files)]
        readers = len(futures)
        finishing = as_completed(futures)
        while len(futures) > 1:
            sums = [submit(task.add, a, b) for a, b in zip(futures[::2], futures[1::2], strict=False)]
            futures = sums + futures[2 * len(sums) :]
        try:
            for done, _ in enumerate(finishing, 1):
                tell(stage, done, readers)
            return futures[0].result()
        except KilledWorker as error:
            raise GpusketchError(
                "workers died several times on one part of the input; give each more memory"
            ) from error

    def survey(self, files: GraphFiles) -> Survey:
        return self._run("scanning on workers", files, _Scanning(files.options))

    def _first_places(self, files: GraphFiles, ignores_ids: bool) -> dict[int, int]:
        counts = self._run("counting on workers", files, _Counting(files.options, ignores_ids))
        in_order = sorted(counts)
        return dict(zip(in_order, itertools.accumulate(map(counts.__getitem__, in_order), initial=0), strict=False))

    def feed(self, stream: Stream, template: SummaryT) -> SummaryT:
        """A summary like the empty one given, of the whole stream."""
        files = stream.source
        kind = type(template)
        if not isinstance(files, GraphFiles | Generated):
            raise InputError(f"workers read only files of graphs and synthetic streams, and not {files.label}")
        if not hasattr(template, "merge"):
            raise InputError(f"a {kind.__name__} depends on the order of the stream, so workers cannot share it")
        reading = stream.start_pass(accepts(template))
        common = (reading, kind, settings_of(template), files.n, self._backend)
        task: _Task[_Shard]
        if isinstance(files, Generated):
            files.check_accepted(accepts(template))
            task = _Generating(*common)
        else:
            translate = files.translator(stream.asked_of_source(accepts(template)))
            places = self._first_places(files, stream.ignores_ids) if reading.numbers_events else {}
            task = _Sketching(*common, files.options, translate, places)
        total = self._run("sketching on workers", files, task)
        stream.end_pass(total.reading)
        files.notes = without_repeats(files.notes + total.notes)
        summary = from_state(kind, total.state, address_of(template))
        stand_in_for(summary, template)
        return summary
