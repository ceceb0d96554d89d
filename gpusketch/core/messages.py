"""Notes and warnings with codes, and the wording of options for the library or for the command."""

import json
import math
import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from typing import Self

SHOWN_CHARACTERS = 40  # of a value in a message
_CONTROLS = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")  # and the marks that reverse text


class Code(StrEnum):
    """What a message is about. Programs test the code, since the wording may change. docs/library.md lists them."""

    # Notes on the input
    BOTH_WAYS = "both-ways"
    BOTH_WAYS_ADDED = "both-ways-added"
    CHECKPOINT = "checkpoint"
    DECLARED_COUNT = "declared-count"
    DOUBTFUL_COLUMNS = "doubtful-columns"
    FLOOR_WOULD_SAVE = "floor-would-save"
    HEADER = "header"
    NEGATIVE_WEIGHTS = "negative-weights"
    NUMERIC_NAMES = "numeric-names"
    READ = "read"
    SAVED = "saved"
    TITLE = "title"
    UNEQUAL_ENDS = "unequal-ends"
    UNUSED_NUMBERS = "unused-numbers"
    UNUSED_OPTION = "unused-option"
    VERTEX_ORDER = "vertex-order"

    # Notes on the result
    EVENTS = "events"
    FLOOR = "floor"
    GAMMA = "gamma"
    HEAVY_HITTERS = "heavy-hitters"
    LOOPS = "loops"
    REPEATED_MEMBERS = "repeated-members"
    REPEATS = "repeats"
    UNDERFLOW = "underflow"
    WHOLE = "whole"

    # Warnings
    ABSENT_EDGES = "absent-edges"
    CUT_SHORT = "cut-short"
    DEGREE = "degree"
    EXPECTED_ERROR = "expected-error"
    FAINT_DIRECTIONS = "faint-directions"
    HEAVY_REPEATS = "heavy-repeats"
    HIGH_FLOOR = "high-floor"
    MEMORY = "memory"
    NOT_CONVERGED = "not-converged"
    SPLIT = "split"
    STUCK = "stuck"
    UNDERFLOW_SPLITS = "underflow-splits"
    UNSEEN_EDGE = "unseen-edge"


class Message(str):
    """A sentence for a person, with a `code` for a program. In every other way it is a plain string.

    >>> note = Message(Code.LOOPS, "1 loop dropped")
    >>> note == "1 loop dropped", note.code == "loops"
    (True, True)
    """

    code: Code

    def __new__(cls, code: Code, text: str) -> Self:
        message = super().__new__(cls, text)
        message.code = code
        return message

    def __reduce__(self) -> tuple[type[Self], tuple[Code, str], dict[str, object]]:
        return type(self), (self.code, str(self)), vars(self)


def without_repeats(messages: Iterable[Message]) -> list[Message]:
    return list(dict.fromkeys(messages))


def shown(value: object) -> str:
    """A value from the input, quoted and cut short for a message."""
    text = str(value)
    return repr(text if len(text) <= SHOWN_CHARACTERS else text[:SHOWN_CHARACTERS] + "...")


def printable(text: str) -> str:
    """With the characters that would command a terminal written as escapes."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


def json_text(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(json_text, value))}]"
    return "1e999" if isinstance(value, float) and math.isinf(value) else json.dumps(value)  # JSON has no Infinity


_for_command = ContextVar("for_command", default=False)


def wording_for_command() -> bool:
    return _for_command.get()


@contextmanager
def wording(*, for_command: bool) -> Iterator[None]:
    """Word the messages that are made inside this block for the command's user, or for the library's."""
    token = _for_command.set(for_command)
    try:
        yield
    finally:
        _for_command.reset(token)


def either(*, library: str, command: str) -> str:
    """The phrase that suits the reader."""
    return command if wording_for_command() else library


_renamed: ContextVar[tuple[str, str, float] | None] = ContextVar("renamed", default=None)


@contextmanager
def option_renamed(inner: str, given: str, value: float | None) -> Iterator[None]:
    """Inside this block, messages name the option that the user gave, and not the one that was derived from it."""
    token = _renamed.set(None if value is None else (inner, given, value))
    try:
        yield
    finally:
        _renamed.reset(token)


def option(name: str, value: str | float | None = None) -> str:
    """An option as its reader would type it: an argument in the library, and a flag in the command.

    >>> option("both_ways", "once")
    "both_ways='once'"
    >>> with wording(for_command=True):
    ...     option("both_ways", "once"), option("header", False), option("max_edges")
    ('--both-ways once', '--no-header', '--max-edges')
    """
    if (renamed := _renamed.get()) and name == renamed[0]:
        name = renamed[1]
        value = None if value is None else renamed[2]
    if not wording_for_command():
        return name if value is None else f"{name}={value!r}"
    flag = name.replace("_", "-")
    if value is None or value is True:
        return f"--{flag}"
    return f"--no-{flag}" if value is False else f"--{flag} {shlex.quote(str(value))}"
