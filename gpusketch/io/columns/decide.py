"""Giving each column a role: as the user chose, else by its title, else by its place. docs/formats.md has the rule."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, option, shown
from gpusketch.io.columns.column import Column
from gpusketch.io.columns.evidence import SHARED, doubt_of, overlap
from gpusketch.io.columns.roles import Roles, listed, unused_numbers_note
from gpusketch.io.columns.titles import (
    ID_ROLES,
    READ_ROLES,
    SKIPPED,
    UNKNOWN,
    heads_row_numbers,
    name_both_ends,
    role_of,
    roles_of,
)
from gpusketch.io.options import ReadOptions

Refuse: TypeAlias = Callable[[str], InputError]  # it puts the place before a problem


def _labels(columns: Sequence[Column]) -> str:
    return listed([column.label for column in columns])


def _weight_option(column: Column) -> str:
    return option("weight", column.title or str(column.place + 1))


class _Decision:
    def __init__(self, columns: Sequence[Column], options: ReadOptions, refuse: Refuse) -> None:
        self._columns = columns
        self._options = options
        self._refuse = refuse
        self._roles = [UNKNOWN] * len(columns)
        self._evidence = [""] * len(columns)
        self._notes: list[Message] = []

    def _give(self, column: Column, role: str, evidence: str) -> None:
        self._roles[column.place] = role
        self._evidence[column.place] = evidence

    def _free(self) -> list[Column]:
        return [column for column in self._columns if self._roles[column.place] == UNKNOWN]

    def _reading(self, **columns: Column) -> str:
        """The option that gives these columns these roles, and keeps the roles that others have."""
        roles = [role if role in (*READ_ROLES, *ID_ROLES) and role not in columns else SKIPPED for role in self._roles]
        for role, column in columns.items():
            roles[column.place] = role
        while roles[-1] == SKIPPED and self._columns[len(roles) - 1].is_index:
            roles.pop()
        return option("columns", ",".join(roles))

    def take_chosen_weight(self) -> None:
        wanted = self._options.weight
        if wanted is None:
            return
        found = [column for column in self._columns if column.title == wanted]
        found = found or [column for column in self._columns if (column.title or "").lower() == wanted.lower()]
        found = found or [column for column in self._columns if str(column.place + 1) == wanted]
        if not found:
            there = _labels(self._columns) or "none"
            raise self._refuse(f"{option('weight')} is {shown(wanted)}, but there is no such column; there are {there}")
        role = self._roles[found[0].place]
        if role != "weight" and (role in READ_ROLES or "weight" in self._roles):
            raise self._refuse(f"{option('weight')} and {option('columns')} disagree; give one of them")
        self._give(found[0], "weight", "choice")

    def take_chosen_columns(self) -> None:
        chosen = self._options.roles
        if len(chosen) > len(self._columns):
            problem = f"{option('columns')} names {len(chosen)} columns, and there are {len(self._columns)}"
            raise self._refuse(f"{problem}: {_labels(self._columns)}")
        for column, role in zip(self._columns, chosen, strict=False):
            self._give(column, role, "choice")

    def take_titles(self, offered: Sequence[str]) -> None:
        free = self._free()
        for column, role in zip(free, roles_of([column.title for column in free]), strict=True):
            is_no_weight = role == "weight" and column.is_words and (column.title or "").lower() != "weight"
            if role in offered and role not in self._roles and not is_no_weight:
                self._give(column, role, "title")

    def _in_reading_order(self) -> list[Column]:
        """The columns that could be ends or weights. A pandas index leads, unless the others do without it."""
        free = [column for column in self._free() if any(column.values) or not column.values]
        index = [column for column in free if column.is_index]
        rest = [column for column in free if not column.is_index]
        ends = [column for column in rest[:2] if role_of(column.title) != "weight" and column.could_be_names]
        if len(ends) < 2 or (len(index) == 2 and all(column.title for column in index)):
            return index + rest
        if len(rest) > 2 and heads_row_numbers(rest[0].title) and role_of(rest[2].title) != "weight":
            is_distinct = len(set(rest[0].values)) == len(rest[0].values)
            return rest[1:] if is_distinct and rest[2].could_be_names else rest
        return rest

    def take_places(self) -> None:
        used = self._in_reading_order()
        for column in (used[0], used[-1]) if len(used) > 2 else ():
            if column.is_ops:
                self._give(column, "op", "place")
                used.remove(column)
                break
        if len(used) < 2:
            cure = f"check {option('delimiter')} and {option('format')}"
            raise self._refuse(f"an edge needs two vertices, and there is only {_labels(used) or 'nothing'}; {cure}")
        source, target, *rest = used
        self._refuse_weight_as_an_end(used)
        if {role_of(source.title), role_of(target.title)} in ({SKIPPED, "source"}, {SKIPPED, "target"}):
            text = f"the header names only one end, and {source.label} and {target.label} were read as the two"
            self._notes.append(Message(Code.DOUBTFUL_COLUMNS, f"{text}; check that no column is missing"))
        if rest:
            self._weigh_fractions(source, target, rest[0])
            self._weigh_evidence(source, target, rest[0])
        self._give(source, "source", "place")
        self._give(target, "target", "place")
        self.take_titles(("weight",))
        if rest and self._may_be_durations(rest[0]):
            cure = f"if they say when, give {self._reading(time=rest[0])}"
            self._notes.append(
                Message(Code.DOUBTFUL_COLUMNS, f"the numbers in {rest[0].label} were read as weights; {cure}")
            )
            self._give(rest[0], "weight", "place")
        self.take_titles(ID_ROLES)
        self._take_weight_by_place([column for column in rest if self._roles[column.place] == UNKNOWN])

    def _may_be_durations(self, third: Column) -> bool:
        """A third column that is titled as a time, and holds no dates, may be a weight such as time spent together."""
        is_free = self._roles[third.place] == UNKNOWN and "weight" not in self._roles
        return is_free and role_of(third.title) == "time" and third.is_numeric and not third.looks_like_times

    def _refuse_weight_as_an_end(self, used: list[Column]) -> None:
        """Only the word itself counts: "w" and "value" may well be ends."""
        weight = next((column for column in used[:2] if (column.title or "").lower() == "weight"), None)
        if weight is None or not weight.is_numeric:
            return
        ends = [column for column in used if column is not weight]
        if len(ends) < 2:
            raise self._refuse(f"the header lacks a source or a target column; add it, or give {option('columns')}")
        cure = self._reading(source=ends[0], target=ends[1], weight=weight)
        raise self._refuse(
            f"{weight.label} stands where a vertex would; if {_labels(ends[:2])} are the ends, give {cure}"
        )

    def _weigh_fractions(self, first: Column, second: Column, third: Column) -> None:
        for fractions, other in ((first, second), (second, first)):
            if fractions.could_be_names or not other.could_be_names or not third.could_be_names:
                continue
            cure = f"if they are weights, give {self._reading(source=other, target=third, weight=fractions)}"
            if overlap(other, third) >= SHARED:
                plain = self._reading(source=first, target=second, **({} if third.is_words else {"weight": third}))
                raise self._refuse(
                    f"{fractions.label} holds fractions, which are hardly names; {cure}, and otherwise {plain}"
                )
            text = f"the fractions in {fractions.label} were read as names; {cure}"
            self._notes.append(Message(Code.DOUBTFUL_COLUMNS, text))

    def _weigh_evidence(self, first: Column, second: Column, third: Column) -> None:
        doubt = doubt_of(first, second, third)
        if doubt is None:
            return
        rival = f"if they are the ends, give {self._reading(source=second, target=third)}"
        if not doubt.is_strong:
            rival = rival.replace("they are", "the next two are")
            self._notes.append(Message(Code.DOUBTFUL_COLUMNS, f"{doubt.reason}; {rival}"))
            return
        weight = {} if third.is_words else {"weight": third}
        plain = self._reading(source=first, target=second, **weight)
        raise self._refuse(f"{doubt.reason}, so the first is hardly a vertex; {rival}, and otherwise {plain}")

    def _take_weight_by_place(self, rest: list[Column]) -> None:
        """`rest` are the columns after the ends that have no role yet."""
        rest = [column for column in rest if role_of(column.title) != SKIPPED]
        if not rest:
            return
        third, *further = rest
        if further and further[0].looks_like_times and "time" not in self._roles:
            self._give(further[0], "time", "place")
        if "weight" in self._roles:
            return
        rivals = [column for column in further if column.is_numeric and not column.looks_like_times]
        if rivals:
            numeric = [column for column in (third, *rivals) if column.is_numeric]
            cure = f"name it, as in {_weight_option(numeric[-1])}, or give {self._reading()} for none"
            raise self._refuse(f"the weight could be in {_labels(numeric)}; {cure}")
        if third.looks_like_times:
            cure = f"give {self._reading(time=third)} or {self._reading(weight=third)}"
            raise self._refuse(f"{third.label} ({third.filled[0]}) looks like times, not weights; {cure}")
        if third.is_words:
            raise self._refuse(
                f"{third.label} holds words such as {shown(third.filled[0])}, not weights; {self._ends(third)}"
            )
        self._give(third, "weight", "place")

    def _ends(self, third: Column) -> str:
        """The cure for three columns of names: the two that share most are offered first."""
        first, second = (self._columns[self._roles.index(role)] for role in ("source", "target"))
        pairs = sorted([(first, second), (second, third), (first, third)], key=lambda pair: -overlap(*pair))
        return "give " + " or ".join(self._reading(source=a, target=b) for a, b in pairs[:2])

    def roles(self) -> Roles:
        unused = [
            column
            for column in self._free()
            if column.is_numeric and not column.is_index and not heads_row_numbers(column.title)
        ]
        if unused:
            likeliest = max(unused, key=lambda column: role_of(column.title) != SKIPPED)
            self._notes.append(unused_numbers_note([column.label for column in unused], _weight_option(likeliest)))
        titles = tuple(column.title for column in self._columns)
        labels = tuple(column.label for column in self._columns)
        return Roles(tuple(self._roles), titles, labels, tuple(self._evidence), tuple(self._notes))


def decide(columns: Sequence[Column], options: ReadOptions, refuse: Refuse) -> Roles:
    decision = _Decision(columns, options, refuse)
    decision.take_chosen_columns()
    decision.take_chosen_weight()
    if options.roles:
        return decision.roles()
    if name_both_ends([column.title for column in columns if column.title != options.weight]):
        decision.take_titles((*READ_ROLES, *ID_ROLES))
    else:
        decision.take_places()
    return decision.roles()


def decide_attributes(attributes: Sequence[Column], options: ReadOptions, refuse: Refuse) -> Roles:
    """For a format that fixes the ends itself, and gives each edge some attributes."""
    decision = _Decision(attributes, options, refuse)
    decision.take_chosen_weight()
    decision.take_titles(("weight",))
    return decision.roles()
