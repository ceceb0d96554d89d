"""Lines become rows of fields. Regular blocks go through Arrow's CSV reader; the rest take slower paths."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from gpusketch.backends.reading import parse_integers
from gpusketch.core.arrays import Ints, Mask, offsets_of
from gpusketch.io.arrow import pa, pa_csv, pc
from gpusketch.io.inputs import Block

MAX_INTEGER_LINE = 200  # bytes: a longer first line is hardly a row of ids
# Arrow's reader pays for its start-up only on blocks this long, and rows this narrow.
MIN_REGULAR_BYTES = 2**12
MAX_REGULAR_WIDTH = 64
ARROW_BLOCK_BYTES = 2**20  # so that a block is shared among its threads

_QUOTED = r'"((?:[^"]|""){0,8200}+)"'  # long enough for the longest name, were it all quotes
_BLANKS = " \t\xa0"


@dataclass
class Rows:
    """Field j of row i is ``fields[starts[i] + j]``. Comments and empty rows are gone."""

    fields: pa.Array
    starts: Ints
    widths: np.ndarray
    lines: Ints
    columns: list[pa.Array] | None = None  # in place of `fields`, when all rows are alike
    signs: Ints | None = None  # the + or - before each row, if any has one

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, index: int) -> pa.Array:
        return self.columns[index] if self.columns else self.fields.take(self.starts + index)

    def row(self, index: int) -> list[str]:
        if self.columns:
            return [column[index].as_py() for column in self.columns]
        return self.fields.slice(self.starts[index], self.widths[index]).to_pylist()

    def after(self, line: int) -> Rows:
        return self.take(self.lines > line)

    def take(self, mask: Mask) -> Rows:
        if mask.all():
            return self
        columns = self.columns and [column.filter(mask) for column in self.columns]
        signs = None if self.signs is None else self.signs[mask]
        return Rows(self.fields, self.starts[mask], self.widths[mask], self.lines[mask], columns, signs)


def as_mask(flags: pa.Array) -> Mask:
    return flags.to_numpy(zero_copy_only=False)


def _alike_rows(block: Block, columns: list[pa.Array], signs: Ints | None) -> Rows:
    lines = np.arange(block.first_line, block.first_line + len(columns[0]))
    return Rows(columns[0], lines, np.full(len(lines), len(columns), np.uint8), lines, columns, signs)


def _csv_columns(data: bytes, delimiter: str, width: int, has_quotes: bool) -> list[pa.Array] | None:
    """None unless each line is one row of this width."""
    titles = [str(k) for k in range(width)]
    try:
        table = pa_csv.read_csv(
            pa.BufferReader(data),
            pa_csv.ReadOptions(column_names=titles, block_size=ARROW_BLOCK_BYTES),
            pa_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes),
            pa_csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(titles, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if has_quotes and (table.num_rows != data.count(b"\n") or data.count(b'"') % 2):
        return None
    return [column.combine_chunks() for column in table.columns]


@dataclass(frozen=True)
class Splitter:
    delimiter: str = " "  # a space stands for any run of blanks
    comments: str = "#%"
    signed: bool = False  # rows may start with a + or - of their own
    keep_empty: bool = False
    integers: bool = False  # a block of nothing else may come as int64 columns
    regular: bool = True  # try Arrow's reader; its rows have `columns` and no `fields`

    def split(self, block: Block) -> Rows:
        if self.integers and (rows := self._split_integers(block)):
            return rows
        if self.regular and (rows := self._split_regular(block)):
            return rows
        return self._split_quoted(block) if b'"' in block.data else self._split_plain(block)

    def _split_integers(self, block: Block) -> Rows | None:
        """A block of nothing but plain integers, if the backend has a quick way to parse it."""
        first = block.data[: block.data.find(b"\n")].removeprefix(b"+ ").removeprefix(b"- ")
        delimiter = "\t" if self.delimiter == " " and b"\t" in first else self.delimiter
        width = first.count(delimiter.encode()) + 1
        plausible = (
            len(first) <= MAX_INTEGER_LINE and width * block.lines <= len(block.data) and not delimiter.isdigit()
        )
        if not plausible:
            return None
        parsed = parse_integers(block.data, lines=block.lines, width=width, delimiter=delimiter)
        if parsed is None:
            return None
        columns, signs = parsed
        if signs.any() and not self.signed:
            return None
        return _alike_rows(block, [pa.array(column) for column in columns], signs | 1 if signs.any() else None)

    def _has_comments(self, data: bytes) -> bool:
        if not any(mark.encode() in data for mark in self.comments):
            return False
        return bool(re.search(b"(?m)(^| )[%s]" % re.escape(self.comments).encode(), data))

    def _split_regular(self, block: Block) -> Rows | None:
        """A block whose rows are all alike, with no comments, padding or empty fields, by Arrow's CSV reader."""
        data = block.data
        delimiter = "\t" if self.delimiter == " " and b"\t" in data else self.delimiter
        width = data.count(delimiter.encode(), 0, data.find(b"\n")) + 1
        has_quotes = b'"' in data
        has_spaces = b" " in data and delimiter != " "
        if not 1 < width <= MAX_REGULAR_WIDTH or len(data) < MIN_REGULAR_BYTES:
            return None
        if (has_spaces and self.delimiter == " ") or self._has_comments(data):
            return None
        columns = _csv_columns(data, delimiter, width, has_quotes)
        if columns is None or any(pc.min(pc.binary_length(column)).as_py() == 0 for column in columns):
            return None
        if has_spaces and not all(pc.ascii_trim_whitespace(column).equals(column) for column in columns):
            return None
        if self.signed and (b"+" in data or b"-" in data):
            plus, minus = (as_mask(pc.equal(columns[0], sign)) for sign in "+-")
            if (plus | minus).all() and not has_quotes:
                return _alike_rows(block, columns[1:], plus.view(np.int8) - minus.view(np.int8))
            if (plus | minus).any() or (has_spaces and re.search(rb"(?m)^[+-] ", data)):
                return None
        return _alike_rows(block, columns, None)

    def _comment_patterns(self) -> tuple[str, str]:
        """What a comment line starts with, and the lines that start so but are rows: those of names like #tag."""
        mark = f"[{re.escape(self.comments)}]"
        delimiter = re.escape(self.delimiter)
        name = rf"{mark}[^ \t\d!-/:-@\[-`{{-~]"
        row = rf"^{name}\S*\s+{mark}\S+(\s+\S+)?\s*$" if self.delimiter == " " else rf"^{name}\S*?{delimiter}\S"
        return (rf"^\s*{mark}", row) if self.comments else ("^\0", "^\0")

    def _split_plain(self, block: Block) -> Rows:
        """Any block without quotes, by Arrow's string functions."""
        lines = pc.split_pattern(pa.array([block.data[:-1]], pa.binary()).cast(pa.string()), "\n").flatten()
        numbers = np.arange(block.first_line, block.first_line + len(lines))
        signs = None
        if any(mark.encode() in block.data for mark in self.comments):
            comment, row = (as_mask(pc.match_substring_regex(lines, pattern)) for pattern in self._comment_patterns())
            lines = lines.filter(~comment | row)
            numbers = numbers[~comment | row]
            if self.delimiter in " \t" and "#" in self.comments:
                lines = pc.replace_substring_regex(lines, r"\s#( .*)?$", "")
        signed = self.signed and (b"+" in block.data or b"-" in block.data)
        if signed and (marked := as_mask(pc.match_substring_regex(lines, r"^ *[+-][ \t]"))).any():
            is_minus = marked & as_mask(pc.starts_with(pc.ascii_ltrim(lines, " "), "-"))
            signs = 1 - 2 * is_minus.view(np.int8)
            lines = pc.replace_substring_regex(lines, r"^ *[+-][ \t]+", "")
        lines = pc.utf8_rtrim(lines, _BLANKS + self.delimiter)
        filled = as_mask(pc.not_equal(lines, ""))
        if self.delimiter == " ":
            lists = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        else:
            # In a file of tabs, a line that has none is cut at its spaces.
            if self.delimiter == "\t" and not (tabbed := as_mask(pc.match_substring(lines, "\t")) | ~filled).all():
                lines = pc.if_else(tabbed, lines, pc.replace_substring_regex(pc.ascii_ltrim(lines, " "), " +", "\t"))
            lists = pc.split_pattern(lines, self.delimiter)
        offsets = lists.offsets.to_numpy().astype(np.int64)
        fields = lists.values if self.delimiter == " " else pc.utf8_trim(lists.values, _BLANKS)
        rows = Rows(fields, offsets[:-1], np.diff(offsets) * filled, numbers, signs=signs)
        return rows if self.keep_empty else rows.take(filled)

    def _split_quoted(self, block: Block) -> Rows:
        fields: list[str] = []
        widths = []
        numbers = []
        signs = []
        for number, sign, row in self.quoted_rows(block.data.decode(), block.first_line):
            fields += row
            widths.append(len(row))
            numbers.append(number)
            signs.append(sign)
        counts = np.array(widths, np.int64)
        marks = np.array([sign or 1 for sign in signs], np.int8) if any(signs) else None
        return Rows(
            pa.array(fields, pa.string()), offsets_of(counts)[:-1], counts, np.array(numbers, np.int64), signs=marks
        )

    def quoted_rows(self, text: str, number: int = 1) -> Iterator[tuple[int, int, list[str]]]:
        """Each row's line, sign (0 if it has none) and fields. The text ends with a line feed."""
        comment, tagged = (re.compile(pattern[1:].replace(r"\s", r"[ \t]")) for pattern in self._comment_patterns())
        signed = re.compile(r" *([+-])[ \t]+")
        at = 0
        while at < len(text):
            start = at
            end = text.index("\n", at)
            sign = 0
            if comment.match(text, at, end) and not tagged.match(text, at, end):
                at = end + 1
                number = number + 1
                continue
            if self.signed and (mark := signed.match(text, at, end)):
                at = mark.end()
                sign = 1 if mark[1] == "+" else -1
            is_spaced = self.delimiter == "\t" and "\t" not in text[at:end] and '"' not in text[at:end]
            row, at = self._fields_from(text, at, " " if is_spaced else self.delimiter)
            if row or self.keep_empty:
                yield number, sign, row
            number += text.count("\n", start, at)

    def _fields_from(self, text: str, at: int, delimiter: str) -> tuple[list[str], int]:
        """One row's fields, without empty ones at its end; and where the next row starts."""
        row = []
        ending = ""
        while ending != "\n":
            match = _field_pattern(delimiter).match(text, at)
            assert match is not None  # the pattern takes any text up to a line feed
            quoted, bare, ending = match.groups()
            if bare == "#" and delimiter == " " and "#" in self.comments:
                at = text.index("\n", at) + 1
                break
            row.append(bare.strip(_BLANKS) if quoted is None else quoted.replace('""', '"'))
            at = match.end()
        while row and not row[-1]:
            row.pop()
        return row, at


@cache
def _field_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == " ":
        return re.compile(rf"[ \t]*+(?:{_QUOTED}|([^ \t\n]*+))([ \t\n])")
    mark = re.escape(delimiter)
    return re.compile(rf" *+(?:{_QUOTED} *+|([^{mark}\n]*+))([{mark}\n])")
