"""Telling an input's format, and reading it in chunks whose weights have been checked."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gpusketch.core.checks import MAX_WEIGHT, MIN_WEIGHT
from gpusketch.core.storage import looks_saved
from gpusketch.io.formats import binary, declared
from gpusketch.io.formats import edge_list as edge_lists
from gpusketch.io.formats.graphml import read_graphml
from gpusketch.io.inputs import Input, suffix_of
from gpusketch.io.names import name_hashes
from gpusketch.io.options import HYPERGRAPH_FORMATS
from gpusketch.io.text.dialect import OWN_MARK, Dialect, sniff
from gpusketch.io.text.fields import INTEGER, Blame, Chunk

_READERS: dict[str, Callable[[Input], Iterator[Chunk]]] = {
    "mtx": declared.read_matrix_market,
    "metis": declared.read_metis,
    "dimacs": declared.read_dimacs,
    "zeppelin-text": declared.read_zeppelin_text,
    "zeppelin": binary.read_zeppelin,
    "parquet": binary.read_parquet,
    "npy": binary.read_npy,
    "npz": binary.read_npz,
    "graphml": read_graphml,
}
_MAGIC = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"PK\x03\x04": "npz"}
_SUFFIXES = {".mtx": "mtx", ".graph": "metis", ".metis": "metis", ".chaco": "metis"}
_SPLITTABLE = ("zeppelin", "parquet")


def _is_zeppelin_text(dialect: Dialect) -> bool:
    rows = [fields for _, fields in dialect.rows]
    if len(rows) < 2 or len(rows[0]) != 2 or not all(INTEGER.match(field) for row in rows for field in row):
        return False
    n, count = (int(field) for field in rows[0])
    fits = all(row[0] == "2" or (len(row) == 3 and row[0] in "01" and max(map(int, row[1:])) < n) for row in rows[1:])
    return fits and len(rows[1]) == 3 and count >= len(rows) - 1


def _marked_format(source: Input) -> str | None:
    """The format, where the file or its name says it outright."""
    if marked := next((name for magic, name in _MAGIC.items() if source.head.startswith(magic)), None):
        return marked
    if looks_saved(source.head):
        raise source.error(
            "it is a saved summary, not a graph; give it alone, or with other summaries, to sparsify or merge"
        )
    if binary.looks_like_zeppelin(source.head):
        return "zeppelin"
    text = source.head_text()
    if declared.BANNER.match(text):
        return "mtx"
    if re.search(r"(?i)<graphml", text[:4096]):
        return "graphml"
    first = next((line for line in text.split("\n") if not re.match(r"\s*([cC#%]|$)", line)), "")
    return "dimacs" if re.fullmatch(r"\s*p\s+[a-z]+\s+\d+\s+\d+\s*", first) else _SUFFIXES.get(suffix_of(source.name))


def _raw_chunks(source: Input) -> Iterator[Chunk]:
    name = source.options.format
    if name in HYPERGRAPH_FORMATS:
        raise source.error(f"--format {name} is a hypergraph's, and this takes a graph")
    if name is None or source.head.startswith(b"\x93NUMPY"):
        name = _marked_format(source)
    if name not in _READERS:
        dialect = sniff(source)
        if name is None and not source.options.columns and not source.head_text().startswith(OWN_MARK):
            name = (
                "zeppelin-text"
                if _is_zeppelin_text(dialect)
                else "table"
                if edge_lists.is_table(source, dialect)
                else None
            )
        if name not in ("table", "zeppelin-text"):
            return edge_lists.read_edge_list(source, dialect)
    if source.piece.index and name not in _SPLITTABLE:
        return iter(())
    return edge_lists.read_table(source, dialect) if name == "table" else _READERS[name](source)


def check_file_weights(source: Input, weight: np.ndarray, blame: Blame) -> np.ndarray:
    if not len(weight) or (weight.min() >= MIN_WEIGHT and weight.max() <= MAX_WEIGHT):
        return weight
    rule = source.options.negative
    if (bad := ~np.isfinite(weight)).any():
        raise blame(
            int(bad.argmax()), f"the weight is {weight[bad.argmax()]}, not a finite number; mend or remove the row"
        )
    if (negative := weight < 0).any():
        if rule == "refuse":
            cure = "give --negative drop or --negative abs or, if it marks a deletion, --columns source,target,op"
            raise blame(int(negative.argmax()), f"the weight {weight[negative.argmax()]:g} is negative; {cure}")
        source.notes.append("negative weights were " + ("dropped" if rule == "drop" else "taken by their size"))
        weight = np.abs(weight) if rule == "abs" else np.maximum(weight, 0)
    if (bad := (weight > MAX_WEIGHT) | ((weight < MIN_WEIGHT) & (weight > 0))).any():
        problem = f"is outside {MIN_WEIGHT:g} to {MAX_WEIGHT:g}; rescale it, or write 0"
        raise blame(int(bad.argmax()), f"the weight {weight[bad.argmax()]:g} {problem}")
    return weight


def _matrix_weights(source: Input, chunk: Chunk, weight: np.ndarray) -> np.ndarray:
    """The diagonal plays no part, whatever its sign."""
    diagonal = name_hashes(chunk.source) == name_hashes(chunk.target)
    weight = np.where(diagonal, np.abs(weight), weight)
    if source.options.negative == "refuse" and (weight < 0).any() and not (weight[~diagonal] > 0).any():
        problem = "the entries off the diagonal are negative: it looks like a Laplacian, not an adjacency matrix"
        raise chunk.blame(int((weight < 0).argmax()), f"{problem}; --negative abs reads its graph")
    return weight


def read_chunks(source: Input) -> Iterator[Chunk]:
    for chunk in _raw_chunks(source):
        if (weight := chunk.weight) is not None:
            weight = _matrix_weights(source, chunk, weight) if chunk.matrix and (weight < 0).any() else weight
            chunk = replace(chunk, weight=check_file_weights(source, weight, chunk.blame))
        yield chunk
