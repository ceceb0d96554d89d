"""How a linear graph sketch holds an update, as its kernels read it (ends.cuh). It is part of the saved format.

An update waits as one *entry*. It then becomes an *end* at each of its two vertices, which is listed or added to rows.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Ints

SHARD_BITS = 10  # ends are split among 2^10 ranges of vertices, and a cache holds a line for each
MAX_SHARDS = 2**SHARD_BITS
KEY_BITS = 62  # of an end below its vertex, as a GPU sorts them

# An entry is, from the high bits: the two vertices, an event's halvings, and these flags.
IS_EDGE = 1  # one that the floor has dropped keeps all but this
IS_DELETION = 2
FLAG_BITS = 2

# An item of the index of rows is, from the high bits: a vertex, a layer, and the row's place in the pool of its kind.
# A row that is asked for is its kind, its vertex and its layer.
LAYER_BITS = 11
PLACE_BITS = 28
KIND_SHIFT = 40
NO_LAYER = 2**LAYER_BITS - 1  # which no vertex has a row on
DEGREE_LAYER = 0


class Kind(IntEnum):
    """Of a row. A vertex's layers are its degrees, then each plane of counters, then each level of cells."""

    DEGREES = 0
    COUNTERS = 1
    CELLS = 2


class End(NamedTuple):
    other: Ints
    code: Ints
    halvings: Ints
    copies: Ints


class Coding(NamedTuple):
    """An end is, from the high bits: the other vertex, the weight's code, an event's halvings, and a signed count.

    All but the count is its *edge*. The methods take CuPy arrays too.
    """

    lightest: int  # these three are the bits of doubles
    heaviest: int
    unit: int
    has_floor: bool  # at the unit
    vertex_bits: int
    code_bits: int
    halving_bits: int
    count_bits: int
    shard_bits: int  # of a vertex's place in its shard

    @property
    def edge_bits(self) -> int:
        return self.vertex_bits + self.code_bits + self.halving_bits

    @property
    def end_bits(self) -> int:
        return self.edge_bits + self.count_bits

    @property
    def end_type(self) -> np.dtype:
        return np.dtype(np.uint64 if self.end_bits > 32 else np.uint32)

    @property
    def split_type(self) -> np.dtype:
        """Of an end that waits in its shard, with its vertex's place there and a sign."""
        return np.dtype(np.uint64 if self.shard_bits + self.edge_bits + 1 > 32 else np.uint32)

    @property
    def max_count(self) -> int:
        return (1 << (self.count_bits - 1)) - 1

    def others(self, ends: np.ndarray) -> Ints:
        return (ends >> (self.end_bits - self.vertex_bits)).astype(np.int32)

    def counts(self, ends: np.ndarray) -> Ints:
        sign_bit = self.max_count + 1
        return ((ends.astype(np.int64) & (2 * sign_bit - 1)) ^ sign_bit) - sign_bit

    def read(self, ends: np.ndarray) -> End:
        edge = ends.astype(np.int64) >> self.count_bits
        code = (edge >> self.halving_bits) & ((1 << self.code_bits) - 1)
        halvings = edge & ((1 << self.halving_bits) - 1)
        return End(edge >> (self.halving_bits + self.code_bits), code, halvings, self.counts(ends))

    def written(self, end: End) -> np.ndarray:
        edge = (((end.other << self.code_bits) | end.code) << self.halving_bits) | end.halvings
        return ((edge << self.count_bits) | (end.copies & (2 * self.max_count + 1))).astype(self.end_type)

    def negated(self, ends: np.ndarray) -> np.ndarray:
        count_mask = 2 * self.max_count + 1
        return ends ^ ((ends ^ -ends) & count_mask)


class Demand(NamedTuple):
    """A vertex gets a row on a layer where it lists more ends than this."""

    plane_ends: int
    level_ends: int
    max_copies: int  # but it gets no first row while it lists an edge with more copies
