"""Where an edge goes in the sketch, and what it adds there: hashing.cuh in NumPy. It is part of the saved format.

A *key* packs an edge into one integer: weight code, lower vertex, higher vertex, from the high bits to the low.
A weight *code* is an octave and then a mantissa. Hashes are uint64 and wrap; indices are int64.
"""

from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Floats, Ints, Words
from gpusketch.core.layout import COUNT_BITS, NISAN_PRIME, VALUE_BITS, Layout

# SplitMix64's constants (Steele, Lea and Flood, 2014).
GOLDEN = 0x9E3779B97F4A7C15
FIRST_MULTIPLIER = 0xBF58476D1CE4E5B9
SECOND_MULTIPLIER = 0x94D049BB133111EB

CELLS_PER_EDGE = 3  # the number at which an invertible Bloom lookup table peels at the highest load
CELL_HASH_BITS = 21  # three of these and a sign fill one hash
MAX_HALVINGS = 39  # the 24 bits above these in the level's hash are the check bits


def unsigned(x: np.ndarray) -> Words:
    return x.astype(np.uint64)


def signed(x: np.ndarray) -> Ints:
    return x.astype(np.int64)


def low_bits(x: np.ndarray, bits: int) -> np.ndarray:
    return x & ((1 << bits) - 1)


def trailing_zeros(x: np.ndarray) -> Ints:
    below_lowest_one = ~x & (x - 1)
    return signed(np.bitwise_count(below_lowest_one))


def mix(x: np.ndarray) -> Words:
    """The SplitMix64 finalizer. It takes CuPy arrays too."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(FIRST_MULTIPLIER)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(SECOND_MULTIPLIER)
    return x ^ (x >> np.uint64(31))


def short_mix(x: np.ndarray, key: np.ndarray) -> np.ndarray:
    """MurmurHash3's 32-bit finalizer, with half of the key before each product."""
    x = low_bits((x ^ key) * 0x85EBCA6B, 32)
    x = low_bits((x ^ (x >> 13) ^ (key >> 32)) * 0xC2B2AE35, 32)
    return x ^ (x >> 16)


def uniforms(seed: int, first: int, count: int) -> Floats:
    """A number in [0, 1) for each place in a stream. The seed is a whole word, already mixed."""
    places = np.arange(first, first + count, dtype=np.uint64)
    return signed(mix(places * GOLDEN + np.uint64(seed)) >> 11) * 2.0**-53


def seed_words(seed: int, count: int) -> Words:
    """SplitMix64's output for a seed: unlike NumPy's generators, it cannot change under a stored file."""
    start = mix(np.array([seed % 2**64], np.uint64))
    return mix(start + np.arange(1, count + 1, dtype=np.uint64) * GOLDEN)


def make_key(layout: Layout, a: np.ndarray, b: np.ndarray, code: Ints | int = 0) -> Words:
    """With a code of 0, this is the key of the *pair*, whatever its weight."""
    bits = layout.vertex_bits
    low = signed(np.minimum(a, b))
    high = np.maximum(a, b)
    return unsigned((((code << bits) | low) << bits) | high)


