"""How large the tables are. Every constant here was set by measurement: see docs/method.md."""

import math

from gpusketch.core.hashing import seed_words
from gpusketch.core.layout import BLOCK_LANES, MAX_KEY_BITS, NISAN_PRIME, Layout
from gpusketch.linear.state.weights import WeightCodec

MAX_SKETCH_VERTICES = 2 ** (MAX_KEY_BITS // 2)
SAFE_LOAD = 0.55  # edges a cell that a table clears on its own
SPARE_LEVELS = 3  # for a pair that repeats under several weights


def make_codec(weight_range: tuple[float, float] | None, epsilon: float) -> WeightCodec:
    """Rounding costs at most ε/32."""
    return WeightCodec(*weight_range, math.ceil(math.log2(16 / epsilon))) if weight_range else WeightCodec(1, 1, 0)


def oversampling(epsilon: float) -> float:
    """The heavy-hitter decoder samples an edge at this many times its leverage."""
    return 6 / epsilon**2


def make_layout(
    n: int, codec: WeightCodec, seed: int, nisan: bool = False, *, levels: int = 0, cells: int = 0, rows: int = 0,
    blocks: int = 0, depth: int = 1, plane_octaves: int = 1,
) -> Layout:  # fmt: skip
    vertex_bits = max(n - 1, 1).bit_length()
    key_bits = max(2 * vertex_bits + codec.mantissa_bits + (codec.octaves - 1).bit_length(), 24)
    words = seed_words(seed, 5 + 2 * MAX_KEY_BITS).tolist()
    nisan_words = tuple(1 + word % (NISAN_PRIME - 1) for word in words[4:]) if nisan else ()
    return Layout(
        n, vertex_bits, key_bits, codec.mantissa_bits, codec.octaves, levels, cells, rows, blocks, depth,
        plane_octaves, int(nisan), words[0], words[1], words[2], words[3], nisan_words,
    )  # fmt: skip


def levels_for(edges: float, cells: int) -> int:
    """Enough levels for the top one to clear in a table that holds this many edges."""
    return 1 + max(math.ceil(math.log2(edges / (SAFE_LOAD * cells))), 0)


def peeling_layout(n: int, epsilon: float, codec: WeightCodec, seed: int, nisan: bool) -> Layout:
    weighted = codec.mantissa_bits > 0
    most_edges = max(n, 1024) if weighted else n
    cells = max(min(math.ceil(15 / epsilon**2), 2 * most_edges, 2**20), 32)
    levels = levels_for(most_edges, cells) + weighted * (codec.octaves - 1 + SPARE_LEVELS)
    # An edge that peeling misses has leverage of the order of n / cells², so small graphs need no counters.
    rows, blocks = (2, math.ceil(7 / epsilon)) if n > 2.3 * epsilon * cells**2 else (0, 0)
    return make_layout(n, codec, seed, nisan, levels=levels, cells=cells, rows=rows, blocks=blocks, plane_octaves=3)


def heavy_hitter_layout(n: int, epsilon: float, codec: WeightCodec, seed: int, nisan: bool) -> Layout:
    rate, rows = oversampling(epsilon), 4
    blocks = min(math.ceil(96 * min(rate, max(n, 24)) / (rows * BLOCK_LANES)), 2**16)
    depth = 2 + max(math.ceil(math.log2(n / (2 * rate))), 0) + 4 * (codec.octaves > 1)
    return make_layout(n, codec, seed, nisan, rows=rows, blocks=blocks, depth=depth)


def certificate_plan(n: int, k: int, seed: int) -> tuple[Layout, WeightCodec]:
    """A cut too large for the top level has edges among those that its vertices' own tables give up."""
    cells, codec = min(max(math.ceil(1.6 * k), 40), 2**20), make_codec(None, 1)
    return make_layout(n, codec, seed, levels=levels_for(8 * n, cells), cells=cells), codec
