"""What the first lines of a text file say of its delimiter, header and columns."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpusketch.core.messages import Code, option
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import DELETES, INSERTS, INTEGER, NUMBER, shown
from gpusketch.io.text.rows import Splitter

SAMPLE_ROWS = 200
TITLE_ROWS = 20  # a header may stand this far down
SAMPLE_LINES = 1000  # searched for a tab outside comments
# Longer text is never a number or a title, and would only slow the patterns down.
MAX_NUMBER_LENGTH = 400
MAX_TITLE_LENGTH = 100
MAX_COLUMNS = 1000
SPACE_HANDICAP = 0.3  # of the rows: names hold spaces far more often than other delimiters
TIMES = (3e8, 4.2e9)  # seconds since 1970, from 1980 to 2100

OWN_MARK = "# gpusketch"  # the first line of a .tsv output, which settles everything
UNKNOWN = "?"
SKIPPED = "_"
READ_ROLES = ("source", "target", "weight", "op")
ID_ROLES = ("event", "time")  # the first that a file has gives its events' ids
# Where two titles claim a role, the one that stands earlier here gets it.
_SYNONYMS = {
    "source": "source src from u i node1 nodea id1 vertex1 start startid head sourceid sourcenode fromnode "
    "fromnodeid fromid origin sender row",
    "target": "target dst dest to v j node2 nodeb id2 vertex2 end endid tail targetid targetnode tonode tonodeid "
    "toid destination receiver recipient col column",
    "weight": "weight w wt weights edgeweight value count capacity strength similarity conductance score",
    "op": "op operation action delta change",
    "event": "event eventid",
    "time": "time timestamp ts datetime date",
    SKIPPED: "id index idx key edgeid rowid type label name year unnamed0 note notes comment",
}
_ROLE_OF = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
_SPACED_NUMBERS = re.compile(r"-?\d+[ \t]+-?\d+(\s|$)|\S+\s\S+\s\d+$")
_EXCEL_HINT = re.compile(r'"?sep=([^\w\s"])"?\n', re.ASCII)


class Row(NamedTuple):
    line: int
    fields: list[str]


@dataclass(frozen=True)
class Dialect:
    splitter: Splitter
    rows: list[Row]  # the first ones after `skip`
    skip: int = 0  # lines up to this one are titles or the header
    roles: Sequence[str] = ()
    header: Sequence[str] = ()
    width: int | None = None  # the most fields that a row may have

    def past(self, at: int) -> "Dialect":
        """Skipping the rows up to and including this one."""
        return replace(self, rows=self.rows[at + 1 :], skip=self.rows[at].line)

    def column(self, index: int) -> list[str]:
        return [fields[index] for _, fields in self.rows if len(fields) > index]


def is_own_output(file: Input) -> bool:
    return file.head_text.startswith(OWN_MARK)


def is_number(text: str) -> bool:
    if len(text) >= MAX_NUMBER_LENGTH:
        return False
    return bool(NUMBER.match(text)) or text.lower().lstrip("+-") in ("nan", "inf", "infinity")


def looks_like_times(values: list[str]) -> bool:
    """In seconds, or their thousandths, millionths or billionths."""
    wholes = [value.split(".")[0] for value in values]
    return all(
        INTEGER.match(whole) and any(TIMES[0] <= int(whole) / 1000**k <= TIMES[1] for k in range(4)) for whole in wholes
    )


def could_be_table(cells: list[list[str]]) -> bool:
    """Whether a small square of numbers is symmetric with one value on its diagonal, as an adjacency matrix is."""
    square = np.array(cells, object)
    return bool((square == square.T).all() and len(set(square.diagonal())) == 1)


def table_or_edges() -> str:
    return (
        f"could be an adjacency matrix or an edge list; give {option('format', 'table')} or {option('format', 'edges')}"
    )


def header_roles(titles: list[str]) -> list[str] | None:
    """A role for each column; None unless the titles name a source and a target."""
    words = [re.sub(r"\(.*\)|[\W_]", "", title[:MAX_TITLE_LENGTH].lower()) for title in titles]
    roles = [_ROLE_OF.get(word, UNKNOWN) if word else SKIPPED for word in words]
    for role in (*READ_ROLES, *ID_ROLES):
        preference = _SYNONYMS[role].split()
        claims = sorted((preference.index(words[at]), at) for at in range(len(roles)) if roles[at] == role)
        for _, loser in claims[1:]:
            roles[loser] = SKIPPED
    return roles if "source" in roles and "target" in roles else None


def places_of(roles: Sequence[str]) -> dict[str, int]:
    """The column of each role that is read."""
    return {role: index for index, role in enumerate(roles) if role in READ_ROLES}


def id_place(roles: Sequence[str]) -> int | None:
    return next((roles.index(role) for role in ID_ROLES if role in roles), None)


def _cut(text: str, delimiter: str, comments: str) -> Dialect:
    splitter = Splitter(delimiter, comments, signed=delimiter in " \t")
    rows = itertools.islice(splitter.quoted_rows(text + "\n"), SAMPLE_ROWS)
    return Dialect(splitter, [Row(line, fields) for line, _, fields in rows])


def _fit(dialect: Dialect, text: str) -> float:
    """The share of rows that this delimiter cuts into sensible fields; or 2 if it finds a header."""
    delimiter = dialect.splitter.delimiter
    rows = [fields for _, fields in dialect.rows]
    if not rows or (delimiter != " " and delimiter not in text):
        return 0
    lines = text.split("\n", SAMPLE_LINES)[:SAMPLE_LINES]
    if delimiter == "\t" and not any("\t" in line for line in lines if line[:1] not in "#%"):
        return 0
    if any(header_roles(fields) for fields in rows[:TITLE_ROWS]) and len(rows[-1]) > 1:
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
    dialects = [_cut(text, candidate, file.options.comments) for candidate in delimiter or "\t;,| "]
    return replace(max(dialects, key=lambda dialect: _fit(dialect, text)), skip=1 if hint else 0)


def _recurs(fields: list[str], others: list[Row]) -> bool:
    """Whether either of the first two fields stands in another row, as a vertex's name would."""
    return any(name in row for _, row in others for name in fields[:2] if name)


