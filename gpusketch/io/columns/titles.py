"""What a column's title says of its role."""

import re
from collections.abc import Sequence

UNKNOWN = "?"
SKIPPED = "_"
READ_ROLES = ("source", "target", "weight", "op")
ID_ROLES = ("event", "time")  # the first that a table has gives its events' ids
MAX_TITLE_LENGTH = 100  # longer text is never a title

# Where two titles claim a role, the one that stands earlier here gets it.
_SYNONYMS = {
    "source": "source src from u i node1 nodea id1 vertex1 start startid head sourceid sourcenode fromnode "
    "fromnodeid fromid origin sender row",
    "target": "target dst dest to v j node2 nodeb id2 vertex2 end endid tail targetid targetnode tonode tonodeid "
    "toid destination receiver recipient col column",
    "weight": "weight w wt weights edgeweight value count capacity strength similarity conductance score amount",
    "op": "op operation action delta change",
    "event": "event eventid",
    "time": "time timestamp ts datetime date",
    SKIPPED: "id index idx key edgeid rowid type label name year unnamed0 note notes comment",
}
_ROLE_OF = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
_ROW_NUMBERS = ("", "unnamed0")  # as R and pandas head them


def _word(title: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", title[:MAX_TITLE_LENGTH].lower())


def role_of(title: str | None) -> str:
    if title is None:
        return UNKNOWN
    return _ROLE_OF.get(_word(title), UNKNOWN) if _word(title) else SKIPPED


def heads_row_numbers(title: str | None) -> bool:
    return title is not None and _word(title) in _ROW_NUMBERS


def roles_of(titles: Sequence[str | None]) -> list[str]:
    """With no role twice."""
    roles = [role_of(title) for title in titles]
    for role in (*READ_ROLES, *ID_ROLES):
        preference = _SYNONYMS[role].split()
        claims = [(preference.index(_word(title or "")), at) for at, title in enumerate(titles) if roles[at] == role]
        for _, loser in sorted(claims)[1:]:
            roles[loser] = UNKNOWN
    return roles


def name_both_ends(titles: Sequence[str | None]) -> bool:
    return {"source", "target"} <= set(map(role_of, titles))


def are_twins(first: str | None, second: str | None) -> bool:
    """As gene1 and gene2 are, or user_a and user_b."""
    a, b = _word(first or ""), _word(second or "")
    return len(a) > 1 and a[:-1] == b[:-1] and a[-1] + b[-1] in ("12", "ab", "ij", "xy")
