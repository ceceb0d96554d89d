"""Graphs out, in the format that the file's suffix names. Every write is atomic."""

import bz2
import gzip
import io
import json
import lzma
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from xml.sax.saxutils import quoteattr

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpusketch.core.arrays import slices
from gpusketch.core.batch import Batch
from gpusketch.core.errors import InputError
from gpusketch.core.storage import PathLike, atomic_path
from gpusketch.io.formats.binary import ZEPPELIN_HEADER, ZEPPELIN_RECORD
from gpusketch.io.formats.declared import FIRST_VERTEX, VERTEX
from gpusketch.io.formats.edge_list import FORMULA
from gpusketch.io.inputs import suffix_of
from gpusketch.io.text.dialect import OWN_MARK
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.results.spectral_error import as_graph

ROWS = 2**18
_PACKERS: dict[str, Callable[[Any], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": lambda file: bz2.open(file, "wb"),  # noqa: SIM115
    ".xz": lambda file: lzma.open(file, "wb"),  # noqa: SIM115
    ".zst": lambda file: pa.CompressedOutputStream(file, "zstd"),
    ".zstd": lambda file: pa.CompressedOutputStream(file, "zstd"),
}


@contextmanager
def writing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that appears only when it is whole, compressed if its suffix says so; or standard output for "-"."""
    if str(path) == "-":
        # Not sys.stdout.buffer: under PYTHONUNBUFFERED it is a raw file, whose writes a signal can cut short.
        sys.stdout.flush()
        with open(sys.stdout.fileno(), "wb", closefd=False) as piped:
            yield piped
        return
    with (
        atomic_path(path) as temporary,
        open(temporary, "wb") as file,
        _PACKERS.get(Path(path).suffix.lower(), lambda f: f)(file) as packed,
    ):
        yield packed


def write_lines(file: IO[bytes], *columns: Any) -> None:
    """Each line is the columns' entries end to end. A str stands for itself on every line."""
    lines = pc.binary_join_element_wise(
        *(c if isinstance(c, str) else pa.array(c).cast(pa.string()) for c in columns), "\n", ""
    )
    if len(lines):
        file.write(lines.buffers()[2][: np.frombuffer(lines.buffers()[1], np.int32)[len(lines)]])


def quoted(name: str, special: str) -> str:
    """In quotes where the bare name would read as something else."""
    awkward = re.search(f'[{special}"\n]|^[#%]|^[+-]( |$)|^\\s|\\s$', name)
    return '"' + name.replace('"', '""') + '"' if awkward else name


def label_array(graph: Any, escape: Callable[[str], str] = str) -> pa.Array:
    if graph.names is None or graph.names.dtype != object:
        return pa.array(np.arange(graph.n) if graph.names is None else graph.names)
    return pa.array([escape(str(name)) for name in graph.names], pa.string())


def _edge_lines(file: IO[bytes], graph: Sparsifier, labels: pa.Array, *glue: str) -> None:
    before, second, third, after = glue
    for piece in slices(len(graph.u), ROWS):
        write_lines(
            file,
            before,
            labels.take(graph.u[piece]),
            second,
            labels.take(graph.v[piece]),
            third,
            graph.weight[piece],
            after,
        )


def _write_tsv(file: IO[bytes], graph: Sparsifier) -> None:
    file.write(f"{OWN_MARK}: {graph.n} vertices, {len(graph.u)} edges\n# source\ttarget\tweight\n".encode())
    _edge_lines(file, graph, label_array(graph, lambda name: quoted(name, "\t")), "", "\t", "\t", "")


def _spreadsheet_text(name: str) -> str:
    return quoted("'" + name if re.match(FORMULA, name) else name, ",;\t")


def _write_csv(file: IO[bytes], graph: Sparsifier) -> None:
    file.write(b"source,target,weight\n")
    _edge_lines(file, graph, label_array(graph, _spreadsheet_text), "", ",", ",", "")


def write_name_comments(file: IO[bytes], graph: Any) -> None:
    """Formats that number their vertices from 1 keep any other names in comments."""
    names = np.arange(min(graph.n, 1)) if graph.names is None else graph.names
    if names.dtype == object or (np.diff(names) != 1).any():
        file.write("".join(f"{VERTEX}{json.dumps(str(name))}\n" for name in names.tolist()).encode())
    elif len(names) and names[0] != 1:
        file.write(f"{FIRST_VERTEX}{names[0]}\n".encode())


def _write_matrix_market(file: IO[bytes], graph: Sparsifier) -> None:
    file.write(b"%%MatrixMarket matrix coordinate real symmetric\n")
    write_name_comments(file, graph)
    file.write(f"{graph.n} {graph.n} {len(graph.u)}\n".encode())
    for piece in slices(len(graph.u), ROWS):
        write_lines(file, graph.v[piece] + 1, " ", graph.u[piece] + 1, " ", graph.weight[piece])


def _write_parquet(file: IO[bytes], graph: Sparsifier) -> None:
    import pyarrow.parquet

    labels = label_array(graph)
    table = pa.table({"source": labels.take(graph.u), "target": labels.take(graph.v), "weight": graph.weight})
    pyarrow.parquet.write_table(table, sink := pa.BufferOutputStream())
    file.write(sink.getvalue())


def _write_npz(file: IO[bytes], graph: Sparsifier) -> None:
    """What ``scipy.sparse.load_npz`` reads, and the names beside it."""
    matrix, names = graph.to_scipy(), graph.names
    arrays = {
        "data": matrix.data,
        "indices": matrix.indices,
        "indptr": matrix.indptr,
        "shape": matrix.shape,
        "format": b"csr",
    }
    if names is not None:
        arrays["names"] = np.array([str(name) for name in names]) if names.dtype == object else names
    np.savez_compressed(memory := io.BytesIO(), **arrays)
    file.write(memory.getbuffer())


def _xml_attribute(name: str) -> str:
    if re.search("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", name):
        raise InputError(f"XML cannot hold the control character in the name {name!r}; write .tsv or .parquet")
    return quoteattr(name, {'"': "&quot;"})[1:-1]


def _write_graphml(file: IO[bytes], graph: Sparsifier) -> None:
    labels = label_array(graph, _xml_attribute)
    file.write(
        b'<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        b'<key id="w" for="edge" attr.name="weight" attr.type="double"/>\n<graph edgedefault="undirected">\n'
    )
    write_lines(file, '<node id="', labels, '"/>')
    _edge_lines(file, graph, labels, '<edge source="', '" target="', '"><data key="w">', "</data></edge>")
    file.write(b"</graph>\n</graphml>\n")


GRAPH_WRITERS = {
    ".tsv": _write_tsv,
    ".txt": _write_tsv,
    ".edges": _write_tsv,
    ".csv": _write_csv,
    ".mtx": _write_matrix_market,
    ".parquet": _write_parquet,
    ".npz": _write_npz,
    ".graphml": _write_graphml,
}


def graph_writer(path: PathLike) -> Callable[[IO[bytes], Sparsifier], None]:
    suffix = ".tsv" if str(path) == "-" else suffix_of(str(path))
    if suffix not in GRAPH_WRITERS:
        raise InputError(f"cannot tell a format from the name {path}; end it in one of {', '.join(GRAPH_WRITERS)}")
    return GRAPH_WRITERS[suffix]


def write_graph(graph: Any, path: PathLike) -> None:
    """Write a Sparsifier or an adjacency matrix as .tsv, .csv, .mtx, .parquet, .npz or .graphml, under its names."""
    write, graph = graph_writer(path), as_graph(graph, "the graph")
    with writing(path) as file:
        write(file, graph)


def write_stream(
    path: PathLike, n: int, batches: Callable[[], Iterable[Batch]], binary: bool, signed: bool, separator: str = " "
) -> int:
    """Write updates as text or in GraphZeppelin's binary form, and return their number."""
    count, piped = 0, str(path) == "-" or Path(path).suffix.lower() in _PACKERS
    with writing(path) as file:
        if binary:  # the count comes first: a file gets it at the end, and a pipe by generating the stream twice
            file.write(ZEPPELIN_HEADER.pack(n, sum(len(batch.u) for batch in batches()) if piped else 0))
        for u, v, delta, weight in batches():
            if binary:
                records = np.empty(len(u), ZEPPELIN_RECORD)
                records["kind"], records["u"], records["v"] = delta < 0, u, v
                file.write(records.view(np.uint8).data)
            else:
                sign = pa.array(["+ ", "- "]).take((delta < 0).view(np.int8)) if signed else ""
                write_lines(file, sign, u, separator, v, *(() if weight is None else (separator, weight)))
            count += len(u)
        if binary and not piped:
            file.seek(0)
            file.write(ZEPPELIN_HEADER.pack(n, count))
    return count
