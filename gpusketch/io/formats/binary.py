"""Binary formats: GraphZeppelin's streams, Parquet, and NumPy's and SciPy's arrays."""

import os
import struct
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa

from gpusketch.core.arrays import slices
from gpusketch.io.formats.declared import zeppelin_chunk
from gpusketch.io.inputs import Input
from gpusketch.io.options import MAX_DECLARED_VERTICES
from gpusketch.io.text.dialect import could_be_table, header_roles, looks_like_times
from gpusketch.io.text.fields import (
    Blame,
    Chunk,
    Names,
    Numbers,
    check_found,
    check_range,
    declared_count,
    parse_names,
    parse_ops,
)

RECORDS = 2**21
ZEPPELIN_HEADER = struct.Struct("<IQ")
ZEPPELIN_RECORD = np.dtype([("kind", "u1"), ("u", "<u4"), ("v", "<u4")])


def _blame(source: Input, noun: str, start: int) -> Blame:
    return lambda at, problem: source.error(f"{noun} {start + at + 1}: {problem}")


def _blame_rows(source: Input, rows: np.ndarray) -> Blame:
    return lambda at, problem: source.error(f"row {rows[at] + 1}: {problem}")


def looks_like_zeppelin(head: bytes) -> bool:
    if len(head) < ZEPPELIN_HEADER.size:
        return False
    n, updates = ZEPPELIN_HEADER.unpack_from(head)
    return n > 0 and updates < 2**48 and max(head[12:912:9], default=0) <= 2


