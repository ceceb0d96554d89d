"""Vertex names: gathering them from an input, and turning them into positions."""

import hashlib
import json
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpusketch.core.errors import InputError
from gpusketch.core.storage import PathLike, atomic_path
from gpusketch.io.inputs import FilePart, opened
from gpusketch.io.options import ReadOptions
from gpusketch.io.text.fields import Blame, Names, plain_integers, shown

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


def _as_integer(name: str) -> int | None:
    return int(name) if _PLAIN_INTEGER.fullmatch(name) and -(2**63) <= int(name) < 2**63 else None


def name_hashes(names: Names) -> np.ndarray:
    """64 bits for each name, the same for 7 read as a number and as text."""
    if isinstance(names, np.ndarray):
        return names.view(np.uint64)
    coded = names.dictionary_encode()
    values = [
        int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)
        if (value := _as_integer(name)) is None
        else value
        for name in coded.dictionary.to_pylist()
    ]
    return np.array(values, np.int64).view(np.uint64)[coded.indices.to_numpy()]


class NameSet:
    """The names seen so far, in memory that grows with their number alone."""

    def __init__(self) -> None:
        self._numbers, self._waiting, self._texts = np.zeros(0, np.int64), list[np.ndarray](), set[str]()

    def add(self, names: Names) -> None:
        if not isinstance(names, np.ndarray):
            self._texts.update(pc.unique(names).to_pylist())
        elif len(names):
            low, high = int(names.min()), int(names.max())
            dense = high - low < 4 * len(names)
            self._waiting.append(
                np.flatnonzero(np.bincount(names - low)) + low if dense else pc.unique(pa.array(names)).to_numpy()
            )
            if sum(map(len, self._waiting)) > len(self._numbers):
                self._settle()

    def _settle(self) -> None:
        numbers = np.sort(np.concatenate([self._numbers, *self._waiting]))
        self._numbers, self._waiting = numbers[np.r_[True, numbers[1:] != numbers[:-1]][: len(numbers)]], []

    def merge(self, other: "NameSet") -> None:
        self._waiting += [other._numbers, *other._waiting]
        self._texts |= other._texts

    def sorted(self) -> np.ndarray:
        """Integers by value; if any name is text, all are, in order of code points."""
        self._settle()
        if not self._texts:
            return self._numbers
        return _typed(sorted(self._texts.union(map(str, self._numbers.tolist()))), sort=True)


def _typed(names: list[str], sort: bool) -> np.ndarray:
    numbers = plain_integers(pa.array(names, pa.string()))
    return np.array(names, object) if numbers is None else np.sort(numbers) if sort else numbers


class Vertices:
    """A fixed list of names. `unknown` finishes the sentence that refuses any other."""

    def __init__(self, names: np.ndarray, unknown: str) -> None:
        self.n, self._unknown = len(names), unknown
        consecutive = names.dtype != object and (self.n == 0 or bool((np.diff(names) == 1).all()))
        self._first = (int(names[0]) if self.n else 0) if consecutive else None
        self.names = None if self._first == 0 else names
        if names.dtype == object:
            self._position = {str(name): position for position, name in enumerate(names.tolist())}
        elif not consecutive:
            self._order = np.argsort(names)
            self._sorted = names[self._order]

    def _of_numbers(self, numbers: np.ndarray) -> np.ndarray:
        if self._first is not None:
            return numbers - self._first if self._first else numbers
        coded = pa.array(
            numbers
        ).dictionary_encode()  # hashing, then a search for each distinct name, beats a search for all
        distinct = coded.dictionary.to_numpy()
        place = np.minimum(np.searchsorted(self._sorted, distinct), self.n - 1)
        return np.where(self._sorted[place] == distinct, self._order[place], -1)[coded.indices.to_numpy()]

    def positions(self, names: Names, blame: Blame) -> np.ndarray:
        textual = self.names is not None and self.names.dtype == object
        if isinstance(names, np.ndarray) and not textual:
            found = self._of_numbers(names)
        else:
            coded = pa.array(names).dictionary_encode()
            distinct = [str(name) for name in coded.dictionary.to_pylist()]
            if textual:
                places = np.array([self._position.get(name, -1) for name in distinct], np.int64)
            else:
                values = [_as_integer(name) for name in distinct]
                places = np.where(
                    [value is None for value in values],
                    -1,
                    self._of_numbers(np.array([value or 0 for value in values], np.int64)),
                )
            found = places[coded.indices.to_numpy()]
        if len(found) and found.view(np.uint64).max() >= self.n:
            at = int((found.view(np.uint64) >= self.n).argmax())
            raise blame(
                at, f"the vertex {names[at] if isinstance(names, np.ndarray) else shown(names[at])} {self._unknown}"
            )
        return found


def write_names(path: PathLike, names: np.ndarray) -> None:
    """One a line; as a JSON string where a bare line would not give it back."""
    with atomic_path(path) as temporary, open(temporary, "w", encoding="utf-8") as file:
        for name in map(str, names.tolist()):
            file.write(
                (name if name.isprintable() and name == name.strip() and name[0] != '"' else json.dumps(name)) + "\n"
            )


def read_names(path: PathLike, options: ReadOptions) -> np.ndarray:
    names: dict[str, None] = {}
    with opened(FilePart(str(path), str(path)), ReadOptions(encoding=options.encoding)) as source:
        for block in source.blocks():
            for number, line in enumerate(block.data.decode().split("\n"), block.first_line):
                try:
                    name = json.loads(line) if line.lstrip().startswith('"') else line.strip()
                except ValueError as error:
                    raise source.error("a name that starts with a quote must be a JSON string", number) from error
                if name in names or (source.garbled and "\ufffd" in name):
                    raise source.error(f"the name {shown(name)} is listed twice, or needs --encoding", number)
                if name:
                    names[name] = None
    if not names:
        raise InputError(f"{path} lists no names; write one on each line")
    return _typed(list(names), sort=False)
