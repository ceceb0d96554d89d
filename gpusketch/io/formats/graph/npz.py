"""What ``scipy.sparse.save_npz`` writes, and perhaps the vertices' names beside it."""

import io
import math
import zipfile
from collections.abc import Iterator
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from gpusketch.core.arrays import slices
from gpusketch.core.errors import InputError
from gpusketch.io.arrow import pa
from gpusketch.io.formats.chunks import Chunk
from gpusketch.io.formats.declared import declared_count
from gpusketch.io.formats.typed import RECORDS, blame_counting, typed_names
from gpusketch.io.inputs import Input
from gpusketch.io.options import MAX_DECLARED_VERTICES
from gpusketch.io.text.fields import check_range
from gpusketch.linalg.symmetry import precision_of
from gpusketch.results.sparsifier import Sparsifier, graph_of

MAX_READ_BYTES = 2**31


def recognises(file: Input) -> bool:
    return file.head.startswith(b"PK\x03\x04")


class _Member:
    """An array in a zip file, read a part at a time."""

    def __init__(self, stream: IO[bytes]) -> None:
        npy = np.lib.format
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, self._dtype = read_header(stream)
        self._stream = stream
        self.size = math.prod(shape)

    def read(self, count: int | None = None) -> np.ndarray:
        count = self.size if count is None else count
        if count > MAX_DECLARED_VERTICES + 1 or count * self._dtype.itemsize > MAX_READ_BYTES:
            raise ValueError("an array is larger than the limit")
        return np.frombuffer(self._stream.read(count * self._dtype.itemsize), self._dtype, count)


def _chunks(file: Input, archive: zipfile.ZipFile) -> Iterator[Chunk]:
    if not all(name.endswith(".npy") for name in archive.namelist()):
        raise file.error(
            "it is a zip archive, which gpusketch does not read; unpack it, and give the files or the folder"
        )
    members = {name.removesuffix(".npy"): _Member(archive.open(name)) for name in archive.namelist()}
    layout = members["format"].read().astype(str)[0]
    n, columns = members["shape"].read().tolist()
    if n != columns or layout not in ("csr", "csc", "coo"):
        raise ValueError(f"it is a {n} by {columns} {layout} matrix; save a square one as csr, csc or coo")
    names = np.arange(declared_count(file, n, "vertices"))
    if "names" in members:
        names = typed_names(file, pa.array(members["names"].read(n)), blame_counting(file, "name", 0))
    yield Chunk.declaring(file, names)

    row_starts = None if layout == "coo" else members["indptr"].read(n + 1)
    for part in slices(members["data"].size, RECORDS):
        count = part.stop - part.start
        if row_starts is None:
            row = members["row"].read(count)
            column = members["col"].read(count)
        else:
            row = np.searchsorted(row_starts, np.arange(part.start, part.stop), "right") - 1
            column = members["indices"].read(count)
        blame = blame_counting(file, "entry", part.start)
        u, v = (names.take(check_range(end.astype(np.int64), blame, 0, n)) for end in (row, column))
        values = members["data"].read(count)
        yield Chunk(
            u, v, blame, values.astype(np.float64, casting="same_kind"), is_matrix=True, precision=precision_of(values)
        )


def read(file: Input) -> Iterator[Chunk]:
    try:
        with zipfile.ZipFile(file.seekable_path()) as archive:
            yield from _chunks(file, archive)
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, NotImplementedError, RuntimeError) as error:
        raise file.error(f"it is not a sparse matrix from scipy.sparse.save_npz, or is damaged ({error})") from error


def _write_member(archive: zipfile.ZipFile, name: str, array: np.ndarray) -> None:
    """Straight from the array's memory, which `np.savez` would copy."""
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array_header_1_0(member, np.lib.format.header_data_from_array_1_0(array))
        member.write(np.ascontiguousarray(array).view(np.uint8).data)


def write(stream: IO[bytes], sparsifier: Sparsifier) -> None:
    graph = graph_of(sparsifier)
    starts, other, weight = graph.backend.lay_out(graph.n, graph.u, graph.v, graph.weight)
    arrays = {
        "data": weight,
        "indices": other,
        "indptr": starts.astype(np.int32) if len(other) < 2**31 else starts,  # or SciPy would widen the indices
        "shape": np.array([graph.n, graph.n]),
        "format": np.array(b"csr"),
    }
    names = sparsifier.names
    if names is not None:
        arrays["names"] = np.array([str(name) for name in names]) if names.dtype == object else names
    # A compressed stream cannot seek back to a member's header. Without `seek`, sizes are put after each member.
    target: Any = stream
    if not isinstance(stream, io.BufferedWriter):
        target = SimpleNamespace(write=stream.write, flush=stream.flush)
    with zipfile.ZipFile(target, "w") as archive:
        for name, array in arrays.items():
            _write_member(archive, name, array)
