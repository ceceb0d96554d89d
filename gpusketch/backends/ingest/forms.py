"""The forms in which ingest's kernels take a sketch and its updates. core/coding.py has their bits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends.protocol import Backend, KernelArgument
from gpusketch.core.arrays import Floats, Ints, Words, to_host
from gpusketch.core.coding import Coding
from gpusketch.core.layout import Layout

EVERY_ROW = -1  # in place of the number of rows


def weight_bits(weights: Floats | None) -> Ints | None:
    """Kernels take the bits of doubles, which order as the doubles do."""
    return None if weights is None else weights.view(np.int64)


@dataclass(frozen=True)
class Coder:
    """All that a kernel needs to read a sketch's entries and ends."""

    backend: Backend
    layout: Layout
    coding: Coding
    layout_words: Words
    coding_words: Ints

    @classmethod
    def of(cls, backend: Backend, layout: Layout, coding: Coding) -> Self:
        return cls(backend, layout, coding, backend.put(layout.words()), backend.put(np.array(coding, np.int64)))

    @property
    def words(self) -> tuple[Words, Ints]:
        return self.layout_words, self.coding_words

    @property
    def has_heavy_ends(self) -> bool:
        """Whether an end may be too heavy for any row."""
        return self.coding.code_bits > self.layout.mantissa_bits + (self.layout.octaves - 1).bit_length()

    @property
    def shards(self) -> range:
        return range(((self.layout.n - 1) >> self.coding.shard_bits) + 1)

    def vertices_of(self, shards: range) -> range:
        bits = self.coding.shard_bits
        return range(shards.start << bits, min(shards.stop << bits, self.layout.n))


@dataclass(frozen=True)
class Entries:
    """A word for each update, and its exact weight unless the sketch is unweighted."""

    word: Words
    weight: Floats | None

    def __len__(self) -> int:
        return len(self.word)

    @classmethod
    def join(cls, backend: Backend, parts: Sequence["Entries"]) -> Self:
        """In new arrays, on this backend."""
        word = backend.concatenate([backend.put(part.word) for part in parts])
        weights = [backend.put(part.weight) for part in parts if part.weight is not None]
        return cls(word, backend.concatenate(weights) if weights else None)

    def part(self, which: slice) -> "Entries":
        return Entries(self.word[which], None if self.weight is None else self.weight[which])

    def on(self, backend: Backend) -> "Entries":
        return Entries(backend.put(self.word), None if self.weight is None else backend.put(self.weight))


@dataclass(frozen=True)
class Lists:
    """The lists of the vertices in some shards: one *piece* of a sketch's. Nothing changes it, so it may be shared.

    A list is in order of edge and then of weight, with the counts of equal ends added up.
    """

    shards: range
    vertices: Ints  # int32, ascending: those that list an end
    starts: Ints  # of their lists, and then the end of the last
    ends: np.ndarray
    weights: Floats | None  # exact ones, which a weighted sketch keeps until it has rows

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def nbytes(self) -> int:
        beside = 0 if self.weights is None else self.weights.nbytes
        return self.vertices.nbytes + self.starts[1:].nbytes + self.ends.nbytes + beside

    @classmethod
    def join(cls, coder: Coder, shards: range, parts: Sequence["Lists"], is_exact: bool) -> "Lists":
        """End to end, so that the result is a piece only if the parts are in order."""
        backend = coder.backend
        xp = backend.xp
        if len(parts) == 1:
            return replace(parts[0], shards=shards, weights=parts[0].weights if is_exact else None)
        if not parts:
            vertices, starts = xp.empty(0, dtype=np.int32), xp.zeros(1, dtype=np.int64)
            return cls(shards, vertices, starts, xp.empty(0, coder.coding.end_type), xp.empty(0) if is_exact else None)
        before = np.cumsum([0, *map(len, parts)]).tolist()
        later_starts = (part.starts[1:] + offset for part, offset in zip(parts[1:], before[1:], strict=False))
        return cls(
            shards,
            backend.concatenate([part.vertices for part in parts]),
            backend.concatenate([parts[0].starts, *later_starts]),
            backend.concatenate([part.ends for part in parts]),
            backend.concatenate([part.weights for part in parts if part.weights is not None]) if is_exact else None,
        )

    def on(self, backend: Backend) -> "Lists":
        weights = None if self.weights is None else backend.put(self.weights)
        return Lists(self.shards, backend.put(self.vertices), backend.put(self.starts), backend.put(self.ends), weights)

    def _firsts(self, coder: Coder, shards: Sequence[int]) -> Ints:
        """Each shard's first list."""
        first_vertices = np.array(shards, np.int32) << coder.coding.shard_bits
        return self.vertices.searchsorted(coder.backend.put(first_vertices))

    def shard_sizes(self, coder: Coder) -> Ints:
        """On the host."""
        return np.diff(to_host(self.starts[self._firsts(coder, range(self.shards.start, self.shards.stop + 1))]))

    def within(self, coder: Coder, shards: range) -> "Lists":
        """The part in these shards, which must overlap its own. Its ends are not copied."""
        shards = range(max(shards.start, self.shards.start), min(shards.stop, self.shards.stop))
        if shards == self.shards:
            return self
        first, stop = self._firsts(coder, (shards.start, shards.stop)).tolist()
        starts = self.starts[first : stop + 1]
        own = slice(int(starts[0]), int(starts[-1]))
        weights = None if self.weights is None else self.weights[own]
        return Lists(shards, self.vertices[first:stop], starts - own.start, self.ends[own], weights)

    def arguments(self) -> tuple[KernelArgument, ...]:
        return len(self.vertices), self.vertices, self.starts, self.ends.view(np.uint32)


class RowTensors(NamedTuple):
    """A sketch's rows."""

    row_count: int  # or EVERY_ROW, which then stand in order of layer and then of vertex
    row_index: Ints | None
    degrees: Words | None
    counters: Words | None
    cells: Words | None


NO_ROWS = RowTensors(0, None, None, None, None)
