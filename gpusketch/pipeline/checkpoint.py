"""Reading a stream into a summary so that a kill at any moment loses nothing but time."""

import itertools
import os
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from zlib_ng.zlib_ng import crc32

from gpusketch.core.arrays import slices
from gpusketch.core.batch import Batch, EventBatch
from gpusketch.core.errors import InputError
from gpusketch.core.interrupts import is_stopping, uninterrupted
from gpusketch.core.messages import Code, Message, either, option
from gpusketch.core.storage import PathLike, remove_unfinished_writes
from gpusketch.io.generated import Generated
from gpusketch.io.graph_files import GraphFiles
from gpusketch.io.source import Source
from gpusketch.pipeline.both_ways import Stream, counted_once
from gpusketch.pipeline.saved import load_apart
from gpusketch.pipeline.tail import AnyBatch, begins_with, columns_of, tail_state
from gpusketch.summary import (
    Origin,
    Summary,
    SummaryT,
    accepts,
    address_of,
    difference,
    feed,
    origin_of,
    set_origin,
    stand_in_for,
)

MIN_INTERVAL = 2  # seconds
WORK_PER_SAVE = 20  # by default, checkpoints take a twentieth of the time at most
STOPS = (signal.SIGINT, signal.SIGTERM)  # they wait until the summary and its count of batches agree again


class Progress(NamedTuple):
    """How much of the stream a summary has had."""

    batches: int = 0
    digest: int = 0  # a checksum of them
    done: bool = False

    def after(self, source: Source, batch: AnyBatch) -> "Progress":
        """A generated stream's name vouches for its updates. A file's ids count as 64 bits, however they were read."""
        digest = self.digest
        for at, column in enumerate(() if isinstance(source, Generated) else columns_of(batch)):
            is_id = isinstance(source, GraphFiles) and at < 2
            for part in slices(len(column)):
                digest = crc32(np.ascontiguousarray(column[part], np.int64 if is_id else None).data, digest)
        return Progress(self.batches + 1, digest)


def progress_of(summary: Summary) -> Progress:
    saved = origin_of(summary).progress
    return Progress(*(saved[name] for name in Progress._fields)) if saved else Progress()


def checkpoint_path(output: PathLike) -> str:
    return os.fspath(output) + ".checkpoint"


def _cannot_resume(path: str, what: str) -> InputError:
    return InputError(f"cannot resume from {path}: {what}. Restore it, or leave out {option('resume')} to start afresh")


class Checkpoints:
    """A checkpoint is a saved summary, beside the output, that also says how many batches it has taken."""

    def __init__(self, output: PathLike, stream: Stream, every: float | None) -> None:
        if every is not None and not (isinstance(every, int | float) and every >= 0):
            raise InputError(f"{option('checkpoint_every')} must be a number of seconds, not {every!r}")
        self._output = os.fspath(output)
        self._path = checkpoint_path(output)
        self._stream = stream
        self._every = every
        self._input = stream.source.identity()
        self._progress = Progress()
        self._earlier_tail: list[AnyBatch] = []  # of the checkpoint that this run goes on from

    def resume(self, fresh: Summary) -> Summary:
        """The summary to go on from: the checkpoint, else the finished output, else `fresh`."""
        path = next(filter(os.path.exists, (self._path, self._output)), None)
        if path is None:
            return fresh
        saved, self._earlier_tail = load_apart(path, address_of(fresh))
        progress = origin_of(saved).progress
        if not progress or progress["updates"] != saved.updates:
            raise _cannot_resume(path, "it was merged or added to since it was sketched")
        if progress["input"] != self._input:
            raise _cannot_resume(path, "the input, or the way to read it, has changed")
        if found := difference(fresh, saved):
            settings = either(library="settings", command="flags")
            raise _cannot_resume(path, f"the input or the {settings} have changed ({found.what})")
        if progress["batches"] or progress["once"]:  # else that run stopped before the both-ways rule was settled
            self._stream.resume(progress["once"])
        stand_in_for(saved, fresh)
        return saved

    def _save(self, summary: Summary, path: str, progress: Progress, tail: Sequence[AnyBatch] = ()) -> None:
        notes = list(self._stream.source.notes)
        if not progress.done:
            notes.append(Message(Code.CHECKPOINT, "this is a checkpoint: it holds only the start of its input"))
        facts = {"input": self._input, "updates": summary.updates, "once": self._stream.counts_once}
        skipped = self._stream.skipped(summary.updates) if progress.done else 0
        set_origin(summary, Origin(notes, progress._asdict() | facts | tail_state(tail), skipped))
        summary.save(path)

    def _next_due(self, last_save_seconds: float) -> float:
        default = max(MIN_INTERVAL, WORK_PER_SAVE * last_save_seconds)
        return time.monotonic() + (default if self._every is None else self._every)

    def _skip(self, batches: Iterator[Batch | EventBatch], before: Progress) -> None:
        """Read past the batches that the summary has had, and check that they are the same."""
        path = self._output if before.done else self._path
        progress = Progress()
        for batch in itertools.islice(batches, before.batches):
            progress = progress.after(self._stream.source, batch)
        if progress != before._replace(done=False):
            raise _cannot_resume(path, "the input has changed")
        if before.done and next(batches, None) is not None:
            raise _cannot_resume(path, "the input has grown")

    def _repeating_tail(self, batches: Iterator[AnyBatch]) -> Iterator[AnyBatch]:
        """The same batches, which must begin with the checkpoint's tail. Its updates would else be lost."""
        tail, self._earlier_tail = self._earlier_tail, []
        for start in tail:
            batch = next(batches, None)
            if self._stream.counts_once and isinstance(start, Batch | EventBatch):
                start = counted_once(start)  # the rule may have been settled since
            if batch is None or not begins_with(batch, start):
                raise _cannot_resume(self._path, "the input has changed")
            yield batch
        yield from batches

    def feed(self, stream: Stream, summary: SummaryT) -> SummaryT:
        """Give the summary the batches that it has not had."""
        before = self._progress = progress_of(summary)
        if before.done and all(self._input["files"]):
            return summary
        source = stream.source
        if isinstance(source, Generated):  # its name vouches for its updates, so none is replayed or summed
            batches = source.after(before.batches).batches(accepts(summary))
        else:
            batches = stream.batches(accepts(summary))
            self._skip(batches, before)
        due = self._next_due(0)
        tail: list[AnyBatch] = []
        try:
            for batch in self._repeating_tail(batches):
                if is_stopping():
                    tail.append(batch)
                    continue
                progress = self._progress.after(source, batch)
                with uninterrupted(*STOPS):
                    feed(summary, batch)
                    self._progress = progress
                    if (start := time.monotonic()) >= due:
                        self._save(summary, self._path, progress)
                        due = self._next_due(time.monotonic() - start)
        except KeyboardInterrupt:
            if tail or self._progress != before:
                with suppress(KeyboardInterrupt), uninterrupted(*STOPS):
                    self._save(summary, self._path, self._progress, tail)
            raise
        return summary

    def finish(self, summary: Summary) -> None:
        self._save(summary, self._output, self._progress._replace(done=True))
        Path(self._path).unlink(missing_ok=True)
        remove_unfinished_writes(self._output)
        remove_unfinished_writes(self._path)
