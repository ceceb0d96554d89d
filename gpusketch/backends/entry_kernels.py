"""One typed wrapper for each kernel of ``entries.cu``. backends/reference/entries.py says what each computes."""

from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends.kernels import id_arguments
from gpusketch.backends.protocol import Backend, EncodedUpdates, KernelArgument
from gpusketch.backends.updates import Updates
from gpusketch.core.arrays import Floats, Ints, Mask, Selection, Words
from gpusketch.core.layout import Coding, Layout

LIGHT_WORK = 4  # entries that take as long as one scattered update. It decides only how many threads are started


@dataclass(frozen=True)
class Entries:
    """A word for each, and its exact weight unless the sketch is unweighted."""

    word: Ints
    weight: Floats | None

    def __len__(self) -> int:
        return len(self.word)

    @classmethod
    def join(cls, xp: ModuleType, parts: Iterable["Entries"]) -> Self:
        """Always in new arrays."""
        words, weights = zip(*((part.word, part.weight) for part in parts), strict=True)
        return cls(xp.concatenate(words), None if weights[0] is None else xp.concatenate(weights))

    def take(self, which: Selection) -> "Entries":
        return Entries(self.word[which], None if self.weight is None else self.weight[which])

    def on(self, backend: Backend) -> "Entries":
        return Entries(backend.put(self.word), None if self.weight is None else backend.put(self.weight))

    def arguments(self) -> tuple[KernelArgument, KernelArgument]:
        return self.word, None if self.weight is None else self.weight.view(np.int64)


@dataclass(frozen=True)
class Coder:
    """All that a kernel needs to read a sketch's entries."""

    backend: Backend
    layout: Layout
    coding: Coding
    words: tuple[Words, Ints]  # the two above, on the backend

    @classmethod
    def of(cls, backend: Backend, layout: Layout, coding: Coding) -> Self:
        return cls(backend, layout, coding, (backend.put(layout.words()), backend.put(np.array(coding, np.int64))))

    def no_entries(self) -> Entries:
        xp = self.backend.xp
        return Entries(xp.zeros(0, dtype=np.int64), xp.zeros(0) if self.layout.weighted else None)


def make_entries(coder: Coder, *, updates: Updates, sign: int) -> Entries:
    """In arrays of their own. Deltas must fit an entry's count."""
    backend = coder.backend
    count = len(updates.u)
    u, v, weight, delta, event = (
        None if column is None else backend.xp.ascontiguousarray(backend.put(column))
        for column in (updates.u, updates.v, updates.weight, updates.delta, updates.event)
    )
    assert u is not None and v is not None
    entries = Entries(backend.xp.empty(count, dtype=np.int64), None if weight is None else weight.copy())
    words, weight_bits = entries.arguments()
    arguments = (*id_arguments(u, v), weight_bits, delta, sign, event, *coder.words, words)
    backend.launch("make_entries", _light(backend, count), count, *arguments)
    return entries


def _light(backend: Backend, count: int) -> int:
    return -(-count // LIGHT_WORK) if backend.xp is np else count


def apply_floor(coder: Coder, *, entries: Entries, degrees: Words, octaves: Words) -> None:
    """It changes the entries too."""
    arguments = (*coder.words, *entries.arguments(), degrees, octaves)
    coder.backend.launch("apply_floor", len(entries), len(entries), *arguments, contended=True)


class Routes(NamedTuple):
    moves: Mask
    stays: Mask  # an entry with a count of 0 does neither


def route_entries(coder: Coder, *, entries: Entries, cell_place: Ints | None, counter_place: Ints | None) -> Routes:
    """A place is negative where a vertex has no row. None means that there is every row."""
    backend = coder.backend
    routes = Routes(*(backend.xp.empty(len(entries), dtype=bool) for _ in range(2)))
    rows = (item for place in (cell_place, counter_place) for item in (0 if place is None else len(place), place))
    arguments = (*entries.arguments(), *coder.words, *rows, *(mask.view(np.uint8) for mask in routes))
    backend.launch("route_entries", _light(backend, len(entries)), len(entries), *arguments)
    return routes


def count_entries(coder: Coder, *, entries: Entries, which: Mask | None, by_level: Words, by_plane: Words) -> None:
    """Add to the counts, which have a column for each vertex. Higher levels and planes than theirs are left out."""
    chosen = None if which is None else which.view(np.uint8)
    arguments = (*entries.arguments(), chosen, *coder.words, len(by_level), len(by_plane), by_level, by_plane)
    coder.backend.launch("count_entries", len(entries), len(entries), *arguments, contended=True)


def unpack_entries(coder: Coder, *, entries: Entries, which: Ints | None = None) -> EncodedUpdates:
    backend = coder.backend
    count = len(entries if which is None else which)
    u, v, level = (backend.xp.empty(count, dtype=np.int32) for _ in range(3))
    code = None if entries.weight is None else backend.xp.empty(count, dtype=np.int32)
    delta = backend.xp.empty(count, dtype=np.int64)
    arguments = (which, *entries.arguments(), *coder.words, u, v, code, delta, level)
    backend.launch("unpack_entries", _light(backend, count), count, *arguments)
    return EncodedUpdates(u, v, code, delta, sign=1, level=level)
