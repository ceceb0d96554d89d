"""Columns of text become names, numbers and operations, or an error that names the line."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from gpusketch.core.arrays import Floats, Ints, Mask
from gpusketch.core.errors import InputError
from gpusketch.core.messages import either, option, shown
from gpusketch.io.arrow import pa, pc
from gpusketch.io.columns.column import DELETES, INSERTS
from gpusketch.io.inputs import Input
from gpusketch.io.options import MAX_NAME_BYTES
from gpusketch.io.text.rows import Rows, as_mask

Names: TypeAlias = "Ints | pa.Array"  # int64 if all are plain integers, else text
Blame: TypeAlias = Callable[[int, str], InputError]  # the error for a problem with entry i

FORMULA = r"'*[=+@\t-]"  # what a spreadsheet would run; in CSV an apostrophe before it marks it as text


def blame_lines(file: Input, lines: Ints) -> Blame:
    return lambda at, problem: file.error(problem, int(lines[at]))


def blame_file(file: Input) -> Blame:
    return lambda _, problem: file.error(problem)


def check_widths(file: Input, rows: Rows, least: int, most: int | None, cure: str) -> None:
    bad = (rows.widths < least) | (rows.widths > (most or math.inf))
    if bad.any():
        width = rows.widths[bad.argmax()]
        expected = least if width < least else most
        raise file.error(f"there are {width} fields where {expected} were expected; {cure}", rows.lines[bad.argmax()])


def _cast(column: pa.Array, dtype: pa.DataType, blame: Blame, problem: str) -> np.ndarray:
    """Arrow does not say which entry failed, so a bisection finds the first."""
    try:
        return column.cast(dtype).to_numpy()
    except pa.ArrowInvalid:
        low = 0
        high = len(column)
        while high - low > 1:
            middle = (low + high) // 2
            try:
                column[low:middle].cast(dtype)
                low = middle
            except pa.ArrowInvalid:
                high = middle
        raise blame(low, problem.replace("{}", shown(column[low].as_py()))) from None


def plain_integers(column: pa.Array) -> Ints | None:
    """The integers, if writing them gives back the same text: 007 and +7 are names of their own."""
    try:
        values = column.cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if not len(column) or column.type == pa.int64():
        return values
    offsets = np.frombuffer(column.buffers()[1], np.int32)[column.offset :][: len(column) + 1]
    first = np.frombuffer(column.buffers()[2], np.uint8)[offsets[:-1]]
    suspect = column.take(np.flatnonzero(first <= ord("0")))  # those that start with a sign or a zero
    return values if suspect.cast(pa.int64()).cast(pa.string()).equals(suspect) else None


def parse_names(file: Input, column: pa.Array, blame: Blame) -> Names:
    if (values := plain_integers(column)) is not None:
        return values
    lengths = pc.binary_length(column).to_numpy()
    if lengths.min() == 0:
        raise blame(int(lengths.argmin()), "a vertex's name is empty; fill it in or remove the row")
    if lengths.max() > MAX_NAME_BYTES:
        raise blame(int(lengths.argmax()), f"a name is longer than the limit of {MAX_NAME_BYTES:,} bytes")
    if file.garbled and (bad := as_mask(pc.match_substring(column, "\ufffd"))).any():
        example = either(library="encoding='cp1252' (the command's --encoding)", command="--encoding cp1252")
        problem = f"the name {shown(column[bad.argmax()])} is not {file.encoding}; give its code page, as in {example}"
        raise blame(int(bad.argmax()), problem)
    return column


def parse_spreadsheet_names(file: Input, delimiter: str, column: pa.Array, blame: Blame) -> Names:
    """Without the apostrophe that keeps a name in CSV from running as a formula."""
    names = parse_names(file, column, blame)
    if isinstance(names, np.ndarray) or delimiter not in ",;" or not pc.any(pc.starts_with(names, "'")).as_py():
        return names
    return pc.replace_substring_regex(names, f"^'({FORMULA})", r"\1")


def parse_integers(column: pa.Array, blame: Blame) -> Ints:
    return _cast(column, pa.int64(), blame, "the id {} is not a whole number")


def parse_ids(column: pa.Array, blame: Blame, first: int, count: int) -> Ints:
    return check_range(parse_integers(column, blame), blame, first, count)


def check_range(ids: Ints, blame: Blame, first: int, count: int) -> Ints:
    if len(ids) and (ids.min() < first or ids.max() >= first + count):
        at = int(((ids < first) | (ids >= first + count)).argmax())
        raise blame(at, f"the id {ids[at]} is out of range: the file declares {count} vertices, numbered from {first}")
    return ids


def parse_ops(column: pa.Array, blame: Blame) -> Ints:
    which = pc.index_in(pc.utf8_lower(column), pa.array(INSERTS + DELETES)).fill_null(-1).to_numpy()
    if (which < 0).any():
        choices = "+/-, 1/-1, add/remove, insert/delete or up/down"
        at = int(which.argmin())
        raise blame(at, f"the op {shown(column[at])} is none of {choices}; check {option('columns')}")
    return np.where(which < len(INSERTS), 1, -1).astype(np.int8)


class Numbers:
    """Reads one file's weights. The first that has a separator settles whether the file's decimal mark is . or ,"""

    def __init__(self, file: Input, delimiter: str = " ", noun: str = "weight") -> None:
        self.noun = noun
        self.delimiter = delimiter
        self.decimal = {"point": ".", "comma": ",", None: None}[file.options.decimal]
        if not self.decimal and file.part.settled:
            self.decimal = file.part.settled.decimal

    @staticmethod
    def has_marks(column: pa.Array) -> bool:
        return column.type == pa.string() and bool(pc.any(pc.match_substring_regex(column, "[.,]")).as_py())

    @staticmethod
    def _grouped(column: pa.Array, mark: str) -> Mask:
        """Which entries this mark cuts into groups of three digits."""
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
            cure = f"give {option('decimal', 'point')} or {option('decimal', 'comma')}"
            problem = f"could have a decimal mark or a thousands mark; {cure}"
            raise blame(int(marked.argmax()), f"the {self.noun} {shown(column[marked.argmax()])} {problem}")

    def parse(self, column: pa.Array, blame: Blame) -> Floats:
        if column.type == pa.int64():
            return column.to_numpy().astype(np.float64)
        if self.decimal != ",":
            with suppress(pa.ArrowInvalid):
                values = column.cast(pa.float64()).to_numpy()
                if self.decimal or self.delimiter != ";":  # among semicolons, 1.234 may be a thousand and more
                    if not self.decimal and (values != np.floor(values)).any():
                        self.decimal = "."
                    return values
        if self.decimal is None:
            self._settle(column, blame)
        group = "." if self.decimal == "," else ","
        stray = as_mask(pc.match_substring(column, group)) & ~self._grouped(column, group)
        cleaned = pc.replace_substring(pc.replace_substring(column, group, ""), ",", ".")
        flags = f"{option('columns')} and " * (self.noun == "weight") + option("decimal")
        problem = f"the {self.noun} {{}} is not a number; mend it, or check {flags}"
        if stray.any():
            raise blame(int(stray.argmax()), problem.replace("{}", shown(column[stray.argmax()])))
        return _cast(cleaned, pa.float64(), blame, problem)
