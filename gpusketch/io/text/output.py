"""Writing: an atomic, perhaps compressed stream, and lines of text made from columns."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpusketch.core.storage import PathLike, atomic_path
from gpusketch.io.arrow import pa, pc

LINES_AT_ONCE = 2**18
GZIP_LEVEL = 6  # the gzip command's own default


def _zstd_packer(stream: IO[bytes]) -> Any:
    """Arrow's own writes no checksum."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    return zstd.ZstdFile(stream, "wb", options={zstd.CompressionParameter.checksum_flag: 1})


_PACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda stream: gzip.GzipFile("", "wb", GZIP_LEVEL, stream, mtime=0),
    ".bz2": lambda stream: bz2.BZ2File(stream, "wb"),
    ".xz": lambda stream: lzma.LZMAFile(stream, "wb"),  # noqa: SIM115 (its caller closes it)
    ".zst": _zstd_packer,
    ".zstd": _zstd_packer,
}


def can_seek(path: PathLike) -> bool:
    return str(path) != "-" and Path(path).suffix.lower() not in _PACKERS


@contextmanager
def writing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that appears only when it is whole, compressed if its suffix says so; or standard output for "-"."""
    if str(path) == "-":
        # Not sys.stdout.buffer: under PYTHONUNBUFFERED it is a raw file, whose writes a signal can cut short.
        sys.stdout.flush()
        with open(sys.stdout.fileno(), "wb", closefd=False) as piped:
            yield piped
        return
    pack = _PACKERS.get(Path(path).suffix.lower(), nullcontext)
    with atomic_path(path) as temporary, open(temporary, "wb") as stream, pack(stream) as packed:
        yield packed


def write_text(stream: IO[bytes], lines: Iterable[str]) -> None:
    for line in lines:
        stream.write(f"{line}\n".encode())


def write_lines(stream: IO[bytes], *columns: str | np.ndarray | pa.Array) -> None:
    """Each line is the columns' entries end to end. A str stands for itself on every line."""
    texts = [column if isinstance(column, str) else pa.array(column).cast(pa.string()) for column in columns]
    lines = pc.binary_join_element_wise(*texts, "\n", "")
    if len(lines):
        _, offsets, data = lines.buffers()
        stream.write(data[: np.frombuffer(offsets, np.int32)[len(lines)]])


def short_number(value: float) -> str:
    return repr(value).removesuffix(".0")


def quoted(name: str, special: str) -> str:
    """In quotes where the bare name would read as something else."""
    awkward = re.search(f'[{special}"\r\n]|^[#%]|^[+-]( |$)|^\\s|\\s$', name)
    return '"' + name.replace('"', '""') + '"' if awkward else name


def escaped(values: np.ndarray, escape: Callable[[str], str]) -> pa.Array:
    """Numbers stay as they are."""
    if values.dtype != object:
        return pa.array(values)
    return pa.array([escape(str(value)) for value in values], pa.string())
