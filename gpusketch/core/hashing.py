"""hashing.cuh in NumPy. Hashes are uint64 and wrap; indices are int64."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.protocol import Array
from gpusketch.core.layout import NISAN_PRIME, VALUE_BITS, Layout

FIRST, SECOND = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
GOLDEN = 0x9E3779B97F4A7C15
ONES = 0x0001000100010001


def unsigned(x: Array) -> Array:
    return x.astype(np.uint64)


def signed(x: Array) -> Array:
    return x.astype(np.int64)


def low_bits(x: Array, bits: int) -> Array:
    return x & (1 << bits) - 1


def trailing_zeros(x: Array) -> Array:
    return signed(np.bitwise_count(~x & x - 1))


def mix(x: Array) -> Array:
    """The SplitMix64 finalizer. It takes CuPy arrays too."""
    x = (x ^ x >> np.uint64(30)) * np.uint64(FIRST)
    x = (x ^ x >> np.uint64(27)) * np.uint64(SECOND)
    return x ^ x >> np.uint64(31)


def seed_words(seed: int, count: int) -> np.ndarray:
    """SplitMix64's output for a seed: unlike NumPy's generators, it cannot change under a stored file."""
    start = mix(np.array([seed % 2**64], np.uint64))
    return mix(start + np.arange(1, count + 1, dtype=np.uint64) * GOLDEN)


def scramble(layout: Layout, key: Array) -> Array:
    bits, half = layout.key_bits, (layout.key_bits + 1) // 2
    x = low_bits((key ^ layout.key_seed) * FIRST, bits)
    x = low_bits((x ^ x >> half) * SECOND, bits)
    return x ^ x >> half


def unscramble(layout: Layout, x: Array) -> Array:
    bits, half = layout.key_bits, (layout.key_bits + 1) // 2
    x = low_bits((x ^ x >> half) * pow(SECOND, -1, 2**64), bits)
    return low_bits((x ^ x >> half) * pow(FIRST, -1, 2**64) ^ layout.key_seed, bits)


def make_key(layout: Layout, a: Array, b: Array, code: Array | int = 0) -> Array:
    bits = layout.vertex_bits
    return unsigned((code << bits | signed(np.minimum(a, b))) << bits | np.maximum(a, b))


def split_key(layout: Layout, key: Array) -> tuple[Array, Array, Array]:
    """Lower vertex, higher vertex and weight code. It takes CuPy arrays too."""
    bits = layout.vertex_bits
    return low_bits(key >> bits, bits), low_bits(key, bits), key >> 2 * bits


def nisan_block(layout: Layout, index: Array) -> Array:
    start, *maps = layout.nisan_words
    x = np.full(index.shape, start, np.uint64)
    for bit in reversed(range(layout.key_bits)):
        x = np.where(index >> bit & 1, (maps[2 * bit] * x + maps[2 * bit + 1]) % NISAN_PRIME, x)
    return x


def halvings(layout: Layout, index: Array, hashed: Array) -> Array:
    return trailing_zeros((nisan_block(layout, index) if layout.nisan else hashed) | 1 << 39)


class Placement(NamedTuple):
    word: Array
    level: Array
    cells: Array  # 3 rows


def locate(layout: Layout, key: Array) -> Placement:
    hashed = mix(key ^ layout.cell_seed)
    level_hash = mix(hashed ^ layout.level_seed)
    a, b, c = (signed(low_bits(hashed >> 1 + 21 * k, 21) * (layout.cells - k) >> 21) for k in range(3))
    b += b >= a
    c += c >= np.minimum(a, b)
    c += c >= np.maximum(a, b)
    word = (level_hash >> 40 << layout.key_bits | scramble(layout, key)) << 16 | 1
    octave = signed(key >> 2 * layout.vertex_bits + layout.mantissa_bits)
    level = np.minimum(halvings(layout, key, level_hash) + octave, layout.levels - 1)
    return Placement(np.where(hashed & 1, word, -word), level, np.stack([a, b, c]))


def mantissa(layout: Layout, code: Array) -> Array:
    return 1 << layout.mantissa_bits | low_bits(code, layout.mantissa_bits)


def counter_value(layout: Layout, code: Array) -> Array:
    """It takes CuPy arrays too."""
    if not layout.mantissa_bits:
        return mantissa(layout, code)
    scaled = mantissa(layout, code) << (code >> layout.mantissa_bits) % layout.plane_octaves + VALUE_BITS + 1
    return ((scaled >> layout.mantissa_bits) + 1) // 2


def pair_depth(layout: Layout, pair: Array) -> Array:
    return np.minimum(halvings(layout, pair, mix(pair ^ layout.pair_seed)), layout.depth - 1)


def counter_block(layout: Layout, pair: Array, row: int) -> tuple[Array, Array]:
    """The pair's block in this row of the heavy-hitter sketch, and the word that holds its signs."""
    signs = mix(mix(pair ^ layout.pair_seed) + row * GOLDEN % 2**64)
    return row * layout.blocks + signed((signs >> 56 << 8 | low_bits(signs >> 40, 8)) * layout.blocks >> 16), signs
