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
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any, NamedTuple

import numpy as np

from gpusketch.core.errors import InputError
from gpusketch.core.interrupts import is_stopping, stop_if_put_off, then_stopping
from gpusketch.core.messages import Code, Message, option
from gpusketch.io.arrow import pa
from gpusketch.io.columns import Roles
from gpusketch.io.options import (
    FREELY_UNPACKED_BYTES,
    MAX_LINE_BYTES,
    MAX_UNPACKING_RATIO,
    MAX_WHOLE_BYTES,
    ReadOptions,
)
from gpusketch.io.paths import is_generated, is_pipe
from gpusketch.io.pipes import unpacked_until_stop, until_stop

HEAD_BYTES = 2**18  # that a format is told from
BLOCK_BYTES = 2**22  # parsed at once. Checkpoints count batches, so it is part of their format
MAGIC_BYTES = 10
OPENING_BYTES = 2**13  # past any XML declaration and opening comment
UTF16_SAMPLE_BYTES = 2000
MAX_QUOTED_BYTES = 2**14  # a quote that stays open for longer is taken for a stray one
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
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
_XML_ENCODING = re.compile(
    rb"""<\?xml[^>]*\sencoding=["']((?:iso|latin|windows|cp|koi|mac|shift|euc|gb|big)[\w.-]*)""", re.I
)
_QUOTED_FIELD_OR_RETURN = re.compile(rb'((?<![^\n\t,;| ])"(?:[^"]|""){0,8200}+"(?=[\r\n\t,;| ]))|\r\n?')


class Settled(NamedTuple):
    """What was decided once for all the parts of a folder."""

    roles: Roles
    header: Sequence[str]
    delimiter: str | None = None
    decimal: str | None = None
    width: int | None = None