def split_key(layout: Layout, key: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lower vertex, higher vertex and weight code. It takes CuPy arrays too."""
    bits = layout.vertex_bits
    return low_bits(key >> bits, bits), low_bits(key, bits), key >> (2 * bits)


def scramble(layout: Layout, key: Words) -> Words:
    """A bijection on keys, so that a sum of keys does not look like a key.

    A product with an odd number is invertible modulo 2^bits, and x ^ (x >> half) is its own inverse.
    """
    bits = layout.key_bits
    half = (bits + 1) // 2
    x = low_bits((key ^ layout.key_seed) * FIRST_MULTIPLIER, bits)
    x = low_bits((x ^ (x >> half)) * SECOND_MULTIPLIER, bits)
    return x ^ (x >> half)


def unscramble(layout: Layout, x: Words) -> Words:
    bits = layout.key_bits
    half = (bits + 1) // 2
    x = low_bits((x ^ (x >> half)) * pow(SECOND_MULTIPLIER, -1, 2**64), bits)
    x = (x ^ (x >> half)) * pow(FIRST_MULTIPLIER, -1, 2**64)
    return low_bits(x ^ layout.key_seed, bits)


def nisan_block(layout: Layout, index: Words) -> Words:
    """Block `index` of Nisan's generator: one affine map modulo 2^31 - 1 for each set bit, highest first."""
    start, *maps = layout.nisan_words
    x = np.full(index.shape, start, np.uint64)
    for bit in reversed(range(layout.key_bits)):
        mapped = (maps[2 * bit] * x + maps[2 * bit + 1]) % NISAN_PRIME
        x = np.where((index >> bit) & 1, mapped, x)
    return x


def halvings(layout: Layout, index: Words, hashed: Words) -> Ints:
    """How many halvings of the sampling rate an edge survives: g with probability 2^-(g+1)."""
    sampling_bits = nisan_block(layout, index) if layout.nisan else hashed
    return trailing_zeros(sampling_bits | (1 << MAX_HALVINGS))


class Placement(NamedTuple):
    """An edge's level, its three cells there, and the word that its lower end adds to them."""

    word: Words
    level: Ints
    cells: Ints  # a row for each of the three


def _distinct_cells(layout: Layout, hashed: Words) -> Ints:
    """Draw from `cells`, `cells` - 1 and `cells` - 2 places, and step over those already taken."""
    draws = []
    for taken in range(CELLS_PER_EDGE):
        fraction = low_bits(hashed >> (1 + CELL_HASH_BITS * taken), CELL_HASH_BITS)
        draws.append(signed((fraction * (layout.cells - taken)) >> CELL_HASH_BITS))
    first, second, third = draws
    second += second >= first
    third += third >= np.minimum(first, second)
    third += third >= np.maximum(first, second)
    return np.stack([first, second, third])


def level_hash_of(layout: Layout, key: Words) -> Words:
    return mix(mix(key ^ layout.cell_seed) ^ layout.level_seed)


def locate(layout: Layout, key: Words) -> Placement:
    """The word is ± (check bits, scrambled key, a count of 1), from the high bits to the low."""
    hashed = mix(key ^ layout.cell_seed)
    level_hash = level_hash_of(layout, key)

    check = level_hash >> (MAX_HALVINGS + 1)
    payload = (check << layout.key_bits) | scramble(layout, key)
    word = (payload << COUNT_BITS) | 1
    signed_word = np.where(hashed & 1, word, -word)

    octave = signed(key >> (2 * layout.vertex_bits + layout.mantissa_bits))
    level = np.minimum(halvings(layout, key, level_hash) + octave, layout.levels - 1)
    return Placement(unsigned(signed_word), level, _distinct_cells(layout, hashed))


def mantissa(layout: Layout, code: Ints) -> Ints:
    """With its leading 1. It takes CuPy arrays too."""
    return (1 << layout.mantissa_bits) | low_bits(code, layout.mantissa_bits)


def weight_class(layout: Layout, code: Ints) -> Ints:
    return (code >> layout.mantissa_bits) // layout.plane_octaves


def counter_value(layout: Layout, code: Ints) -> Ints:
    """The weight over its class's lightest, rounded to VALUE_BITS binary places. It takes CuPy arrays too."""
    if not layout.weighted:
        return mantissa(layout, code)
    octave_in_class = (code >> layout.mantissa_bits) % layout.plane_octaves
    doubled = (mantissa(layout, code) << (octave_in_class + VALUE_BITS + 1)) >> layout.mantissa_bits
    return (doubled + 1) // 2


def pair_depth(layout: Layout, pair: Words) -> Ints:
    """How many halvings of the counters' sampling rate a pair survives."""
    return np.minimum(halvings(layout, pair, mix(pair ^ layout.pair_seed)), layout.depth - 1)


def counter_block(layout: Layout, pair: Words, row: int) -> tuple[Ints, Words]:
    """The pair's block in this row of the counters, and the word that holds its signs.

    The signs take the low byte of each 16 bits, so the block comes from two of the other bytes.
    """
    signs = mix(mix(pair ^ layout.pair_seed) + (row * GOLDEN) % 2**64)
    fraction = ((signs >> 56) << 8) | low_bits(signs >> 40, 8)
    return row * layout.blocks + signed((fraction * layout.blocks) >> 16), signs


def make_rng(seed: int, *purpose: int) -> np.random.Generator:
    """A generator that depends on the seed and its purpose alone, so that a saved summary need not store one."""
    return np.random.default_rng([seed % 2**64, len(purpose), *purpose])
