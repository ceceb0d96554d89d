"""generate.cu in NumPy.

A family cuts the pairs of vertices into *regions*, in each of which all pairs are equally likely. A region has a run of
places in the stream, one for each of its edges. Its k-th edge is the k-th pair in a random order of its pairs, so no
pair comes twice, and no place depends on another.
"""

import numpy as np

from gpusketch.backends.generator_kernels import LIGHTEST_INVERSE, Region
from gpusketch.core.arrays import Floats, Ints, Words
from gpusketch.core.hashing import GOLDEN, low_bits, mix, short_mix, signed, unsigned

FEISTEL_ROUNDS = 4  # enough for a permutation that looks random (Luby and Rackoff, 1988)


def _regions_of(count: int, first: int, table: Ints) -> tuple[Region, Ints]:
    """Each place's region, with an array in each field; and the place's rank there."""
    places = np.arange(first, first + count)
    region = Region(*table[np.searchsorted(Region(*table.T).end, places, "right")].T)
    return region, places - region.first


def _below(hashed: np.ndarray, bound: Words | int) -> np.ndarray:
    """From 32 bits to 0 .. bound-1."""
    return (hashed * bound) >> 32


def _shuffled(region: Region, seed: int, rank: Ints) -> Ints:
    """A Feistel network permutes a little more than the region's pairs. It is repeated until it lands on one."""
    shuffled = unsigned(rank)
    pairs = unsigned(region.pairs)
    widths = unsigned(region.low_width)
    keys = mix(seed + unsigned(region.first) * GOLDEN)
    waiting = np.arange(len(rank))
    while len(waiting):
        width = widths[waiting]
        key = keys[waiting]
        high_count = ((pairs[waiting] - 1) >> width) + 1
        mask = (np.uint64(1) << width) - 1
        low = shuffled[waiting] & mask
        high = shuffled[waiting] >> width
        for _ in range(FEISTEL_ROUNDS // 2):
            high = (high + _below(short_mix(low, key), high_count)) % high_count
            low = (low ^ short_mix(high, mix(key))) & mask
            key = mix(mix(key))
        shuffled[waiting] = (high << width) | low
        waiting = waiting[shuffled[waiting] >= pairs[waiting]]
    return signed(shuffled)


def _pair_of(region: Region, rank: Ints) -> tuple[Ints, Ints]:
    """In a triangle, the vertices stand in a ring, and the column says how far ahead the second end is."""
    column, row = np.divmod(rank, region.rows)
    column = np.where(region.column_start == region.row_start, (column + row + 1) % region.rows, column)
    return region.row_start + row, region.column_start + column


def draw_edges(count: int, first: int, seed: int, region_count: int, table: Ints, u: Ints, v: Ints) -> None:
    region, rank = _regions_of(count, first, table)
    u[:], v[:] = _pair_of(region, _shuffled(region, seed, rank))


def _weight_at(squared: Ints, squared_radius: int) -> Floats:
    return squared_radius / (squared_radius + (LIGHTEST_INVERSE - 1) * squared)


def draw_near_edges(
    count: int,
    first: int,
    region_count: int,
    table: Ints,
    points: Ints,
    squared_radius: int,
    u: Ints,
    v: Ints,
    weight: Floats,
    is_edge: np.ndarray,
) -> None:
    u[:], v[:] = _pair_of(*_regions_of(count, first, table))
    squared = (signed(points[u] - points[v]) ** 2).sum(axis=1)
    weight[:] = _weight_at(squared, squared_radius)
    is_edge[:] = squared <= squared_radius


def draw_kronecker_edges(
    count: int,
    first: int,
    seed: int,
    region_count: int,
    table: Ints,
    n: int,
    by_ones: Ints,
    u: Ints,
    v: Ints,
    is_edge: np.ndarray,
) -> None:
    """A region fixes how many ones the source has, how many of those the target shares, and how many it has apart.

    So a rank picks three numbers, each with so many ones: the source; the target's bits where the source has ones; and
    its bits where the source has zeros. If both ends have as many ones, the pair comes in both orders, and one is kept.
    """
    region, rank = _regions_of(count, first, table)
    shuffled = _shuffled(region, seed, rank)
    rest = shuffled // region.rows
    row = shuffled % region.rows
    source = by_ones[region.row_start + row]
    shared = by_ones[region.column_start + rest % region.columns]
    apart = by_ones[region.apart_start + rest // region.columns]
    target = np.zeros(count, np.int32)
    for bit in range((n - 1).bit_length()):
        is_shared = (source >> bit) & 1
        target |= (np.where(is_shared, shared, apart) & 1) << bit
        shared >>= is_shared
        apart >>= 1 - is_shared
    u[:] = source
    v[:] = target
    is_edge[:] = (target < n) & ((np.bitwise_count(source) != np.bitwise_count(target)) | (source < target))


def draw_decoys(count: int, first: int, seed: int, n: int, u: Ints, v: Ints, weight: Floats | None) -> None:
    hashed = mix(seed + np.arange(first, first + count, dtype=np.uint64) * GOLDEN)
    u[:] = _below(hashed >> 32, n)
    v[:] = _below(low_bits(hashed, 32), n - 1)
    v += v >= u
    if weight is not None:
        weight[:] = _weight_at(signed(mix(hashed) >> 32), 2**32)
