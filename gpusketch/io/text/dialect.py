"""What the first lines of a text file say of its delimiter, header and columns."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import DELETES, INSERTS, INTEGER, NUMBER, shown
from gpusketch.io.text.rows import Splitter

SAMPLE_ROWS, TITLE_ROWS = 200, 20
OWN_MARK = "# gpusketch"  # the first line of a .tsv output, which settles everything
_SYNONYMS = {
    "source": "source src from u i node1 nodea id1 vertex1 start startid head sourceid sourcenode fromnode "
    "fromnodeid fromid origin sender row",
    "target": "target dst dest to v j node2 nodeb id2 vertex2 end endid tail targetid targetnode tonode tonodeid "
    "toid destination receiver recipient col column",
    "weight": "weight w wt weights edgeweight value count capacity strength similarity conductance score",
    "op": "op operation action delta change",
    "_": "id index idx key edgeid rowid type label name time timestamp ts date datetime year unnamed0 note "
    "notes comment",
}
_ROLE_OF = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
FirstRows = list[tuple[int, list[str]]]  # line numbers and fields


@dataclass
class Dialect:
    splitter: Splitter
    rows: FirstRows
    skip: int = 0  # lines up to this one are titles or the header
    roles: tuple[str, ...] = ()
    header: tuple[str, ...] = ()
    width: int | None = None  # the most fields that a row may have


def is_number(text: str) -> bool:
    return len(text) < 400 and (bool(NUMBER.match(text)) or text.lower().lstrip("+-") in ("nan", "inf", "infinity"))


def header_roles(fields: list[str]) -> list[str] | None:
    """A role for each column, "?" where its title is unknown; None unless the titles name a source and a target."""
    words = [re.sub(r"\(.*\)|[\W_]", "", field[:100].lower()) for field in fields]
    roles = [_ROLE_OF.get(word, "?") if word else "_" for word in words]
    for role in ("source", "target", "weight", "op"):
        claims = sorted(
            (k for k in range(len(roles)) if roles[k] == role), key=lambda k: _SYNONYMS[role].split().index(words[k])
        )
        for loser in claims[1:]:
            roles[loser] = "_"
    return roles if "source" in roles and "target" in roles else None


def _sample(text: str, delimiter: str, comments: str) -> Dialect:
    splitter = Splitter(delimiter, comments, signed=delimiter in " \t")
    rows = itertools.islice(splitter.quoted_rows(text + "\n"), SAMPLE_ROWS)
    return Dialect(splitter, [(line, fields) for line, _, fields in rows])


def _fit(dialect: Dialect, text: str) -> float:
    """The share of rows that this delimiter cuts into the same number of sensible fields."""
    delimiter, rows = dialect.splitter.delimiter, [fields for _, fields in dialect.rows]
    if not rows or (delimiter != " " and delimiter not in text):
        return 0
    if delimiter == "\t" and not any("\t" in line for line in text.split("\n", 1000)[:1000] if line[:1] not in "#%"):
        return 0
    if any(header_roles(fields) for fields in rows[:TITLE_ROWS]) and len(rows[-1]) > 1:
        return 2
    # "0 1 2,5" is three numbers with a decimal comma, not two fields.
    spaced = sum(
        delimiter != " " and any(re.match(r"-?\d+[ \t]+-?\d+(\s|$)|\S+\s\S+\s\d+$", f) for f in fields[:2])
        for fields in rows
    )
    return (sum(len(fields) > 1 for fields in rows) - spaced) / len(rows) - 0.3 * (delimiter == " ")


def sniff(source: Input) -> Dialect:
    """The delimiter, and the first rows cut by it."""
    text, options, skip = source.head_text(), source.options, 0
    delimiter = "\t" if text.startswith(OWN_MARK) else options.separator
    if declared := re.match(r'"?sep=([^\w\s"])"?\n', text, re.ASCII):  # Excel's hint
        delimiter, text, skip = delimiter or declared[1][: declared[1].isascii()], "\n" + text[declared.end() :], 1
    dialects = [_sample(text, candidate, options.comments) for candidate in delimiter or "\t;,| "]
    dialect = max(dialects, key=lambda dialect: _fit(dialect, text))
    dialect.skip = skip
    return dialect


def _recurs(fields: list[str], later: FirstRows) -> bool:
    return any(name in row for _, row in later for name in fields[:2] if name)


def drop_titles(source: Input, dialect: Dialect) -> None:
    """Leading rows of words that are not shaped like the rows below, and name none of their vertices."""
    width, count = Counter(len(fields) for _, fields in reversed(dialect.rows)).most_common(1)[0]
    for _ in range(TITLE_ROWS if count > 1 else 0):
        (line, fields), later = dialect.rows[0], dialect.rows[1:]
        words = dialect.splitter.delimiter == " " and len(fields) != width or len(fields) == 1
        if not words or len(fields) == width or is_number(fields[0]) or _recurs(fields, later):
            break
        source.notes.append(f"line {line} of {source.name} was skipped as a title")
        dialect.skip, dialect.rows = line, later


def could_be_table(cells: list[list[str]]) -> bool:
    """Whether a small square of numbers is symmetric with one value on its diagonal, as an adjacency matrix is."""
    square = np.array(cells, object)
    return bool((square == square.T).all() and len(set(square.diagonal())) == 1)


def looks_like_times(values: list[str]) -> bool:
    """Seconds since 1970, or their thousandths and so on, between 1980 and 2100."""
    whole = [value.split(".")[0] for value in values]
    return all(INTEGER.match(v) and any(3e8 <= int(v) / 1000**k <= 4.2e9 for k in range(4)) for v in whole)


def _find_header(source: Input, dialect: Dialect) -> list[str] | None:
    rows, wanted = dialect.rows, source.options.header
    for at, (line, fields) in enumerate(rows[: TITLE_ROWS if wanted is not False else 0]):
        if roles := header_roles(fields):
            ends = [fields[roles.index(role)] for role in ("source", "target")]
            sure = wanted or "weight" in roles or [end.lower() for end in ends] == ["source", "target"]
            as_data = any(is_number(field) for field in fields) or (
                not sure and (_recurs(ends, rows[at + 1 :]) or _recurs(ends, rows[:at]))
            )
            if not as_data and (sure or all(len(title) != len(fields) for _, title in rows[:at])):
                dialect.skip, dialect.rows, dialect.header = line, rows[at + 1 :], tuple(fields)
                return roles
    drop_titles(source, dialect)
    (line, fields), later = dialect.rows[0], dialect.rows[1:]
    titles = {field.lower() for field in fields}
    if wanted is None and not source.options.columns and "weight" in titles and len(titles & {"source", "target"}) == 1:
        raise source.error("the header lacks a source or a target column; add it, or give --columns", line)
    numeric_below = any(all(len(row) > k and is_number(row[k]) for _, row in later) for k in range(len(fields)))
    wordy = not any(is_number(field) for field in fields) and not _recurs(fields, later)
    if wanted or (wanted is None and later and wordy and numeric_below):
        if not wanted and len(fields) == 2 and dialect.splitter.delimiter == " ":
            raise source.error(
                f"{shown(' '.join(fields))} could be a header or an edge; give --header or --no-header", line
            )
        source.notes.append(f"line {line} of {source.name} was read as a header; --no-header reads it as an edge")
        dialect.skip, dialect.rows, dialect.width = line, later, len(fields)
    return None


def _column(dialect: Dialect, index: int) -> list[str]:
    return [fields[index] for _, fields in dialect.rows if len(fields) > index]


def _by_position(source: Input, dialect: Dialect) -> list[str]:
    line, first = dialect.rows[0]
    roles = ["?" if any(_column(dialect, k)) else "_" for k in range(min(len(first), 1000))]
    used = [k for k, role in enumerate(roles) if role == "?"]
    operations = {word for word in INSERTS + DELETES if not is_number(word)}
    for k in (used[0], used[-1]) if len(used) > 2 else ():
        if {word.lower() for word in _column(dialect, k)} <= operations:
            roles[k] = "op"
            used.remove(k)
            break
    if len(used) < 2:
        raise source.error("an edge needs two vertices, and this row has one; check --delimiter and --format", line)
    konect = re.match(r"%\s*(a?sym|bip)\b", source.head_text())
    for k in used[3:]:
        if not konect and all(map(is_number, extra := _column(dialect, k))) and not looks_like_times(extra):
            raise source.error(
                f"there are {len(used)} columns and no header; say what they are, as in --columns "
                "source,target,weight,_, or give --format",
                line,
            )
    for k, role in zip(used, ("source", "target", "weight"), strict=False):
        roles[k] = role
    if len(used) > 2 and looks_like_times(_column(dialect, used[2])):
        raise source.error(
            f"the third column ({first[used[2]]}) is ambiguous: it looks like times, not weights; give "
            "--columns source,target,time or --columns source,target,weight",
            line,
        )
    return roles


def assign_roles(source: Input, dialect: Dialect) -> None:
    """Settle which lines to skip and what each column is, or refuse to guess."""
    options = source.options
    if source.head_text().startswith(OWN_MARK):
        dialect.roles, dialect.width = ("source", "target", "weight"), 3
        return
    if not options.format and re.match(r"%\s*bip\b", source.head_text()):
        raise source.error(
            "this KONECT graph is bipartite, and numbers its two sides apart; renumber one, or give --format "
            "edges to take the ids as they are",
            1,
        )
    roles = _find_header(source, dialect) if dialect.rows else None
    if options.roles or not (roles or dialect.rows):
        dialect.roles, dialect.width = tuple(options.roles or ("source", "target")), None
        return
    if roles is None:
        roles = _by_position(source, dialect)
        dialect.width = max(dialect.width or 0, len(dialect.rows[0][1])) if len(roles) <= 3 else None
    else:
        dialect.width = len(roles)
        unknown = [
            k
            for k, role in enumerate(roles)
            if role == "?" and (cells := _column(dialect, k)) and all(map(is_number, cells))
        ]
        if unknown and "weight" not in roles:
            raise source.error(
                f"column {unknown[0] + 1} holds numbers that may or may not be weights; name the columns with "
                "--columns",
                dialect.skip,
            )
    dialect.roles = tuple(roles)
