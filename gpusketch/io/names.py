"""Vertex names: gathering them from an input, and turning them into positions."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Hashable, Iterable
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from gpusketch.core.arrays import Ints, Words
from gpusketch.core.checks import check_integer
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, option, shown
from gpusketch.core.names import NameArray, name_array
from gpusketch.core.storage import PathLike
from gpusketch.io.arrow import pa, pc
from gpusketch.io.inputs import FilePart, opened
from gpusketch.io.options import MAX_DECLARED_VERTICES, ReadOptions
from gpusketch.io.text.fields import Blame, Names, plain_integers
from gpusketch.io.text.output import write_text, writing

NameList: TypeAlias = PathLike | Iterable[Hashable]  # names, or a file that lists them

FILE_CHANGED = "was not there a moment ago; the file changed while it was read"
FLAGGED_IDS = 2**24  # ids below this have a flag each, which is far quicker than hashing

_SPELT_NUMBER = r"^[+-]?[0-9]{1,30}(\.[0-9]{0,30})?([eE][+-]?[0-9]{1,3})?$"
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


def _as_integer(name: str) -> int | None:
    return int(name) if _PLAIN_INTEGER.fullmatch(name) and -(2**63) <= int(name) < 2**63 else None


def _as_unsigned(numbers: Ints) -> np.ndarray:
    """Negative ones wrap to huge ones."""
    return numbers.view(f"u{numbers.itemsize}")


def _text_hash(name: str) -> int:
    value = _as_integer(name)
    if value is not None:
        return value
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)


def name_hashes(names: Names) -> Words:
    """64 bits for each name, the same for 7 read as a number and as text."""
    if isinstance(names, np.ndarray):
        return names.astype(np.int64, copy=False).view(np.uint64)
    coded = names.dictionary_encode()
    values = [_text_hash(name) for name in coded.dictionary.to_pylist()]
    return np.array(values, np.int64).view(np.uint64)[coded.indices.to_numpy()]


def event_ids(column: pa.Array, blame: Blame) -> Ints:
    """Whole numbers and typed times stand for themselves, and any other text for its hash."""
    if column.null_count:
        raise blame(column.is_null().index(True).as_py(), "the event has no id; fill it in or remove the row")
    if pa.types.is_temporal(column.type):
        column = column.view(pa.int64() if column.type.bit_width == 64 else pa.int32())
    if pa.types.is_integer(column.type):
        return column.to_numpy().astype(np.int64)
    texts = column.cast(pa.string())
    numbers = plain_integers(texts)
    return name_hashes(texts).view(np.int64) if numbers is None else numbers


class NameSet:
    """The names seen so far, in memory that grows with their number alone, beyond the flags."""

    def __init__(self) -> None:
        self._flags = np.zeros(0, bool)
        self._numbers = np.zeros(0, np.int64)  # sorted
        self._waiting: list[Ints] = []  # until they are as many, so that sorting is amortised
        self._texts: set[str] = set()

    def add(self, names: Names) -> None:
        if not isinstance(names, np.ndarray):
            self._texts.update(pc.unique(names).to_pylist())
        elif len(names) and (highest := int(_as_unsigned(names).max())) < FLAGGED_IDS:
            if highest >= len(self._flags):
                self._flags = np.pad(self._flags, (0, 2 ** highest.bit_length() - len(self._flags)))
            self._flags[names] = True
        elif len(names):
            self._waiting.append(pc.unique(pa.array(names)).to_numpy())
            if sum(map(len, self._waiting)) > len(self._numbers):
                self._settle()

    def _settle(self) -> None:
        numbers = np.sort(np.concatenate([self._numbers, *self._waiting]))
        is_first = np.ones(len(numbers), bool)
        is_first[1:] = numbers[1:] != numbers[:-1]
        self._numbers = numbers[is_first]
        self._waiting = []

    def merge(self, other: NameSet) -> None:
        self._waiting += [np.flatnonzero(other._flags), other._numbers, *other._waiting]
        self._texts |= other._texts

    def sorted(self) -> NameArray:
        """Integers by value; if any name is text, all are, in order of code points."""
        self._waiting.append(np.flatnonzero(self._flags))
        self._settle()
        if not self._texts:
            return self._numbers
        names = _typed(sorted(self._texts.union(map(str, self._numbers.tolist()))))
        return names if names.dtype == object else np.sort(names)


def _typed(names: list[str]) -> NameArray:
    numbers = plain_integers(pa.array(names, pa.string()))
    return np.array(names, object) if numbers is None else numbers


def spelling_note(names: NameArray) -> Message | None:
    """Names are text, so one number in two spellings is two vertices."""
    if names.dtype != object:
        return None
    texts = pa.array(names, pa.string())
    spelt = texts.filter(pc.match_substring_regex(texts, _SPELT_NUMBER)).to_pylist()
    seen: dict[Decimal, str] = {}
    pair = next(((seen[value], name) for name in spelt if seen.setdefault(value := Decimal(name), name) != name), None)
    if pair is None and any(name.endswith(".0") for name in spelt):
        pair = ("7.0", "7")
    if pair is None:
        return None
    return Message(
        Code.NUMERIC_NAMES, f"names are text, so such names as {pair[0]} and {pair[1]} are different vertices"
    )


class UnknownVertexError(InputError):
    """A name that is not in the list. `place` says where it stands and what it is."""

    place = ""


class Vertices:
    """A fixed list of names. `unknown` finishes the sentence that refuses any other."""

    def __init__(self, names: NameArray, unknown: str) -> None:
        self.n = len(names)
        self._unknown = unknown
        self._is_text = names.dtype == object
        self._first = None  # of consecutive integers
        if self._is_text:
            self._position = {str(name): position for position, name in enumerate(names.tolist())}
        elif (np.diff(names) == 1).all():
            self._first = int(names[0]) if self.n else 0
        else:
            self._order = np.argsort(names)
            self._sorted = names[self._order]
        self.names = None if self._first == 0 else names

    def _of_numbers(self, numbers: Ints) -> Ints:
        if self._first is not None:
            return numbers - np.int64(self._first) if self._first else numbers
        coded = pa.array(numbers).dictionary_encode()  # hashing, then a search for each distinct name, is quickest
        distinct = coded.dictionary.to_numpy()
        place = np.minimum(np.searchsorted(self._sorted, distinct), self.n - 1)
        return np.where(self._sorted[place] == distinct, self._order[place], -1)[coded.indices.to_numpy()]

    def _of_texts(self, texts: list[str]) -> Ints:
        if self._is_text:
            return np.array([self._position.get(text, -1) for text in texts], np.int64)
        values = [_as_integer(text) for text in texts]
        positions = self._of_numbers(np.array([value or 0 for value in values], np.int64))
        return np.where([value is None for value in values], -1, positions)

    def positions(self, names: Names, blame: Blame) -> Ints:
        if isinstance(names, np.ndarray) and not self._is_text:
            found = self._of_numbers(names)
        else:
            coded = pa.array(names).dictionary_encode()
            found = self._of_texts([str(name) for name in coded.dictionary.to_pylist()])[coded.indices.to_numpy()]
        as_unsigned = _as_unsigned(found)
        if len(found) and as_unsigned.max() >= self.n:
            at = int((as_unsigned >= self.n).argmax())
            place = blame(at, f"the vertex {names[at] if isinstance(names, np.ndarray) else shown(names[at])}")
            error = UnknownVertexError(f"{place} {self._unknown}")
            error.place = str(place)
            raise error
        return found


def given_vertices(vertices: int | None, names: NameList | None, options: ReadOptions, first: int = 0) -> Vertices:
    """From the options of those names. `first` is the id that the format starts from."""
    count = option("vertices")
    if names is not None:
        listed = read_names(names, options) if isinstance(names, str | os.PathLike) else name_array(names)
        if vertices not in (None, len(listed)):
            raise InputError(f"{count} is {vertices}, but {option('names')} lists {len(listed)}; give one of the two")
        return Vertices(listed, f"is not in the {option('names')} list; make the list from all the inputs")
    n = check_integer(count, vertices, 1, MAX_DECLARED_VERTICES)
    unknown = f"is not one of the {option('vertices', n)}, numbered {first} to {first + n - 1}"
    return Vertices(np.arange(first, first + n), f"{unknown}; raise {count}, or leave it out")


def _as_line(name: str) -> str:
    is_plain = name.isprintable() and name == name.strip() and not name.startswith('"')
    return name if is_plain else json.dumps(name)


def write_names(path: PathLike, names: NameArray) -> None:
    """One a line; as a JSON string where a bare line would not give it back."""
    with writing(path) as stream:
        write_text(stream, map(_as_line, map(str, names.tolist())))


def read_names(path: PathLike, options: ReadOptions) -> NameArray:
    names: dict[str, None] = {}
    with opened(FilePart(str(path), str(path)), ReadOptions(encoding=options.encoding)) as file:
        for block in file.blocks():
            for number, line in enumerate(block.data.decode().split("\n"), block.first_line):
                try:
                    name = json.loads(line) if line.lstrip().startswith('"') else line.strip()
                except ValueError as error:
                    raise file.error("a name that starts with a quote must be a JSON string", number) from error
                if name in names or (file.garbled and "\ufffd" in name):
                    raise file.error(f"the name {shown(name)} is listed twice, or needs {option('encoding')}", number)
                if name:
                    names[name] = None
    if not names:
        raise InputError(f"{path} lists no names; write one on each line")
    return _typed(list(names))
