"""One typed wrapper for each kernel of ``entries.cu``. backends/reference/entries.py says what each computes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends import cpu_kernels
from gpusketch.backends.kernels import id_arguments
from gpusketch.backends.protocol import Backend, EncodedUpdates, SketchTensors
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
    def join(cls, backend: Backend, parts: Iterable["Entries"]) -> Self:
        """Always in new arrays."""
        words, weights = zip(*((part.word, part.weight) for part in parts), strict=True)
        return cls(backend.concatenate(words), None if weights[0] is None else backend.concatenate(weights))

    def take(self, backend: Backend, which: Selection) -> "Entries":
        if self.weight is None:
            return Entries(backend.select(which, self.word)[0], None)
        return Entries(*backend.select(which, self.word, self.weight))

    def on(self, backend: Backend) -> "Entries":
        return Entries(backend.put(self.word), None if self.weight is None else backend.put(self.weight))

    def arguments(self) -> tuple[Ints, Ints | None]:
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


def weight_codes(coder: Coder, *, weight: Floats) -> Ints:
    backend = coder.backend
    codes = backend.xp.empty(len(weight), dtype=np.int32)
    bits = backend.xp.ascontiguousarray(weight).view(np.int64)
    backend.launch("weight_codes", _light(backend, len(weight)), len(weight), bits, *coder.words, codes)
    return codes


def _light(backend: Backend, count: int) -> int:
    return -(-count // LIGHT_WORK) if backend.xp is np else count


def apply_floor(coder: Coder, *, entries: Entries, degrees: Words, octaves: Words) -> None:
    """It changes the entries too."""
    arguments = (*coder.words, *entries.arguments(), degrees, octaves)
    coder.backend.launch("apply_floor", len(entries), len(entries), *arguments, contended=True)


class Routes(NamedTuple):
    moves: Mask
    stays: Mask  # an entry with a count of 0 does neither


def route_entries(coder: Coder, *, entries: Entries, has_cells: Mask | None, has_counters: Mask | None) -> Routes:
    """Each mask says which vertices have a row, by layer, and ends in an empty layer. None means that all have."""
    backend = coder.backend
    routes = Routes(*(backend.xp.empty(len(entries), dtype=bool) for _ in range(2)))
    cells, counters = (
        (0, None) if mask is None else (len(mask) - 1, mask.view(np.uint8)) for mask in (has_cells, has_counters)
    )
    arguments = (*entries.arguments(), *coder.words, *cells, *counters, *(mask.view(np.uint8) for mask in routes))
    backend.launch("route_entries", _light(backend, len(entries)), len(entries), *arguments)
    return routes


def count_entries(coder: Coder, *, entries: Entries, by_level: Words, by_plane: Words) -> None:
    """Add to the counts, which have a column for each vertex. Higher levels and planes than theirs are left out."""
    arguments = (*entries.arguments(), *coder.words, len(by_level), len(by_plane), by_level, by_plane)
    coder.backend.launch("count_entries", len(entries), len(entries), *arguments, contended=True)


def add_repeats(coder: Coder, *, entries: Entries) -> Entries:
    """Equal entries must be neighbours. Those whose counts cancel are left out."""
    backend = coder.backend
    totals = backend.xp.empty(len(entries), dtype=np.int64)
    is_present = backend.xp.empty(len(entries), dtype=bool)
    arguments = (*entries.arguments(), *coder.words, totals, is_present.view(np.uint8))
    backend.launch("add_repeats", _light(backend, len(entries)), len(entries), *arguments)
    added = Entries(totals, entries.weight)
    del entries, arguments  # before a third copy is made
    return added if backend.xp is np and is_present.all() else added.take(backend, is_present)


def unpack_entries(coder: Coder, *, entries: Entries) -> EncodedUpdates:
    backend = coder.backend
    count = len(entries)
    u, v, level = (backend.xp.empty(count, dtype=np.int32) for _ in range(3))
    code = None if entries.weight is None else backend.xp.empty(count, dtype=np.int32)
    delta = backend.xp.empty(count, dtype=np.int64)
    arguments = (*entries.arguments(), *coder.words, u, v, code, delta, level)
    backend.launch("unpack_entries", _light(backend, count), count, *arguments)
    return EncodedUpdates(u, v, code, delta, sign=1, level=level)


def ingest_entries(coder: Coder, *, entries: Entries, which: Mask | None, tensors: SketchTensors) -> None:
    """Add the chosen entries to the tensors: all of them or, on an error, none."""
    backend = coder.backend
    if backend.name == "native":
        word, weight = entries.arguments()
        cpu_kernels.ingest_entries(
            backend, word=word, weight=weight, which=which, coding=coder.words[1], tensors=tensors
        )
    else:
        chosen = entries if which is None else entries.take(backend, which)
        backend.ingest(tensors, unpack_entries(coder, entries=chosen))
