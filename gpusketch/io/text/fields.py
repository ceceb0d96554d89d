"""Columns of text become names, numbers and operations, or an error that names the line."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpusketch.core.errors import InputError
from gpusketch.io.inputs import Input
from gpusketch.io.options import MAX_DECLARED_VERTICES, MAX_NAME_BYTES
from gpusketch.io.text.rows import as_mask

Names: TypeAlias = Any  # an int64 NumPy array if all are plain integers, else an Arrow array of text
Blame: TypeAlias = Callable[[int, str], InputError]  # the error for a problem with entry i

INSERTS, DELETES = ("+", "1", "+1", "add", "insert", "up"), ("-", "-1", "remove", "delete", "down")
NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?$")
INTEGER = re.compile(r"-?\d{1,30}$", re.ASCII)


@dataclass
class Chunk:
    """Some updates, as the file has them. `declared` are vertices that exist even if they have no edge."""

    source: Names
    target: Names
    blame: Blame
    weight: np.ndarray | None = None
    delta: np.ndarray | None = None
    declared: Names = field(default_factory=lambda: np.zeros(0, np.int64))
    matrix: bool = False

    @classmethod
    def declaring(cls, source: Input, names: Names) -> "Chunk":
        nothing = np.zeros(0, np.int64)
        return cls(nothing, nothing, lambda _, problem: source.error(problem), declared=names)


def blame_lines(source: Input, lines: np.ndarray) -> Blame:
    return lambda at, problem: source.error(problem, int(lines[at]))


def shown(text: Any) -> str:
    return repr(text if len(text := str(text)) <= 40 else text[:40] + "...")


def declared_count(
    source: Input, text: Any, what: str, line: int | None = None, most: int = MAX_DECLARED_VERTICES
) -> int:
    if not INTEGER.match(str(text)) or int(text) < 0:
        raise source.error(f"the number of {what} is {shown(text)}, not a whole number; check --format", line)
    if int(text) > most:
        raise source.error(f"it declares {int(text):,} {what}, past the limit of {most:,}", line)
    return int(text)


def check_found(source: Input, what: str, declared: int, found: int) -> None:
    if found != declared:
        cause = "the file seems cut short" if found < declared else "mend the count, or check --format"
        raise source.error(f"{declared} {what} declared, {found} found; {cause}")


def _cast(column: pa.Array, dtype: pa.DataType, blame: Blame, problem: str) -> np.ndarray:
    try:
        return column.cast(dtype).to_numpy()
    except pa.ArrowInvalid:
        low, high = 0, len(column)
        while high - low > 1:
            middle = (low + high) // 2
            try:
                column[low:middle].cast(dtype)
                low = middle
            except pa.ArrowInvalid:
                high = middle
        raise blame(low, problem.replace("{}", shown(column[low].as_py()))) from None


def plain_integers(column: pa.Array) -> np.ndarray | None:
    """The integers, if writing them gives back the same text: 007 and +7 are names of their own."""
    try:
        values = column.cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if not len(column) or column.type == pa.int64():
        return values
    offsets = np.frombuffer(column.buffers()[1], np.int32)[column.offset :][: len(column) + 1]
    first = np.frombuffer(column.buffers()[2], np.uint8)[offsets[:-1]]
    odd = column.take(np.flatnonzero(first <= ord("0")))
    return values if odd.cast(pa.int64()).cast(pa.string()).equals(odd) else None


def parse_names(source: Input, column: pa.Array, blame: Blame) -> Names:
    if (values := plain_integers(column)) is not None:
        return values
    lengths = pc.binary_length(column).to_numpy()
    if lengths.min() == 0:
        raise blame(int(lengths.argmin()), "a vertex's name is empty; fill it in or remove the row")
    if lengths.max() > MAX_NAME_BYTES:
        raise blame(int(lengths.argmax()), f"a name is longer than the limit of {MAX_NAME_BYTES:,} bytes")
    if source.garbled and (bad := as_mask(pc.match_substring(column, "\ufffd"))).any():
        problem = (
            f"the name {shown(column[bad.argmax()])} is not {source.encoding}; give its code page, as in "
            "--encoding cp1252"
        )
        raise blame(int(bad.argmax()), problem)
    return column


def parse_ids(column: pa.Array, blame: Blame, first: int, count: int) -> np.ndarray:
    return check_range(_cast(column, pa.int64(), blame, "the id {} is not a whole number"), blame, first, count)


def check_range(ids: np.ndarray, blame: Blame, first: int, count: int) -> np.ndarray:
    if len(ids) and (ids.min() < first or ids.max() >= first + count):
        at = int(((ids < first) | (ids >= first + count)).argmax())
        raise blame(at, f"the id {ids[at]} is out of range: the file declares {count} vertices, numbered from {first}")
    return ids


def parse_ops(column: pa.Array, blame: Blame) -> np.ndarray:
    which = pc.index_in(pc.utf8_lower(column), pa.array(INSERTS + DELETES)).fill_null(-1).to_numpy()
    if (which < 0).any():
        choices = "+/-, 1/-1, add/remove, insert/delete or up/down"
        raise blame(
            int(which.argmin()), f"the op {shown(column[which.argmin()])} is none of {choices}; check --columns"
        )
    return np.where(which < len(INSERTS), 1, -1).astype(np.int8)


class Numbers:
    """Reads one file's weights. The first that has a separator settles whether the file's decimal mark is . or ,"""

    def __init__(self, source: Input, delimiter: str = " ") -> None:
        self.delimiter, self.decimal = delimiter, {"point": ".", "comma": ",", None: None}[source.options.decimal]

    @staticmethod
    def _grouped(column: pa.Array, mark: str) -> np.ndarray:
        fraction = re.escape("," if mark == "." else ".")
        return as_mask(
            pc.match_substring_regex(column, rf"^[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+({fraction}\d*)?$")
        )

    def _settle(self, column: pa.Array, blame: Blame) -> None:
        has = {mark: as_mask(pc.match_substring(column, mark)) for mark in ".,"}
        if has["."].any() and not has[","].any() and self.delimiter != ";":
            self.decimal = "."
            return
        for mark in ".,":
            if (has[mark] & ~self._grouped(column, mark)).any():
                self.decimal = mark
                return
        if has[","].any() and self.delimiter == ";":
            self.decimal = ","
        elif (marked := has["."] | has[","]).any():
            problem = "could have a decimal mark or a thousands mark; give --decimal point or --decimal comma"
            raise blame(int(marked.argmax()), f"the weight {shown(column[marked.argmax()])} {problem}")

    def parse(self, column: pa.Array, blame: Blame) -> np.ndarray:
        if column.type == pa.int64():
            return column.to_numpy().astype(np.float64)
        if self.decimal != ",":
            try:
                values = column.cast(pa.float64()).to_numpy()
                if self.decimal or self.delimiter != ";":
                    self.decimal = self.decimal or ("." if (values != np.floor(values)).any() else None)
                    return values
            except pa.ArrowInvalid:
                pass
        if self.decimal is None:
            self._settle(column, blame)
        group = "." if self.decimal == "," else ","
        stray = as_mask(pc.match_substring(column, group)) & ~self._grouped(column, group)
        cleaned = pc.replace_substring(pc.replace_substring(column, group, ""), ",", ".")
        problem = "the weight {} is not a number; mend it, or check --columns and --decimal"
        if stray.any():
            raise blame(int(stray.argmax()), problem.replace("{}", shown(column[stray.argmax()])))
        return _cast(cleaned, pa.float64(), blame, problem)
