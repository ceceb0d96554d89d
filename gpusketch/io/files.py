"""The inputs of one run, which may be read more than once."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from gpusketch.core.errors import InputError
from gpusketch.core.progress import tell
from gpusketch.core.storage import PathLike
from gpusketch.io.detect import read_chunks
from gpusketch.io.formats.binary import ZEPPELIN_HEADER
from gpusketch.io.inputs import HEAD_BYTES, FilePart, Input, is_pipe, open_bytes, opened, peek
from gpusketch.io.options import ReadOptions

Paths = PathLike | Sequence[PathLike]


class Files:
    """The inputs of one run. A pipe that must be read twice is first copied to a temporary file."""

    def __init__(self, paths: Paths, options: dict[str, Any]) -> None:
        if unknown := set(options) - {option.name for option in fields(ReadOptions)}:
            raise InputError(f"{unknown.pop()} is not an option for reading; docs/formats.md lists them")
        listed = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
        self.options = ReadOptions(**options)
        self.pieces = [FilePart(path, "standard input" if path == "-" else path) for path in listed]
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
            with opened(FilePart(copy.name, self.pieces[0].label), self.options) as source:
                return next((chunk.weight is None for chunk in read_chunks(source) if len(chunk.source)), False)
        return False

    def spool(self) -> None:
        for at, piece in enumerate(self.pieces):
            if is_pipe(piece.path):
                self._copies.append(copy := tempfile.NamedTemporaryFile(prefix="gpusketch-"))  # noqa: SIM115 (lives as long as self)
                with open_bytes(piece) as pipe:
                    shutil.copyfileobj(pipe, copy)
                copy.flush()
                self.pieces[at] = FilePart(copy.name, piece.label)

    def read(self, stage: str, reader: Callable[[Input], Iterator[Any]]) -> Iterator[Any]:
        sizes = [os.path.getsize(piece.path) if os.path.isfile(piece.path) else 0 for piece in self.pieces]
        for at, piece in enumerate(self.pieces):
            with opened(piece, self.options) as source:
                for chunk in reader(source):
                    tell(stage, sum(sizes[:at]) + source.position(), sum(sizes) if all(sizes) else None)
                    yield chunk
                self.notes = list(dict.fromkeys(self.notes + source.notes))
        tell(stage, sum(sizes), sum(sizes))
