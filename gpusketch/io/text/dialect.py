"""What the first lines of a text file say of its delimiter."""

import functools
import itertools
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from gpusketch.io.columns import SAMPLE_ROWS
from gpusketch.io.columns.titles import name_both_ends
from gpusketch.io.inputs import Input
from gpusketch.io.text.rows import Splitter

TRIAL_ROWS = 200  # that each delimiter is tried on
TITLE_ROWS = 20  # a header may stand this far down
SAMPLE_LINES = 1000  # searched for a tab outside comments
SPACE_HANDICAP = 0.3  # of the rows: names hold spaces far more often than other delimiters

OWN_MARK = "# gpusketch"  # the first line of a .tsv output, which settles everything
_SPACED_NUMBERS = re.compile(r"-?\d+[ \t]+-?\d+(\s|$)|\S+\s\S+\s\d+$")
_EXCEL_HINT = re.compile(r'"?sep=([^\w\s"])"?\n', re.ASCII)


class Row(NamedTuple):
    line: int
    fields: list[str]


@dataclass(frozen=True)
class Dialect:
    splitter: Splitter
    rows: list[Row]  # the first ones after `skip`
    is_whole: bool  # whether those are all that the file has
    skip: int = 0  # lines up to this one are titles or the header

    def past(self, at: int) -> "Dialect":
        """Skipping the rows up to and including this one."""
        return replace(self, rows=self.rows[at + 1 :], skip=self.rows[at].line)

    def column(self, index: int) -> list[str]:
        return [fields[index] for _, fields in self.rows if len(fields) > index]


def is_own_output(file: Input) -> bool:
    return file.head_text.startswith(OWN_MARK)


def _cut(text: str, splitter: Splitter, count: int) -> list[Row]:
    return [Row(line, fields) for line, _, fields in itertools.islice(splitter.quoted_rows(text + "\n"), count)]


def _fit(splitter: Splitter, text: str) -> float:
    """The share of rows that this delimiter cuts into sensible fields; or 2 if it finds a header."""
    delimiter = splitter.delimiter
    if delimiter != " " and delimiter not in text:
        return 0
    rows = [fields for _, fields in _cut(text, splitter, TRIAL_ROWS)]
    lines = text.split("\n", SAMPLE_LINES)[:SAMPLE_LINES]
    if not rows or (delimiter == "\t" and not any("\t" in line for line in lines if line[:1] not in "#%")):
        return 0
    if any(map(name_both_ends, rows[:TITLE_ROWS])) and len(rows[-1]) > 1:
        return 2
    sensible = sum(len(fields) > 1 for fields in rows)
    if delimiter == " ":
        return sensible / len(rows) - SPACE_HANDICAP
    # "0 1 2,5" is three numbers with a decimal comma, not two fields.
    sensible -= sum(any(map(_SPACED_NUMBERS.match, fields[:2])) for fields in rows)
    return sensible / len(rows)


@functools.lru_cache(maxsize=1)  # detection and reading ask about the same file in turn
def sniff(file: Input) -> Dialect:
    """The delimiter, and the first rows cut by it."""
    text = file.head_text
    delimiter = "\t" if is_own_output(file) else file.options.separator
    hint = _EXCEL_HINT.match(text)
    if hint:
        text = "\n" + text[hint.end() :]
        if not delimiter and hint[1].isascii():
            delimiter = hint[1]
    if not delimiter and file.part.settled:
        delimiter = file.part.settled.delimiter
    splitters = [Splitter(mark, file.options.comments, signed=mark in " \t") for mark in delimiter or "\t;,| "]
    best = max(splitters, key=lambda splitter: _fit(splitter, text))
    wanted = SAMPLE_ROWS + TITLE_ROWS
    rows = _cut(text, best, wanted)
    return Dialect(best, rows, file.head_is_whole and len(rows) < wanted, skip=1 if hint else 0)
