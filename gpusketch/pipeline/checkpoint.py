"""Reading an input into a summary so that a kill at any moment loses nothing but time."""

import glob
import os
import shutil
import signal
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from gpusketch.core.batch import Batch
from gpusketch.core.errors import InputError
from gpusketch.core.storage import State
from gpusketch.io.graph_files import GraphReader
from gpusketch.io.inputs import is_pipe
from gpusketch.io.source import Reader
from gpusketch.pipeline.feed import feed
from gpusketch.pipeline.saved import load

FINGERPRINT_BLOCK = 2**22
LEAST_SECONDS, WORK_PER_SAVE = 2, 20  # by default, checkpoints take a twentieth of the time at most


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C waits until the summary and its count of batches agree again."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    arrived: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda number, _: arrived.append(number)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
    if arrived:
        raise KeyboardInterrupt


def _digest(batch: Any, digest: int) -> int:
    columns = (
        batch if isinstance(batch, Batch) else (batch.real, batch.nets.offsets, batch.nets.members, batch.nets.weight)
    )
    for column in columns:
        digest = digest if column is None else zlib.crc32(np.ascontiguousarray(column).data, digest)
    return digest


def _file_identity(path: str, one_pass: bool) -> list[int] | None:
    """Size and checksum; or size and time of change for a file that must be read only once."""
    if is_pipe(path):
        return None
    if one_pass:
        return [os.path.getsize(path), os.stat(path).st_mtime_ns]
    checksum = 0
    with open(path, "rb") as file:
        while block := file.read(FINGERPRINT_BLOCK):
            checksum = zlib.crc32(block, checksum)
    return [os.path.getsize(path), checksum]


class Checkpoints:
    """The checkpoint is a saved summary, beside the output, that also says how many batches it has taken."""

    def __init__(self, output: str, reader: Reader, every: float | None) -> None:
        self.output, self.path, self.reader, self.every = output, output + ".checkpoint", reader, every
        self._input = {
            "files": [_file_identity(piece.path, reader.one_pass) for piece in reader.files.pieces],
            "options": asdict(reader.files.options),
        }

    def _changed(self, path: str, what: str) -> InputError:
        return InputError(f"cannot resume from {path}: {what}. Restore it, or leave out --resume to start afresh")

    def resume(self, fresh: Any) -> Any:
        """The summary to go on from: the checkpoint, else the finished output, else `fresh`."""
        for path in (self.path, self.output):
            if os.path.exists(path):
                saved = load(path, fresh.backend)
                progress = saved._origin.get("progress")
                if not progress or progress["updates"] != saved.updates:
                    raise self._changed(path, "it was merged or added to since it was sketched")
                if progress["input"] != self._input:
                    raise self._changed(path, "the input, or the way to read it, has changed")
                if difference := fresh._difference(saved, ()):
                    raise self._changed(path, f"the input or the flags have changed ({difference.split(';')[0]})")
                if isinstance(self.reader, GraphReader) and progress["once"] and not self.reader.counts_once:
                    self.reader.count_once()
                return saved
        return fresh

    def _save(self, summary: Any, path: str, progress: State) -> None:
        partial = [] if progress["done"] else ["this is a checkpoint: it holds only the start of its input"]
        progress = {**progress, "input": self._input, "updates": summary.updates, "once": self.reader.counts_once}
        summary._origin = {"notes": self.reader.notes + partial, "progress": progress}
        summary.save(path)

    def _next_due(self, last_save_seconds: float) -> float:
        default = max(LEAST_SECONDS, WORK_PER_SAVE * last_save_seconds)
        return time.monotonic() + (default if self.every is None else self.every)

    def run(self, summary: Any) -> Any:
        """Feed the summary the batches that it has not had, save it as the output, and return it."""
        before = summary._origin.get("progress", {"batches": 0, "digest": 0, "done": False})
        if before["done"] and all(self._input["files"]):
            return summary
        progress, due = {"batches": 0, "digest": 0, "done": False}, self._next_due(0)
        try:
            for batch in self.reader:
                following = {
                    **progress,
                    "batches": progress["batches"] + 1,
                    "digest": _digest(batch, progress["digest"]),
                }
                if following["batches"] == before["batches"] and following["digest"] != before["digest"]:
                    break
                if following["batches"] > before["batches"] and before["done"]:
                    raise self._changed(self.output, "the input has grown")
                with _uninterrupted():
                    if following["batches"] > before["batches"]:
                        feed(summary, batch)
                    progress = following
                    if progress["batches"] > before["batches"] and time.monotonic() >= due:
                        start = time.monotonic()
                        self._save(summary, self.path, progress)
                        due = self._next_due(time.monotonic() - start)
        except KeyboardInterrupt:
            if progress["batches"] > before["batches"]:
                with suppress(KeyboardInterrupt), _uninterrupted():
                    self._save(summary, self.path, progress)
            raise
        if progress["batches"] < before["batches"]:
            raise self._changed(self.output if before["done"] else self.path, "the input has changed")
        if isinstance(self.reader, GraphReader) and self.reader.doubled and all(self._input["files"]):
            self.reader.count_once()  # a sketch cannot be halved, but a file can be read again
            afresh = type(summary)(**summary._settings(), backend=summary.backend)
            afresh.names = summary.names
            return self.run(afresh)
        if not before["done"]:
            self.finish(summary, progress)
        return summary

    def finish(self, summary: Any, progress: State) -> None:
        if self.reader.doubled:
            self.reader.notes.append(
                "every edge is listed both ways, which one pass over a pipe learns too late: the two were added up. "
                "--both-ways once counts each once"
            )
        self._save(summary, self.output, {**progress, "done": True})
        output = Path(os.path.realpath(self.output))
        Path(self.path).unlink(missing_ok=True)
        for name in (output.name, output.name + ".checkpoint"):  # what kills left half written
            for leftover in output.parent.glob(f".{glob.escape(name)}.{'?' * 8}.part"):
                shutil.rmtree(leftover, ignore_errors=True)
