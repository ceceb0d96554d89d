"""What the values say against the plain reading, in which three columns are source, target and weight.

The rival reading is that the first column is a row number or a time, and the next two are the ends.
"""

from collections import Counter
from typing import NamedTuple

from gpusketch.io.columns.column import Column
from gpusketch.io.columns.titles import UNKNOWN, are_twins, role_of

SHARED = 0.2  # of their names. Ends share fewer than that only in a bipartite graph, or one far larger than the sample
STRAY = 0.1  # of a column's values may be among the names by accident, as a time of 1160 seconds may be
MIN_ROWS = 3  # fewer show nothing
MIN_UNSORTED_ROWS = 20  # for a column to be a stranger, where its order does not give it away
SMALL_COUNT = 5  # counts and ratings come down to this, and so meet small ids by accident
SURE_LOOPS = 5  # if chance would give so many, seeing none happens once in 150 times

_MAY_BE_ENDS = (UNKNOWN, "source", "target")


class Doubt(NamedTuple):
    reason: str
    is_strong: bool  # enough to refuse the plain reading


def overlap(first: Column, second: Column) -> float:
    """The share of the longer list of names that the other column has too."""
    a, b = set(first.names), set(second.names)
    return len(a & b) / max(len(a), len(b), 1)


def _loops(first: Column, second: Column) -> int:
    return sum(a == b for a, b in zip(first.names, second.names, strict=True))


def _loops_by_chance(first: Column, second: Column) -> float:
    """How often two unrelated columns would agree in a row. The ends of edges seldom do."""
    counts = Counter(second.names)
    return sum(counts[name] for name in first.names) / len(first.names)


def _cannot_be_weights(second: Column, third: Column) -> bool:
    """Whether the third column's likeness to the second is more than small numbers meeting."""
    if min(third.integers, default=SMALL_COUNT + 1) > SMALL_COUNT:
        return True
    return not _loops(second, third) and _loops_by_chance(second, third) >= SURE_LOOPS


def _is_stranger(first: Column, *others: Column) -> bool:
    own = set(first.names)
    has_rows = len(first.names) >= (MIN_ROWS if first.is_sorted else MIN_UNSORTED_ROWS)
    return has_rows and len(own) > 1 and all(len(own & set(other.names)) <= STRAY * len(own) for other in others)


def doubt_of(first: Column, second: Column, third: Column) -> Doubt | None:
    if not third.could_be_names or not second.could_be_names or role_of(third.title) not in _MAY_BE_ENDS:
        return None
    if are_twins(first.title, second.title):
        return None
    pair = f"{second.label} and {third.label}"
    if are_twins(second.title, third.title):
        return Doubt(f"{pair} are titled as a pair", is_strong=True)
    shared = overlap(second, third)
    is_one_meeting = len(set(second.names) & set(third.names)) == 1 and shared < 1 / 2
    are_alike = shared >= SHARED and shared > 2 * overlap(first, second) and not is_one_meeting
    is_titled_otherwise = role_of(first.title) not in _MAY_BE_ENDS
    counts_up = first.counts_up and len(first.values) >= MIN_ROWS

    if are_alike and (is_titled_otherwise or counts_up):
        what = "only counts up" if counts_up else "has no vertex's title"
        return Doubt(f"{first.label} {what}, and {pair} share their values", _cannot_be_weights(second, third))
    if are_alike and _is_stranger(first, second, third) and not _loops(second, third):
        reason = f"{first.label} has values of its own, and {pair} share theirs"
        return Doubt(reason, _cannot_be_weights(second, third))
    if counts_up and len(first.values) >= MIN_UNSORTED_ROWS and overlap(first, second) < SHARED:
        return Doubt(f"{first.label} only counts up, as row numbers do", is_strong=False)
    return None
