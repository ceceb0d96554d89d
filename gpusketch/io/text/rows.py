"""Lines become rows of fields. Regular blocks go through Arrow's CSV reader; the rest take slower paths."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gpusketch.backends import cpu_kernels, host_backend
from gpusketch.core.arrays import offsets_of
from gpusketch.io.inputs import Block

_QUOTED = r'"((?:[^"]|""){0,8200}+)"'


@dataclass
class Rows:
    """Field j of row i is ``fields[starts[i] + j * step]``. Comments and empty rows are gone."""

    fields: pa.Array
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    columns: list[pa.Array] | None = None  # in place of `fields`, when all rows are alike
    signs: np.ndarray | None = None  # the + or - before each row, if any has one

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, index: int) -> pa.Array:
        return self.columns[index] if self.columns else self.fields.take(self.starts + index)

    def row(self, index: int) -> list[str]:
        if self.columns:
            return [column[index].as_py() for column in self.columns]
        return self.fields.slice(self.starts[index], self.widths[index]).to_pylist()

    def take(self, mask: np.ndarray) -> "Rows":
        if mask.all():
            return self
        columns = self.columns and [column.filter(mask) for column in self.columns]
        signs = None if self.signs is None else self.signs[mask]
        return Rows(self.fields, self.starts[mask], self.widths[mask], self.lines[mask], columns, signs)


def as_mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)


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
        first = block.data[: block.data.find(b"\n")].removeprefix(b"+ ").removeprefix(b"- ")
        delimiter = "\t" if self.delimiter == " " and b"\t" in first else self.delimiter
        width, count = first.count(delimiter.encode()) + 1, block.lines
        if (
            len(first) > 200
            or width * count > len(block.data)
            or delimiter.isdigit()
            or host_backend().name != "native"
            or not (
                parsed := cpu_kernels.parse_integers(
                    host_backend(), text=block.data, lines=count, width=width, delimiter=delimiter
                )
            )
        ):
            return None
        columns, marks = [pa.array(column) for column in parsed[0]], parsed[1]
        if marks.any() and not self.signed:
            return None
        lines, widths = np.arange(block.first_line, block.first_line + count), np.full(count, width, np.uint8)
        return Rows(columns[0], lines, widths, lines, columns, marks | 1 if marks.any() else None)

    def _split_regular(self, block: Block) -> Rows | None:
        data, delimiter = block.data, self.delimiter
        if delimiter == " " and b"\t" in data:
            delimiter = "\t"
        width, quoted = data.count(delimiter.encode(), 0, data.find(b"\n")) + 1, b'"' in data
        blanks = b" " in data and delimiter != " "
        if not 1 < width <= 64 or len(data) < 2**12 or (blanks and self.delimiter == " "):
            return None
        if any(mark.encode() in data for mark in self.comments) and re.search(
            b"(?m)(^| )[%s]" % re.escape(self.comments).encode(), data
        ):
            return None
        names = [str(k) for k in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names, block_size=2**20),
                pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted),
                pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        columns, signs, count = [column.combine_chunks() for column in table.columns], None, table.num_rows
        if quoted and (count != data.count(b"\n") or data.count(b'"') % 2):
            return None
        for column in columns:
            if pc.min(pc.binary_length(column)).as_py() == 0 or (
                blanks and not pc.ascii_trim_whitespace(column).equals(column)
            ):
                return None
        if self.signed and (b"+" in data or b"-" in data):
            plus, minus = (as_mask(pc.equal(columns[0], sign)) for sign in "+-")
            if (plus | minus).all() and not quoted:
                columns, signs = columns[1:], plus.view(np.int8) - minus.view(np.int8)
            elif (plus | minus).any() or (blanks and re.search(rb"(?m)^[+-] ", data)):
                return None
        lines = np.arange(block.first_line, block.first_line + count)
        return Rows(columns[0], lines, np.full(count, len(columns)), lines, columns, signs)

    def _comment_patterns(self) -> tuple[str, str]:
        """What a comment line starts with, and the lines that start so but are rows: those of names like #tag."""
        mark, delimiter = f"[{re.escape(self.comments)}]", re.escape(self.delimiter)
        name = rf"{mark}[^\s\d!-/:-@\[-`{{-~]"
        row = rf"^{name}\S*\s+{mark}\S+(\s+\S+)?\s*$" if self.delimiter == " " else rf"^{name}\S*?{delimiter}\S"
        return (rf"^\s*{mark}", row) if self.comments else ("^\0", "^\0")

    def _split_plain(self, block: Block) -> Rows:
        lines = pc.split_pattern(pa.array([block.data[:-1]], pa.binary()).cast(pa.string()), "\n").flatten()
        numbers, signs = np.arange(block.first_line, block.first_line + len(lines)), None
        if any(mark.encode() in block.data for mark in self.comments):
            comment, row = (as_mask(pc.match_substring_regex(lines, pattern)) for pattern in self._comment_patterns())
            lines, numbers = lines.filter(~comment | row), numbers[~comment | row]
            if self.delimiter in " \t" and "#" in self.comments:
                lines = pc.replace_substring_regex(lines, r"\s#( .*)?$", "")
        signed = self.signed and (b"+" in block.data or b"-" in block.data)
        if signed and (marked := as_mask(pc.match_substring_regex(lines, r"^ *[+-][ \t]"))).any():
            signs = 1 - 2 * (marked & as_mask(pc.starts_with(pc.ascii_ltrim(lines, " "), "-"))).view(np.int8)
            lines = pc.replace_substring_regex(lines, r"^ *[+-][ \t]+", "")
        lines = pc.utf8_rtrim(lines, " \t\xa0" + self.delimiter)
        filled = as_mask(pc.not_equal(lines, ""))
        if self.delimiter == " ":
            lists = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        else:
            if self.delimiter == "\t" and not (tabbed := as_mask(pc.match_substring(lines, "\t")) | ~filled).all():
                lines = pc.if_else(tabbed, lines, pc.replace_substring_regex(pc.ascii_ltrim(lines, " "), " +", "\t"))
            lists = pc.split_pattern(lines, self.delimiter)
        offsets = lists.offsets.to_numpy().astype(np.int64)
        fields = lists.values if self.delimiter == " " else pc.utf8_trim(lists.values, " \t\xa0")
        rows = Rows(fields, offsets[:-1], np.diff(offsets) * filled, numbers, signs=signs)
        return rows if self.keep_empty else rows.take(filled)

    def _split_quoted(self, block: Block) -> Rows:
        fields: list[str] = []
        widths, numbers, signs = [], [], []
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
        signed, at = re.compile(r" *([+-])[ \t]+"), 0
        while at < len(text):
            start, end, sign = at, text.index("\n", at), 0
            row: list[str] = []
            if comment.match(text, at, end) and not tagged.match(text, at, end):
                at, number = end + 1, number + 1
                continue
            if self.signed and (mark := signed.match(text, at, end)):
                at, sign = mark.end(), 1 if mark[1] == "+" else -1
            blank = self.delimiter == " " or (
                self.delimiter == "\t" and "\t" not in text[at:end] and '"' not in text[at:end]
            )
            while True:
                match = _field_pattern(" " if blank else self.delimiter).match(text, at)
                assert match is not None  # the pattern takes any text up to a line feed
                quoted, bare, ending = match.groups()
                if bare == "#" and blank and "#" in self.comments:
                    at = text.index("\n", at) + 1
                    break
                row.append(bare.strip(" \t\xa0") if quoted is None else quoted.replace('""', '"'))
                at = match.end()
                if ending == "\n":
                    break
            while row and not row[-1]:
                row.pop()
            if row or self.keep_empty:
                yield number, sign, row
            number += text.count("\n", start, at)


@cache
def _field_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == " ":
        return re.compile(rf"[ \t]*+(?:{_QUOTED}|([^ \t\n]*+))([ \t\n])")
    mark = re.escape(delimiter)
    return re.compile(rf" *+(?:{_QUOTED} *+|([^{mark}\n]*+))([{mark}\n])")