def without_titles(file: Input, dialect: Dialect) -> Dialect:
    """Skip leading rows of words that are not shaped like the rows below, and name none of their vertices."""
    width, count = Counter(len(fields) for _, fields in reversed(dialect.rows)).most_common(1)[0]
    for _ in range(TITLE_ROWS if count > 1 else 0):
        line, fields = dialect.rows[0]
        is_prose = len(fields) != width and (dialect.splitter.delimiter == " " or len(fields) == 1)
        if not is_prose or is_number(fields[0]) or _recurs(fields, dialect.rows[1:]):
            break
        file.note(Code.TITLE, f"line {line} of {file.name} was skipped as a title")
        dialect = dialect.past(0)
    return dialect


def _past_known_header(file: Input, dialect: Dialect) -> Dialect | None:
    """If a row's titles name the columns: the rows after it, and their roles."""
    rows = dialect.rows
    for at, (_, fields) in enumerate(rows[: 0 if file.options.header is False else TITLE_ROWS]):
        roles = header_roles(fields)
        if not roles or any(map(is_number, fields)):
            continue
        ends = [fields[roles.index(role)] for role in ("source", "target")]
        is_sure = file.options.header or "weight" in roles or [end.lower() for end in ends] == ["source", "target"]
        could_be_edge = _recurs(ends, rows[:at] + rows[at + 1 :]) or any(
            len(row) == len(fields) for _, row in rows[:at]
        )
        if is_sure or not could_be_edge:
            return replace(dialect.past(at), header=fields, roles=roles, width=len(roles))
    return None


