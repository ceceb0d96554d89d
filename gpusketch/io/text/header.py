"""Finding a text table's header, past any title rows above it."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from gpusketch.core.messages import Code, option, shown
from gpusketch.io.columns.column import Column, is_number
from gpusketch.io.columns.titles import UNKNOWN, are_twins, name_both_ends, role_of, roles_of
from gpusketch.io.inputs import Input
from gpusketch.io.text.dialect import TITLE_ROWS, Dialect, Row


class Header(NamedTuple):
    body: Dialect  # the rows after it
    titles: Sequence[str] = ()
    row: Sequence[str] = ()  # as it stands in the file, where joined parts may repeat it


def _others(fields: list[str], rows: Sequence[Row]) -> list[list[str]]:
    return [row for _, row in rows if row != fields]


def _recurs(names: Sequence[str], others: list[list[str]]) -> bool:
    """Whether one of them stands in another row, as a vertex's name would."""
    return any(name in row for row in others for name in names if name)


def _usual_width(dialect: Dialect) -> tuple[int, int]:
    """And how many rows have it."""
    return Counter(len(fields) for _, fields in reversed(dialect.rows)).most_common(1)[0]


def _is_lone_tag(file: Input, dialect: Dialect) -> bool:
    """Whether the first row starts as a comment does, in a file that would have quoted such a name."""
    marks = tuple(file.options.comments)
    first, *later = (fields for _, fields in dialect.rows)
    is_tagged = first[0].startswith(marks) and f'"{first[0]}' not in file.head_text and '"' in file.head_text
    return is_tagged and bool(later) and not any(field.startswith(marks) for field in later[-1])


def without_titles(file: Input, dialect: Dialect) -> Dialect:
    """Skip leading rows of words that are not shaped like the rows below, and name none of their vertices."""
    width, count = _usual_width(dialect)
    for _ in range(min(TITLE_ROWS, len(dialect.rows) - 1)):
        line, fields = dialect.rows[0]
        is_prose = count > 1 and len(fields) != width and (dialect.splitter.delimiter == " " or len(fields) == 1)
        if (
            not (is_prose or _is_lone_tag(file, dialect))
            or is_number(fields[0])
            or _recurs(fields[:2], [row for _, row in dialect.rows[1:]])
        ):
            break
        file.note(Code.TITLE, f"line {line} of {file.name} was skipped as a title")
        dialect = dialect.past(0)
    return dialect


def _at_row(dialect: Dialect, at: int) -> Header:
    fields = dialect.rows[at].fields
    body = dialect.past(at)
    rows = [row for row in body.rows if row.fields != fields]
    return Header(Dialect(body.splitter, rows, body.is_whole, body.skip), fields, fields)


def _over_row_names(file: Input, dialect: Dialect) -> Header | None:
    """R quotes its titles, and gives the column of row names none."""
    (_, fields), *later = dialect.rows
    first = [row[0] for _, row in later]
    fits = later and all(len(row) == len(fields) + 1 for _, row in later) and len(set(first)) == len(first)
    if not fits or len(fields) < 2 or not file.head_text.startswith(f'"{fields[0]}"') or any(map(is_number, fields)):
        return None
    return Header(dialect.past(0), ["", *fields])


def _known(file: Input, dialect: Dialect) -> Header | None:
    """A row whose titles name both ends."""
    rows = dialect.rows
    for at, (_, fields) in enumerate(rows[:TITLE_ROWS]):
        if not name_both_ends(fields) or any(map(is_number, fields)):
            continue
        roles = roles_of(fields)
        ends = [fields[roles.index(role)] for role in ("source", "target")]
        is_sure = file.options.header or "weight" in roles or [end.lower() for end in ends] == ["source", "target"]
        others = _others(fields, rows)
        only_repeats = len(rows) > 1 and not others
        could_be_edge = only_repeats or _recurs(ends, others) or any(len(row) == len(fields) for _, row in rows[:at])
        if is_sure or not could_be_edge:
            return _at_row(dialect, at)
    return None


def _behind_a_comment(file: Input, dialect: Dialect) -> Header | None:
    """The comment just above the rows, if it has a title for each column, and they say what the columns are."""
    line, first = dialect.rows[0]
    above = [text for text in file.head_text.split("\n", line - 1)[: line - 1] if text.strip()]
    if not above or above[-1].lstrip()[0] not in file.options.comments:
        return None
    text = above[-1].strip().lstrip(file.options.comments).strip()
    delimiter = dialect.splitter.delimiter
    titles = [title.strip(' "') for title in text.split(delimiter if delimiter in text and delimiter != " " else None)]
    if len(titles) != len(first) or any(map(is_number, titles)) or len(set(titles)) < len(titles):
        return None
    if len(titles) < 2:
        return None
    is_plain = roles_of(titles) == ["source", "target", UNKNOWN] and not file.options.header  # the third is the weight
    says_enough = (name_both_ends(titles) and not is_plain) or are_twins(*titles[:2])
    return Header(dialect, titles) if says_enough or file.options.weight in titles else None


def _is_unknown_header(file: Input, dialect: Dialect) -> bool:
    """Whether the first row is words over numbers, or heads a column of row numbers with nothing."""
    line, fields = dialect.rows[0]
    later = _others(fields, dialect.rows)
    columns = [Column(k, None, [row[k] if k < len(row) else "" for row in later]) for k in range(len(fields))]
    if not fields[0] and columns[0].counts_up:
        return True
    if not later or any(map(is_number, fields)) or _recurs(fields[:2], later):
        return False
    if not any(column.is_numeric for column in columns):
        is_titled = sum(role_of(field) != UNKNOWN for field in fields) > len(fields) / 2
        stem = re.escape(fields[0][:-1])
        is_pair = len(fields) > 1 and are_twins(*fields[:2]) and not any(re.match(stem, row[0]) for row in later)
        if is_titled or is_pair:
            text = f"line {line} of {file.name} was read as an edge; if it is a header, give {option('header', True)}"
            file.note(Code.HEADER, text)
        return False
    if len(fields) == 2 and dialect.splitter.delimiter == " ":
        cure = f"give {option('header', True)} or {option('header', False)}"
        raise file.error(f"{shown(' '.join(fields))} could be a header or an edge; {cure}", line)
    return True


def find_header(file: Input, dialect: Dialect) -> Header:
    wanted = file.options.header
    if not dialect.rows:
        return Header(dialect)
    if wanted is False:
        return Header(without_titles(file, dialect))
    if found := _over_row_names(file, dialect) or _known(file, dialect):
        return found
    dialect = without_titles(file, dialect)
    line, fields = dialect.rows[0]
    commented = _behind_a_comment(file, dialect)
    if wanted and commented and any(map(is_number, fields)):
        return commented
    if not wanted and not _is_unknown_header(file, dialect):
        return commented or Header(dialect)
    if not wanted:
        cure = f"{option('header', False)} reads it as an edge"
        file.note(Code.HEADER, f"line {line} of {file.name} was read as a header; {cure}")
    return _at_row(dialect, 0)


def header_like(dialect: Dialect, row: Sequence[str]) -> Header | None:
    """The same header as another part of the table has."""
    at = next((at for at, (_, fields) in enumerate(dialect.rows[:TITLE_ROWS]) if fields == list(row)), None)
    return None if at is None else _at_row(dialect, at)
