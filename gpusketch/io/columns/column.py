"""A column's title and its first values. They are text in every format, so that one table always looks the same."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from gpusketch.core.messages import shown

SAMPLE_ROWS = 1000  # enough for two columns of a few hundred names to meet
MAX_COLUMNS = 1000  # that are looked at
MAX_NUMBER_LENGTH = 400  # longer text is never a number, and would only slow the patterns down
TIMES = (3e8, 4.2e9)  # seconds since 1970, from 1980 to 2100

NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?$")
INTEGER = re.compile(r"-?\d{1,30}$", re.ASCII)
MISSING = ("", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None")
INSERTS = ("+", "1", "+1", "1.0", "add", "insert", "up")
DELETES = ("-", "-1", "-1.0", "remove", "delete", "down")


def is_number(text: str) -> bool:
    if len(text) >= MAX_NUMBER_LENGTH:
        return False
    return bool(NUMBER.match(text)) or text.lower().lstrip("+-") in ("nan", "inf", "infinity")


def as_text(value: object) -> str:
    """A typed value, as a text file would have it."""
    return "" if value is None or str(value) in ("nan", "<NA>", "NaT") else str(value)[:MAX_NUMBER_LENGTH]


@dataclass(frozen=True)
class Column:
    place: int
    title: str | None  # None in a table without a header
    values: Sequence[str]  # one for each sampled row
    is_index: bool = False  # it is a level of a pandas index

    @property
    def label(self) -> str:
        return shown(self.title) if self.title else f"column {self.place + 1}"

    @cached_property
    def filled(self) -> list[str]:
        return [value for value in self.values if value not in MISSING]

    @cached_property
    def is_numeric(self) -> bool:
        return bool(self.filled) and all(map(is_number, self.filled))

    @cached_property
    def is_words(self) -> bool:
        return bool(self.filled) and not any(map(is_number, self.filled))

    @cached_property
    def names(self) -> list[str]:
        """The values as vertices would have them. An array of floats writes 7 as 7.0."""
        return [value.removesuffix(".0") for value in self.values]

    @cached_property
    def integers(self) -> list[int]:
        """Empty unless every value is one."""
        return list(map(int, self.names)) if all(map(INTEGER.match, self.names)) else []

    @property
    def could_be_names(self) -> bool:
        return bool(self.integers) or not self.is_numeric

    @property
    def is_ops(self) -> bool:
        """Signs or words such as "add". Ones and minus ones could as well be weights."""
        return self.is_words and {value.lower() for value in self.values} <= {*INSERTS, *DELETES}

    @property
    def counts_up(self) -> bool:
        return bool(self.integers) and all(b == a + 1 for a, b in itertools.pairwise(self.integers))

    @property
    def is_sorted(self) -> bool:
        return all(a <= b for a, b in itertools.pairwise(self._numbers or self.values))  # type: ignore[operator]

    @cached_property
    def _numbers(self) -> list[float]:
        try:
            return [float(value) for value in self.values]
        except ValueError:
            return []

    @property
    def looks_like_times(self) -> bool:
        """In seconds, or their thousandths, millionths or billionths."""
        wholes = [value.split(".")[0] for value in self.filled]
        return bool(wholes) and all(
            INTEGER.match(whole) and any(TIMES[0] <= int(whole) / 1000**k <= TIMES[1] for k in range(4))
            for whole in wholes
        )


def columns_of_rows(titles: Sequence[str] | None, rows: Iterable[Sequence[str]], width: int) -> list[Column]:
    sample = list(itertools.islice(rows, SAMPLE_ROWS))
    return [
        Column(k, titles[k] if titles else None, [row[k] if k < len(row) else "" for row in sample])
        for k in range(min(width, MAX_COLUMNS))
    ]
