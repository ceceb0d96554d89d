"""One input's bytes: a file or a pipe, unpacked and decoded, in blocks of whole lines."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from gpusketch.core.errors import InputError
from gpusketch.io.options import MAX_LINE_BYTES, ReadOptions

HEAD_BYTES = 2**18
BLOCK_BYTES = 2**22
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class FilePart:
    """Part `index` of `count` of a file. `label` is the name to show for it."""

    path: str
    label: str
    index: int = 0
    count: int = 1
    pipe: IO[bytes] | None = None  # an open pipe, once its start has been looked at


@dataclass(frozen=True)
class Block:
    """Valid UTF-8, with every line ended by a line feed."""

    data: bytes
    first_line: int

    @cached_property
    def lines(self) -> int:
        return int(np.count_nonzero(np.frombuffer(self.data, np.uint8) == 10))  # quicker than bytes.count


def suffix_of(name: str) -> str:
    """The suffix that says the format, past any that says the compression."""
    path = Path(name.lower())
    return (path.with_suffix("") if path.suffix in COMPRESSED_SUFFIXES else path).suffix


def is_pipe(path: str) -> bool:
    return path == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


class _Rejoined(io.RawIOBase):
    """Bytes that were already read, then the rest of their stream."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._head.readinto(buffer) or self._rest.readinto(buffer)  # type: ignore[attr-defined]


def open_bytes(piece: FilePart) -> IO[bytes]:
    return piece.pipe or open(sys.stdin.fileno() if piece.path == "-" else piece.path, "rb", closefd=piece.path != "-")


def peek(stream: IO[bytes], size: int) -> tuple[bytes, IO[bytes]]:
    head = stream.read(size)
    return head, io.BufferedReader(_Rejoined(head, stream))


class Input:
    def __init__(self, piece: FilePart, options: ReadOptions, stack: ExitStack) -> None:
        self.piece, self.options, self.name, self._stack = piece, options, piece.label, stack
        self.notes: list[str] = []
        self.garbled = False  # whether bytes that the encoding cannot read were replaced
        self._file = stack.enter_context(open_bytes(piece))
        magic, stream = peek(self._file, 10)
        unpack = next((unpacker for pattern, unpacker in _UNPACKERS.items() if re.match(pattern, magic)), None)
        self.plain = unpack is None and not is_pipe(piece.path)
        self.head, self.stream = peek(unpack(stream) if unpack else stream, HEAD_BYTES)
        self.encoding, self._start = self._encoding(), 0

    def _encoding(self) -> str:
        for mark, encoding in _MARKS.items():
            if self.head.startswith(mark):
                return encoding
        if self.options.encoding:
            return codecs.lookup(self.options.encoding).name
        even, odd = self.head[:2000:2].count(0), self.head[1:2000:2].count(0)
        if max(even, odd) > len(self.head[:2000]) / 4 and min(even, odd) <= max(even, odd) / 50:
            return "utf-16-le" if odd > even else "utf-16-be"
        return "utf-8"

    def position(self) -> int:
        """How far into the file, as stored, reading has come."""
        return self._file.tell() if self._file.seekable() else 0

    def error(self, problem: str, line: int | None = None) -> InputError:
        if line is not None and self._start:
            with open(self.piece.path, "rb") as file:
                sizes = (min(BLOCK_BYTES, self._start - done) for done in range(0, self._start, BLOCK_BYTES))
                line += sum(file.read(size).count(b"\n") for size in sizes)
        return InputError(f"{self.name}: {problem}" if line is None else f"{self.name}, line {line}: {problem}")

    def seekable_path(self) -> str:
        """A plain file with these bytes, for formats that are not read front to back."""
        if self.plain:
            return self.piece.path
        copy = self._stack.enter_context(tempfile.NamedTemporaryFile(prefix="gpusketch-"))  # noqa: SIM115
        shutil.copyfileobj(self.stream, copy)
        copy.flush()
        return copy.name

    def seek(self, offset: int) -> None:
        self._file.seek(offset)
        self.stream = self._file

    def _own_bytes(self, split: bool) -> Iterator[bytes]:
        """With `split`, the lines that begin in this piece's share of the file."""
        left = sys.maxsize
        if split and self.piece.count > 1:
            size, fences = os.path.getsize(self.piece.path), []
            for index in (self.piece.index, self.piece.index + 1):
                self.seek(max(size * index // self.piece.count, HEAD_BYTES) if index else 0)
                fences.append(
                    min(self._file.tell() + len(self._file.readline(MAX_LINE_BYTES + 2) if index else b""), size)
                )
            self._start, left = fences[0], fences[1] - fences[0]
            self.seek(self._start)
        while left and (data := self.stream.read(min(BLOCK_BYTES, left))):
            left -= len(data)
            yield data

    def _text(self, split: bool) -> Iterator[bytes]:
        decoder, held = codecs.getincrementaldecoder(self.encoding)("replace"), b""
        for data in self._own_bytes(split):
            if self.encoding != "utf-8" or not data.isascii() or decoder.getstate()[0]:
                text = decoder.decode(data)
                self.garbled |= "\ufffd" in text and "\ufffd".encode() not in data
                data = text.replace("\ufeff", "").encode(errors="replace")  # files joined end to end repeat the mark
            data, held = held + data, b""
            if b"\r" in data:
                data, held = (data[:-1], b"\r") if data.endswith(b"\r") else (data, b"")
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield data
        tail = decoder.decode(b"", final=True)
        self.garbled |= bool(tail)
        yield tail.encode() + (b"\n" if held else b"")

    def blocks(self, split: bool = False) -> Iterator[Block]:
        rest, line = b"", 1
        for data in self._text(split):
            data = rest + data
            if (nul := data.find(b"\0")) >= 0:
                problem = "this is not text: it has a NUL byte; if it is a graph, give --format or --encoding"
                raise self.error(problem, line + data.count(b"\n", 0, nul))
            if len(data) > MAX_LINE_BYTES and data.find(b"\n", 0, MAX_LINE_BYTES + 1) < 0:
                raise self.error(f"the line is longer than the limit of {MAX_LINE_BYTES:,} bytes; check --format", line)
            end = data.rfind(b"\n") + 1
            if b'"' in data and data.count(b'"', 0, end) % 2:  # a quoted name may hold a line break
                opened = data.rfind(b"\n", 0, data.rfind(b'"', 0, end)) + 1
                end = opened if end - opened < 2**14 else end
            if end:
                yield (block := Block(data[:end], line))
                line += block.lines
            rest = data[end:]
        if rest := rest.removesuffix(b"\x1a"):  # DOS's end-of-file mark
            yield Block(rest if rest.endswith(b"\n") else rest + b"\n", line)

    def head_text(self) -> str:
        """The first lines, for telling the format."""
        text = (
            self.head.decode(self.encoding, "replace").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
        )
        return text.removesuffix("\x1a") if self.whole else text[: text.rfind("\n") + 1] or text

    @property
    def whole(self) -> bool:
        """Whether the head is all there is."""
        return len(self.head) < HEAD_BYTES


@contextmanager
def opened(piece: FilePart, options: ReadOptions) -> Iterator[Input]:
    try:
        with ExitStack() as stack:
            yield Input(piece, options, stack)
    except (EOFError, zlib.error, lzma.LZMAError, pa.ArrowException, UnicodeError, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {piece.label}: {error.strerror}") from error
        raise InputError(
            f"{piece.label} is damaged or cut short ({error}); fetch it again, or check --format"
        ) from error