def read_zeppelin(source: Input) -> Iterator[Chunk]:
    header, piece = source.stream.read(ZEPPELIN_HEADER.size), source.piece
    if len(header) < ZEPPELIN_HEADER.size:
        raise source.error("it is too short for a GraphZeppelin stream; check --format")
    n, declared = ZEPPELIN_HEADER.unpack(header)
    yield Chunk.declaring(source, np.arange(declared_count(source, n, "vertices")))
    done, stop = 0, declared * (piece.index == 0)
    if source.plain:
        check_found(
            source, "updates", declared, (os.path.getsize(piece.path) - len(header)) // ZEPPELIN_RECORD.itemsize
        )
        done, stop = (declared * index // piece.count for index in (piece.index, piece.index + 1))
        source.seek(len(header) + done * ZEPPELIN_RECORD.itemsize)
    while done < stop:
        data = source.stream.read(min(RECORDS, stop - done) * ZEPPELIN_RECORD.itemsize)
        if not len(records := np.frombuffer(data, ZEPPELIN_RECORD, len(data) // ZEPPELIN_RECORD.itemsize)):
            check_found(source, "updates", declared, done)
        u, v = (records[end].astype(np.int64) for end in "uv")
        chunk = zeppelin_chunk(records["kind"].copy(), u, v, _blame(source, "update", done))
        for ends in (chunk.source, chunk.target):
            check_range(ends, chunk.blame, 0, n)
        yield chunk
        done += len(records)
    if stop and not source.plain and source.stream.read(1):
        raise source.error(f"{declared} updates declared, and more follow; mend the count")


def _typed_names(source: Input, column: pa.Array, blame: Blame) -> Names:
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        values = column.to_numpy()
        if values.dtype.kind == "f" and (bad := ~(np.abs(values) <= 2**53) | (values != np.floor(values))).any():
            raise blame(int(bad.argmax()), f"the id {values[bad.argmax()]} is not a whole number; check --columns")
        if values.dtype != np.uint64 or values.max(initial=0) < 2**63:
            return values.astype(np.int64, copy=False)
    return parse_names(source, column.cast(pa.string()), blame)


def typed_roles(source: Input, titles: list[str], third: Any) -> dict[str, int]:
    """Where each role's column is. `third` is a sample of the third column, if there is one."""
    roles = source.options.roles or header_roles(titles)
    if (
        roles
        and "?" in roles
        and "weight" not in roles
        and len(titles) == 3
        and np.asarray(third).dtype.kind in "iuf"
        and roles[2] == "?"
    ):
        roles = None
    elif not roles and len(titles) in (2, 3) and not (len(third) and looks_like_times([str(value) for value in third])):
        roles = ["source", "target", "weight"][: len(titles)]
    if not roles or len(roles) > len(titles):
        raise source.error(
            f"cannot tell what its {len(titles)} columns are ({', '.join(titles[:8])}); name them with --columns"
        )
    return {role: index for index, role in enumerate(roles) if role in ("source", "target", "weight", "op")}


def _typed_chunk(source: Input, columns: dict[str, pa.Array], start: int) -> Chunk:
    blame = _blame(source, "row", start)
    for role, column in columns.items():
        if column.null_count:
            raise blame(column.is_null().index(True).as_py(), f"the {role} is missing")
    weight = columns.get("weight")
    if weight is not None:
        numeric = pa.types.is_integer(weight.type) or pa.types.is_floating(weight.type)
        weight = (
            weight.to_numpy().astype(np.float64) if numeric else Numbers(source).parse(weight.cast(pa.string()), blame)
        )
    delta = parse_ops(columns["op"].cast(pa.string()), blame) if "op" in columns else None
    return Chunk(
        _typed_names(source, columns["source"], blame),
        _typed_names(source, columns["target"], blame),
        blame,
        weight,
        delta,
    )


def read_parquet(source: Input) -> Iterator[Chunk]:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(source.seekable_path())
    titles = [title for title in file.schema_arrow.names if not title.startswith("__index_level_")]
    first = next(file.iter_batches(100, columns=titles[2:3]), None) if len(titles) > 2 else None
    place = typed_roles(source, titles, first.column(0).to_pylist() if first else [])
    start = 0
    for group in range(file.num_row_groups):
        if group % source.piece.count == source.piece.index:
            done = start
            for batch in file.iter_batches(RECORDS // 4, [group], [titles[index] for index in place.values()]):
                yield _typed_chunk(source, {role: batch.column(titles[index]) for role, index in place.items()}, done)
                done += batch.num_rows
        start += file.metadata.row_group(group).num_rows


def read_npy(source: Input) -> Iterator[Chunk]:
    try:
        array = np.load(source.seekable_path(), mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser raises whatever Python's does
        raise source.error(f"it is no .npy file of numbers, or is cut short ({error})") from error
    if array.dtype.names and array.ndim == 1:
        titles, columns = list(array.dtype.names), [array[name] for name in array.dtype.names]
    elif array.ndim != 2 or array.dtype.kind not in "biufU":
        raise source.error(
            f"an array of shape {array.shape} and type {array.dtype} is neither an edge list nor an adjacency matrix"
        )
    elif _is_matrix(source, array):
        n = declared_count(source, len(array), "vertices")
        yield Chunk.declaring(source, np.arange(n))
        for piece in slices(n, RECORDS // max(n, 1)):
            block = np.asarray(array[piece], np.float64)
            row, column = np.nonzero(block)
            blame = _blame_rows(source, row + piece.start)
            yield Chunk(row + piece.start, column, blame, block[row, column], matrix=True)
        return
    else:
        columns = list(array if len(array) in (2, 3) and array.shape[1] > 4 else array.T[:64])
        titles = [f"column {k + 1}" for k in range(len(columns))]
    place = typed_roles(source, titles, columns[2][:100].tolist() if len(columns) > 2 else [])
    for piece in slices(len(columns[0]), RECORDS):
        parts = {role: columns[index][piece] for role, index in place.items()}
        yield _typed_chunk(
            source,
            {role: pa.array(part.astype(part.dtype.newbyteorder("="))) for role, part in parts.items()},
            piece.start,
        )


def _is_matrix(source: Input, array: np.ndarray) -> bool:
    square, asked = len(array) == array.shape[1] and array.dtype.kind != "U", source.options.format
    if asked == "table" and not square:
        raise source.error(f"an adjacency matrix is square, and this array has shape {array.shape}")
    if not square or asked == "edges" or source.options.columns:
        return False
    if asked != "table" and 1 < len(array) < 4 and (array[:, :2] % 1 == 0).all():
        if could_be_table(array.tolist()):
            raise source.error(
                "this square array could be an adjacency matrix or an edge list; give --format table or --format edges"
            )
        return False
    return True


class _Member:
    """An array in a zip file, read a piece at a time."""

    def __init__(self, file: IO[bytes]) -> None:
        read = (
            np.lib.format.read_array_header_1_0
            if np.lib.format.read_magic(file) == (1, 0)
            else np.lib.format.read_array_header_2_0
        )
        shape, _, self.dtype = read(file)
        self.file, self.size = file, int(np.prod(shape))

    def read(self, count: int | None = None) -> np.ndarray:
        count = self.size if count is None else count
        if count > MAX_DECLARED_VERTICES + 1 or count * self.dtype.itemsize > 2**31:
            raise ValueError("an array is larger than the limit")
        return np.frombuffer(self.file.read(count * self.dtype.itemsize), self.dtype, count)


def _npz_chunks(source: Input, archive: zipfile.ZipFile) -> Iterator[Chunk]:
    members = {name.removesuffix(".npy"): _Member(archive.open(name)) for name in archive.namelist()}
    layout, (n, columns) = members["format"].read().astype(str)[0], members["shape"].read().tolist()
    if n != columns or layout not in ("csr", "csc", "coo"):
        raise ValueError(f"it is a {n} by {columns} {layout} matrix; save a square one as csr, csc or coo")
    labels = np.arange(declared_count(source, n, "vertices"))
    if "names" in members:
        labels = _typed_names(source, pa.array(members["names"].read(n)), _blame(source, "name", 0))
    yield Chunk.declaring(source, labels)
    starts = None if layout == "coo" else members["indptr"].read(n + 1)
    for piece in slices(members["data"].size, RECORDS):
        count, blame = piece.stop - piece.start, _blame(source, "entry", piece.start)
        row = (
            members["row"].read(count)
            if starts is None
            else np.searchsorted(starts, np.arange(piece.start, piece.stop), "right") - 1
        )
        ends = (row, members["col" if starts is None else "indices"].read(count))
        u, v = (labels.take(check_range(end.astype(np.int64), blame, 0, n)) for end in ends)
        yield Chunk(u, v, blame, members["data"].read(count).astype(np.float64, casting="same_kind"), matrix=True)


def read_npz(source: Input) -> Iterator[Chunk]:
    try:
        with zipfile.ZipFile(source.seekable_path()) as archive:
            yield from _npz_chunks(source, archive)
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, NotImplementedError, RuntimeError) as error:
        if str(error).startswith(source.name):
            raise
        raise source.error(f"it is not a sparse matrix from scipy.sparse.save_npz, or is damaged ({error})") from error
