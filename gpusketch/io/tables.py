"""The one writer of tables: a graph's edges, an answer for each vertex, or a sweep's runs."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import IO, NamedTuple, TypeAlias

import numpy as np

from gpusketch.core.arrays import Ints, slices
from gpusketch.core.errors import InputError
from gpusketch.core.messages import json_text, printable
from gpusketch.core.names import Named, names_or_positions
from gpusketch.core.storage import PathLike
from gpusketch.io.arrow import pa, pq
from gpusketch.io.formats import GRAPH_FORMATS
from gpusketch.io.paths import suffix_of
from gpusketch.io.text.fields import FORMULA
from gpusketch.io.text.output import LINES_AT_ONCE, escaped, quoted, write_lines, write_text, writing
from gpusketch.results.sparsifier import Sparsifier


class Coded(NamedTuple):
    """A column whose entry i is ``values[codes[i]]``, so that each name is escaped only once."""

    values: np.ndarray
    codes: Ints


Columns: TypeAlias = Mapping[str, Coded | np.ndarray]  # by title
Escape: TypeAlias = Callable[[str], str]


def edge_columns(graph: Sparsifier) -> Columns:
    names = names_or_positions(graph)
    return {"source": Coded(names, graph.u), "target": Coded(names, graph.v), "weight": graph.weight}


def vertex_column(owner: Named, positions: Ints | None = None) -> Coded:
    """Every vertex, by default."""
    return Coded(names_or_positions(owner), np.arange(owner.n) if positions is None else positions)


def _length(columns: Columns) -> int:
    first = next(iter(columns.values()))
    return len(first.codes if isinstance(first, Coded) else first)


def _parts(columns: Columns, escape: Escape, rows: int = LINES_AT_ONCE) -> Iterator[list[pa.Array]]:
    listed = list(columns.values())
    distinct = {id(column.values): column.values for column in listed if isinstance(column, Coded)}
    texts = {key: escaped(values, escape) for key, values in distinct.items()}
    for part in list(slices(_length(columns), rows)) or [slice(0, 0)]:
        yield [
            texts[id(column.values)].take(column.codes[part])
            if isinstance(column, Coded)
            else escaped(column[part], escape)
            for column in listed
        ]


def _write_rows(stream: IO[bytes], columns: Columns, separator: str, escape: Escape) -> None:
    shown_safely = (lambda name: printable(escape(name))) if stream.isatty() else escape
    for first, *others in _parts(columns, shown_safely):
        write_lines(stream, first, *(piece for column in others for piece in (separator, column)))


def write_tsv(stream: IO[bytes], columns: Columns, titles_after: str = "# ") -> None:
    """The titles are in a comment, which readers of edge lists skip."""
    write_text(stream, [titles_after + "\t".join(columns)])
    _write_rows(stream, columns, "\t", lambda name: quoted(name, "\t"))


def write_csv(stream: IO[bytes], columns: Columns) -> None:
    write_text(stream, [",".join(columns)])
    _write_rows(stream, columns, ",", lambda name: quoted("'" + name if re.match(FORMULA, name) else name, ",;\t"))


def write_parquet(stream: IO[bytes], columns: Columns) -> None:
    (whole,) = _parts(columns, str, rows=max(_length(columns), 1))
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(whole, list(columns)), sink, write_page_checksum=True)
    stream.write(sink.getvalue())


def _write_json(stream: IO[bytes], columns: Columns) -> None:
    """A list with an object for each row."""
    keys = [json.dumps(title) for title in columns]
    stream.write(b"[")
    before = "\n"
    for part in _parts(columns, str):
        for row in zip(*(column.to_pylist() for column in part), strict=True):
            members = ", ".join(f"{key}: {json_text(value)}" for key, value in zip(keys, row, strict=True))
            stream.write(f"{before}{{{members}}}".encode())
            before = ",\n"
    stream.write(b"\n]\n")


_WRITERS: dict[str, Callable[[IO[bytes], Columns], None]] = {
    ".tsv": write_tsv,
    ".txt": write_tsv,
    ".edges": write_tsv,
    ".csv": write_csv,
    ".parquet": write_parquet,
    ".json": _write_json,
}
_NOT_TABLES = {".npy", ".xlsx", *(suffix for entry in GRAPH_FORMATS for suffix in entry.written_as)} - set(_WRITERS)


def table_writer(path: PathLike) -> Callable[[IO[bytes], Columns], None]:
    """TSV, unless the suffix promises another format."""
    suffix = suffix_of(str(path))
    if suffix in _NOT_TABLES:
        raise InputError(f"a table cannot be written as {suffix}; end {path} in .tsv, .csv, .parquet or .json")
    return _WRITERS.get(suffix, write_tsv)


def write_table(path: PathLike, columns: Columns) -> None:
    write = table_writer(path)
    with writing(path) as stream:
        write(stream, columns)