@dataclass(frozen=True)
class FilePart:
    """Part `index` of `count` of a file. `label` is the name to show for it."""

    path: str
    label: str
    index: int = 0
    count: int = 1
    pipe: IO[bytes] | None = None  # an open pipe, once its start has been looked at
    folder: str | None = None  # that was given, if this is one of its files
    settled: Settled | None = None

    def share_of(self, items: int) -> range:
        return range(items * self.index // self.count, items * (self.index + 1) // self.count)


@dataclass(frozen=True)
class Block:
    """Valid UTF-8, with every line ended by a line feed."""

    data: bytes
    first_line: int

    @cached_property
    def lines(self) -> int:
        return int(np.count_nonzero(np.frombuffer(self.data, np.uint8) == ord("\n")))  # quicker than bytes.count


class _Rejoined(io.RawIOBase):
    """Bytes that were already read, then the rest of their stream."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head = io.BytesIO(head)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._head.readinto(buffer) or self._rest.readinto(buffer)  # type: ignore[attr-defined]


def open_bytes(part: FilePart) -> IO[bytes]:
    if is_generated(part.path):
        return io.BytesIO()
    if part.pipe:
        return part.pipe
    is_standard_input = part.path == "-"
    source = sys.stdin.fileno() if is_standard_input else part.path
    stream = open(source, "rb", closefd=not is_standard_input)  # noqa: SIM115 (the caller closes it)
    return stream if stream.seekable() else until_stop(stream)


def peek(stream: IO[bytes], size: int) -> tuple[bytes, IO[bytes]]:
    head = stream.read(size)
    return head, io.BufferedReader(_Rejoined(head, stream))


def _with_line_feeds(lines: bytes) -> bytes:
    if b"\r" not in lines:
        return lines
    return _QUOTED_FIELD_OR_RETURN.sub(lambda found: found[1] or b"\n", lines)


class Input:
    """An open file. `stream` gives its unpacked bytes from the start, and `head` is the first of them."""

    def __init__(self, part: FilePart, options: ReadOptions, stack: ExitStack) -> None:
        self.part = part
        self.options = options
        self.name = part.label
        self._stack = stack
        self.notes: list[Message] = []
        self.roles: Roles | None = None
        self.form: str | None = None
        self.ends_within_a_line = False
        self.garbled = False  # whether bytes that the encoding cannot read were replaced
        self._file = stack.enter_context(open_bytes(part))
        magic, stream = peek(self._file, MAGIC_BYTES)
        unpack = next((unpacker for pattern, unpacker in _UNPACKERS.items() if re.match(pattern, magic)), None)
        self._is_pipe = is_pipe(part.path)
        self.is_plain = unpack is None and not self._is_pipe
        if unpack:
            stream = unpacked_until_stop(unpack(stream)) if self._is_pipe else unpack(stream)
        self.head, self.stream = peek(stream, HEAD_BYTES)
        self.encoding = self._encoding()
        self._start = 0  # of this part in the file

    def _encoding(self) -> str:
        for mark, encoding in _MARKS.items():
            if self.head.startswith(mark):
                return encoding
        if self.options.encoding:
            return codecs.lookup(self.options.encoding).name
        if declared := _XML_ENCODING.match(self.head):
            with suppress(LookupError):
                return codecs.lookup(declared[1].decode()).name
        # In UTF-16, most characters have a zero byte, and nearly always on the same side.
        sample = self.head[:UTF16_SAMPLE_BYTES]
        even = sample[::2].count(0)
        odd = sample[1::2].count(0)
        if max(even, odd) > len(sample) / 4 and min(even, odd) <= max(even, odd) / 50:
            return "utf-16-le" if odd > even else "utf-16-be"
        return "utf-8"

    def note(self, code: Code, text: str) -> None:
        self.notes.append(Message(code, text))

    def reads_as(self, roles: Roles | None, form: str | None = None) -> None:
        """For the note that says what was read. `form` is a closer name than the format's own."""
        self.roles = roles
        self.form = form

    def position(self) -> int:
        """How far into the file, as stored, reading has come."""
        return self._file.tell() if self._file.seekable() else 0

    def error(self, problem: str, line: int | None = None) -> InputError:
        if line is not None and self._start:
            with open(self.part.path, "rb") as file:
                sizes = (min(BLOCK_BYTES, self._start - done) for done in range(0, self._start, BLOCK_BYTES))
                line += sum(file.read(size).count(b"\n") for size in sizes)
        return InputError(f"{self.name}: {problem}" if line is None else f"{self.name}, line {line}: {problem}")

    def seekable_path(self) -> str:
        """A plain file with these bytes, for formats that are not read front to back."""
        if self.is_plain:
            return self.part.path
        copy = self._stack.enter_context(tempfile.NamedTemporaryFile(prefix="gpusketch-"))  # noqa: SIM115
        shutil.copyfileobj(self.stream, copy)
        copy.flush()
        return copy.name

    def seek(self, offset: int) -> None:
        self._file.seek(offset)
        self.stream = self._file

    def _part_start(self, index: int) -> int:
        """The start of the first line in a share of the file. The head always falls to the first part."""
        if not index:
            return 0
        size = os.path.getsize(self.part.path)
        self.seek(max(size * index // self.part.count, HEAD_BYTES))
        self._file.readline(MAX_LINE_BYTES + 2)
        return min(self._file.tell(), size)

    def _own_bytes(self, split: bool) -> Iterator[bytes]:
        """With `split`, the lines that begin in this part's share of the file."""
        left = sys.maxsize
        if split and self.part.count > 1:
            self._start = self._part_start(self.part.index)
            left = self._part_start(self.part.index + 1) - self._start
            self.seek(self._start)
        while left and (data := self.stream.read(min(BLOCK_BYTES, left))):
            left -= len(data)
            yield data
        if self._is_pipe:
            stop_if_put_off()  # before a line that the stop cut is taken for the last one

    def text(self, split: bool = False, keep_returns: bool = False) -> Iterator[bytes]:
        """In UTF-8, with every kind of line end made a line feed."""
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        held = b""
        for data in self._own_bytes(split):
            if self.encoding != "utf-8" or not data.isascii() or decoder.getstate()[0]:
                text = decoder.decode(data)
                self.garbled |= "\ufffd" in text and "\ufffd".encode() not in data
                data = text.replace("\ufeff", "").encode(errors="replace")  # files joined end to end repeat the mark
            data = held + data
            held = b""
            if not keep_returns and b"\r" in data:
                if data.endswith(b"\r"):  # its line feed may come in the next block
                    data = data[:-1]
                    held = b"\r"
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield data
        tail = decoder.decode(b"", final=True)
        self.garbled |= bool(tail)
        yield tail.encode() + (b"\n" if held else b"")

    def blocks(self, split: bool = False) -> Iterator[Block]:
        # Where lines end in a bare line feed, a carriage return within quotes is part of a name.
        keep_returns = (
            self.encoding == "utf-8" and bool(re.match(rb"[^\r\n]*\n", self.head)) and not self._has_bare_returns()
        )
        rest = b""
        line = 1
        for data in self.text(split, keep_returns):
            data = rest + data
            if (nul := data.find(b"\0")) >= 0:
                cure = f"if it is a graph, give {option('format')} or {option('encoding')}"
                problem = f"this is not text: it has a NUL byte; {cure}"
                raise self.error(problem, line + data.count(b"\n", 0, nul))
            if len(data) > MAX_LINE_BYTES and data.find(b"\n", 0, MAX_LINE_BYTES + 1) < 0:
                problem = f"the line is longer than the limit of {MAX_LINE_BYTES:,} bytes; check {option('format')}"
                raise self.error(problem, line)
            end = data.rfind(b"\n") + 1
            if b'"' in data and data.count(b'"', 0, end) % 2:  # a quoted name may hold a line break
                opened = data.rfind(b"\n", 0, data.rfind(b'"', 0, end)) + 1
                end = opened if end - opened < MAX_QUOTED_BYTES else end
            if end:
                block = Block(_with_line_feeds(data[:end]), line)
                yield block
                line += block.lines
            rest = data[end:]
        if rest := rest.removesuffix(b"\x1a"):  # DOS's end-of-file mark
            self.ends_within_a_line = not rest.endswith((b"\n", b"\r"))
            yield Block(_with_line_feeds(rest if rest.endswith(b"\n") else rest + b"\n"), line)

    def _has_bare_returns(self) -> bool:
        return b"\r" in self.head and b'"' not in self.head

    def whole_text(self) -> str:
        """For a format that cannot be read in parts."""
        pieces = []
        size = 0
        for data in self.text():
            size += len(data)
            stored = self.position() or size  # a pipe does not tell
            if size > MAX_WHOLE_BYTES:
                limit = f"it is longer than the limit of {MAX_WHOLE_BYTES:,} bytes for a format that is read whole"
                raise self.error(f"{limit}; save it as a list")
            if size > max(FREELY_UNPACKED_BYTES, MAX_UNPACKING_RATIO * stored):
                limit = f"it unpacks to more than the limit of {MAX_UNPACKING_RATIO} times its size"
                raise self.error(f"{limit}; if it is sound, unpack it first")
            pieces.append(data)
        if self.garbled:
            raise self.error(f"it is not {self.encoding}; give its code page, as in {option('encoding', 'cp1252')}")
        return b"".join(pieces).decode()

    @cached_property
    def opening(self) -> str:
        """The first characters, however long the lines are."""
        return self.head[:OPENING_BYTES].decode(self.encoding, "replace").replace("\ufeff", "").replace("\r\n", "\n")

    @cached_property
    def head_text(self) -> str:
        """The first whole lines, for telling the format."""
        text = self.head.decode(self.encoding, "replace").replace("\ufeff", "")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        return text.removesuffix("\x1a") if self.head_is_whole else text[: text.rfind("\n") + 1] or text

    @property
    def head_is_whole(self) -> bool:
        return len(self.head) < HEAD_BYTES and not is_stopping()


@contextmanager
def opened(part: FilePart, options: ReadOptions) -> Iterator[Input]:
    with then_stopping() if is_pipe(part.path) else nullcontext(), _explaining_damage(part), ExitStack() as stack:
        yield Input(part, options, stack)


@contextmanager
def _explaining_damage(part: FilePart) -> Iterator[None]:
    try:
        yield
    except (InputError, GeneratorExit, KeyboardInterrupt):  # they pass without the next clause importing Arrow
        raise
    except (EOFError, zlib.error, lzma.LZMAError, pa.ArrowException, UnicodeError, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {part.label}: {error.strerror}") from error
        raise InputError(
            f"{part.label} is damaged or cut short ({error}); fetch it again, or check {option('format')}"
        ) from error
