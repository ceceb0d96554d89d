"""The files of one run, which may be read more than once."""

import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import IO, Any, TypeAlias, TypeVar

import numpy as np

from gpusketch.core.errors import InputError
from gpusketch.core.interrupts import then_stopping
from gpusketch.core.messages import shown, without_repeats
from gpusketch.core.progress import tell
from gpusketch.core.storage import PathLike, State
from gpusketch.io.formats.hypergraph import simplices
from gpusketch.io.inputs import HEAD_BYTES, FilePart, Input, open_bytes, opened, peek
from gpusketch.io.options import ReadOptions
from gpusketch.io.paths import is_generated, is_pipe, is_readable_file, label_of, parts_in, suffix_of
from gpusketch.io.source import Source
from gpusketch.summary import BatchT

Paths: TypeAlias = PathLike | Sequence[PathLike]
Item = TypeVar("Item")

CHECKSUM_BYTES = 2**22  # read at once


def listed_paths(paths: object) -> list[str] | None:
    """None if this is neither a path nor a list of them."""
    listed: Sequence[Any] = paths if isinstance(paths, list | tuple) else [paths]
    if listed and all(isinstance(path, str | os.PathLike) for path in listed):
        return [os.fspath(path) for path in listed]
    return None


def _parts_of(path: str) -> list[FilePart]:
    if not os.path.isdir(path):
        return [FilePart(path, label_of(path))]
    paths = parts_in(path)
    if not paths:
        raise InputError(f"the folder {path} has no files to read; check the path")
    suffixes = sorted({re.sub(r"^\.\d+$", "", suffix_of(part)) for part in paths})
    if len(suffixes) > 1:
        kinds = ", ".join(suffix or "none" for suffix in suffixes)
        cure = f"name the parts, as in {os.path.join(path, '*' + suffixes[-1])}"
        raise InputError(
            f"the folder {path} has files with different suffixes ({kinds}), so it is not one table; {cure}"
        )
    return [FilePart(part, part, folder=path) for part in paths]


def _identity(path: str, read_once: bool) -> list[int] | str | None:
    """Size and checksum; or size and time of change for a file that must be read only once."""
    if is_pipe(path):
        return None
    if is_generated(path):
        return path
    if read_once:
        return [os.path.getsize(path), os.stat(path).st_mtime_ns]
    checksum = 0
    with open(path, "rb") as stream:
        while block := stream.read(CHECKSUM_BYTES):
            checksum = zlib.crc32(block, checksum)
    return [os.path.getsize(path), checksum]


def files_of(path: str) -> list[str]:
    """All that reading this input would open."""
    return parts_in(path) if os.path.isdir(path) else [path, *simplices.files_beside(path)]


def contents_identity(path: str) -> list[list[int] | str | None]:
    """The size and checksum of each file of an input that can be read."""
    return [_identity(file, read_once=False) for file in files_of(path) if is_readable_file(file)]


class FileSource(Source[BatchT]):
    def __init__(self, paths: Paths, options: Mapping[str, Any]) -> None:
        super().__init__()
        listed = listed_paths(paths if isinstance(paths, str | os.PathLike) or not np.iterable(paths) else list(paths))
        if listed is None:
            raise InputError(f"paths must be a path or a list of one or more, not {shown(paths)}")
        if unknown := set(options) - {known.name for known in fields(ReadOptions)}:
            raise InputError(f"{unknown.pop()} is not an option for reading; docs/formats.md lists them")
        self.options = ReadOptions(**options)
        self.parts = [part for path in listed for part in _parts_of(path)]
        self.label = ", ".join(map(label_of, listed))
        self.can_rewind = not any(map(is_pipe, listed))
        self.read_once = False
        self._copies: list[IO[bytes]] = []

    def identity(self) -> State:
        options = asdict(self.options)
        if options["weight"] is None:  # as in the checkpoints of releases that had no such option
            del options["weight"]
        return {"files": [_identity(part.path, self.read_once) for part in self.parts], "options": options}

    def head(self) -> bytes:
        """The first bytes of a lone input, which a pipe will give again; nothing if there are several."""
        part = self.parts[0]
        if len(self.parts) > 1 or not (is_pipe(part.path) or is_readable_file(part.path)):
            return b""
        if not is_pipe(part.path):
            with open_bytes(part) as stream:
                return stream.read(HEAD_BYTES)
        head, pipe = peek(open_bytes(part), HEAD_BYTES)
        self.parts[0] = replace(part, pipe=pipe)
        return head

    def spool(self) -> None:
        """Copy pipes to temporary files, so that they can be read twice."""
        for at, part in enumerate(self.parts):
            if is_pipe(part.path):
                copy = tempfile.NamedTemporaryFile(prefix="gpusketch-")  # noqa: SIM115 (lives as long as self)
                self._copies.append(copy)
                with then_stopping(), open_bytes(part) as pipe:
                    shutil.copyfileobj(pipe, copy)
                copy.flush()
                self.parts[at] = FilePart(copy.name, part.label)
        self.can_rewind = True

    def read(self, stage: str, reader: Callable[[Input], Iterator[Item]]) -> Iterator[Item]:
        """What a reader yields from each file in turn, with progress."""
        sizes = [os.path.getsize(part.path) if os.path.isfile(part.path) else 0 for part in self.parts]
        for at, part in enumerate(self.parts):
            with opened(part, self.options) as file:
                for item in reader(file):
                    tell(stage, sum(sizes[:at]) + file.position(), sum(sizes) if all(sizes) else None)
                    yield item
                self.notes = without_repeats(self.notes + file.notes)
        tell(stage, sum(sizes), sum(sizes))