def _past_unknown_header(file: Input, dialect: Dialect) -> Dialect:
    """Skip titles, and a first row of words over a column of numbers."""
    dialect = without_titles(file, dialect)
    line, fields = dialect.rows[0]
    later = dialect.rows[1:]
    wanted = file.options.header
    if wanted is None:
        titles = {field.lower() for field in fields}
        if not file.options.columns and "weight" in titles and len(titles & {"source", "target"}) == 1:
            raise file.error(f"the header lacks a source or a target column; add it, or give {option('columns')}", line)
        numbers_below = any(all(len(row) > k and is_number(row[k]) for _, row in later) for k in range(len(fields)))
        wanted = bool(later) and numbers_below and not any(map(is_number, fields)) and not _recurs(fields, later)
        if wanted and len(fields) == 2 and dialect.splitter.delimiter == " ":
            cure = f"give {option('header', True)} or {option('header', False)}"
            raise file.error(f"{shown(' '.join(fields))} could be a header or an edge; {cure}", line)
    if not wanted:
        return dialect
    file.note(
        Code.HEADER, f"line {line} of {file.name} was read as a header; {option('header', False)} reads it as an edge"
    )
    return replace(dialect.past(0), width=len(fields))


def _roles_by_position(file: Input, dialect: Dialect) -> list[str]:
    line, first = dialect.rows[0]
    roles = [UNKNOWN if any(dialect.column(k)) else SKIPPED for k in range(min(len(first), MAX_COLUMNS))]
    used = [k for k, role in enumerate(roles) if role == UNKNOWN]
    operations = {word for word in INSERTS + DELETES if not is_number(word)}
    for k in (used[0], used[-1]) if len(used) > 2 else ():
        if {word.lower() for word in dialect.column(k)} <= operations:
            roles[k] = "op"
            used.remove(k)
            break
    if len(used) < 2:
        cure = f"check {option('delimiter')} and {option('format')}"
        raise file.error(f"an edge needs two vertices, and this row has one; {cure}", line)

    is_konect = re.match(r"%\s*(a?sym|bip)\b", file.head_text)
    further = [] if is_konect else [dialect.column(k) for k in used[3:]]
    if any(all(map(is_number, column)) and not looks_like_times(column) for column in further):
        cure = f"say what they are, as in {option('columns', 'source,target,weight,_')}, or give {option('format')}"
        raise file.error(f"there are {len(used)} columns and no header; {cure}", line)
    if len(used) > 2 and looks_like_times(dialect.column(used[2])):
        cure = f"give {option('columns', 'source,target,time')} or {option('columns', 'source,target,weight')}"
        raise file.error(
            f"the third column ({first[used[2]]}) is ambiguous: it looks like times, not weights; {cure}", line
        )
    for k, role in zip(used, ("source", "target", "weight"), strict=False):
        roles[k] = role
    if len(used) > 3 and looks_like_times(dialect.column(used[3])):
        roles[used[3]] = "time"
    return roles


def _refuse_possible_weights(file: Input, dialect: Dialect) -> None:
    for k, role in enumerate(() if "weight" in dialect.roles else dialect.roles):
        if role == UNKNOWN and dialect.column(k) and all(map(is_number, dialect.column(k))):
            problem = f"column {k + 1} holds numbers that may or may not be weights"
            raise file.error(f"{problem}; name the columns with {option('columns')}", dialect.skip)


def assign_roles(file: Input, dialect: Dialect) -> Dialect:
    """Settle which lines to skip and what each column is, or refuse to guess."""
    if is_own_output(file):
        return replace(dialect, roles=("source", "target", "weight"), width=3)
    if not file.options.format and re.match(r"%\s*bip\b", file.head_text):
        cure = f"renumber one, or give {option('format', 'edges')} to take the ids as they are"
        raise file.error(f"this KONECT graph is bipartite, and numbers its two sides apart; {cure}", 1)
    if dialect.rows:
        dialect = _past_known_header(file, dialect) or _past_unknown_header(file, dialect)
    if file.options.roles or not (dialect.roles or dialect.rows):
        return replace(dialect, roles=file.options.roles or ("source", "target"), width=None)
    if dialect.roles:
        _refuse_possible_weights(file, dialect)
        return dialect
    roles = _roles_by_position(file, dialect)
    return replace(dialect, roles=roles, width=max(dialect.width or 0, len(roles)) if len(roles) <= 3 else None)
