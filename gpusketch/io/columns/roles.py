"""The outcome of the rule, and the note that tells it."""

from dataclasses import dataclass
from typing import Any, Self

from gpusketch.core.messages import Code, Message
from gpusketch.io.columns.titles import ID_ROLES, READ_ROLES

LISTED_COLUMNS = 12  # in a message


def listed(labels: list[str]) -> str:
    more = len(labels) - LISTED_COLUMNS
    return ", ".join(labels[:LISTED_COLUMNS]) + (f" and {more:,} more" if more > 0 else "")


def unused_numbers_note(labels: list[str], cure: str) -> Message:
    return Message(Code.UNUSED_NUMBERS, f"the numbers in {listed(labels)} were not used; {cure} makes them the weights")


@dataclass(frozen=True)
class Roles:
    """A role for each column, in the table's order."""

    roles: tuple[str, ...]
    titles: tuple[str | None, ...]
    labels: tuple[str, ...]
    evidence: tuple[str, ...]  # "title", "place" or "choice"; empty for a column that is left
    notes: tuple[Message, ...] = ()

    @property
    def places(self) -> dict[str, int]:
        """The column of each role that is read."""
        return {role: place for place, role in enumerate(self.roles) if role in READ_ROLES}

    @property
    def id_place(self) -> int | None:
        """The column of the events' ids."""
        return next((self.roles.index(role) for role in ID_ROLES if role in self.roles), None)

    @property
    def places_with_ids(self) -> dict[str, int]:
        return self.places | ({} if self.id_place is None else {"event": self.id_place})

    def told(self) -> str:
        places = self.places
        read = [role for role in READ_ROLES if role in places]
        text = ", ".join(f"{role} {self.labels[places[role]]}" for role in read)
        if "weight" not in places:
            text += ", no weights"
        if grounds := dict.fromkeys(self.evidence[places[role]] for role in read):
            text = f"{text} (by {' and '.join(grounds)})"
        left = [label for place, label in enumerate(self.labels) if place not in places.values()]
        return text.removeprefix(", ") + (f"; left: {listed(left)}" if left else "")

    def facts(self) -> dict[str, Any]:
        """A column is known by its title, or else by its number from 1."""
        known_as = [title or place + 1 for place, title in enumerate(self.titles)]
        places = self.places
        left = [name for place, name in enumerate(known_as) if place not in places.values()]
        return {"weight": None} | {role: known_as[place] for role, place in places.items()} | {"left": left}


class ReadNote(Message):
    """How an input was read. `facts` says the same for --json."""

    facts: dict[str, Any]

    @classmethod
    def of(cls, form: str, roles: Roles | None) -> Self:
        note = cls(Code.READ, f"read as {form}" + (f": {roles.told()}" if roles else ""))
        note.facts = {"format": form} | (roles.facts() if roles else {})
        return note
