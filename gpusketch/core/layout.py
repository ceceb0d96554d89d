"""The shape and seeds of a linear graph sketch, as its kernels read them (``Layout`` in hashing.cuh).

Everything here is part of the saved format.
"""

import math
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from gpusketch.core.arrays import Words, ceil_divide

COUNT_BITS = 16  # a cell's lowest bits, which count its edges
MAX_KEY_BITS = 64 - COUNT_BITS
MAX_GUESSED_BITS = 6  # an even count shifts bits out of a cell; peeling tries every value of this many

BLOCK_WORDS = 8  # a block of heavy-hitter counters fills one cache line
LANES_PER_WORD = 4  # a lane is one counter of 16 bits
BLOCK_LANES = LANES_PER_WORD * BLOCK_WORDS
VALUE_BITS = 4  # the binary places to which a counter holds a weight

BAND_OCTAVES = 8  # the octaves of weight that share one exact degree counter
FAINT_BITS = 30  # the binary places to which a degree below the floor is counted
NISAN_PRIME = 2**31 - 1

# Places among a layout's words
_FLAGS = 11
_NISAN_WORDS = 16


@dataclass(frozen=True)
class Layout:
    n: int
    vertex_bits: int
    key_bits: int
    mantissa_bits: int  # of a rounded weight; 0 means unweighted
    octaves: int
    levels: int  # of peeling tables, for each vertex
    cells: int  # in each of them
    rows: int  # of the heavy-hitter counters; 0 means that there are none
    blocks: int  # in each row
    depth: int  # the counters' sampling rates
    plane_octaves: int  # the octaves of weight that share a plane of counters
    nisan: bool  # whether sampling bits come from Nisan's generator
    events: bool  # whether an event's id enters its level. It shares a word with `nisan`
    key_seed: int
    cell_seed: int
    level_seed: int
    pair_seed: int
    nisan_words: tuple[int, ...]

    @property
    def weighted(self) -> bool:
        return self.mantissa_bits > 0

    @property
    def has_counters(self) -> bool:
        return self.rows > 0

    @property
    def classes(self) -> int:
        """How many classes of weight the counters tell apart."""
        return ceil_divide(self.octaves, self.plane_octaves)

    @property
    def planes(self) -> int:
        """An edge's plane of counters is its depth plus its class of weight."""
        return self.depth - 1 + self.classes if self.has_counters else 0

    @property
    def bands(self) -> int:
        """How many counters a vertex has for its degree."""
        return ceil_divide(self.octaves, BAND_OCTAVES)

    @property
    def counter_words(self) -> int:
        """For one vertex, on one plane."""
        return self.rows * self.blocks * BLOCK_WORDS

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {
            "cells": (self.levels, self.n, self.cells),
            "degrees": (self.n, self.bands),
            "counters": (self.planes, self.n, self.counter_words),
        }

    @property
    def nbytes(self) -> int:
        return 8 * sum(math.prod(shape) for shape in self.shapes.values())

    def max_weight(self, level: int) -> float:
        """An upper bound on the weight of an edge that is stored on `level`, in the codec's units.

        With events, it is about the most that a pair can weigh and yet have none on a higher level.
        """
        if self.events:
            return 2.0 ** (level + 1)
        return 2.0 ** min(level + 1, self.octaves) if self.weighted else 1.0

    def words(self) -> Words:
        *sizes, nisan, events, key_seed, cell_seed, level_seed, pair_seed, nisan_words = astuple(self)
        seeds = (key_seed, cell_seed, level_seed, pair_seed)
        return np.array([*sizes, nisan | (events << 1), *seeds, *nisan_words], dtype=np.uint64)

    @classmethod
    def from_words(cls, words: Words) -> Self:
        values = words.tolist()
        flags = values[_FLAGS]
        values[_NISAN_WORDS:] = [tuple(values[_NISAN_WORDS:])]
        values[_FLAGS : _FLAGS + 1] = bool(flags & 1), bool(flags & 2)
        return cls(*values)
