"""How large the tables are. A sketch merges only with one of the same sizes, so these are part of the saved format."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.ingest.forms import Coder
from gpusketch.core.checks import DEFAULT_EPSILON, MAX_WEIGHT, MIN_WEIGHT, WeightRange, check_integer
from gpusketch.core.coding import KEY_BITS, SHARD_BITS, Coding
from gpusketch.core.hashing import MAX_HALVINGS, seed_words
from gpusketch.core.layout import BLOCK_LANES, MAX_KEY_BITS, NISAN_PRIME, Layout
from gpusketch.linear.state.weights import WeightCodec

MAX_SKETCH_VERTICES = 2 ** (MAX_KEY_BITS // 2)
MIN_KEY_BITS = 24  # so that scrambling mixes well even for a few vertices
ROW_CODE_BITS = 32  # a row holds no longer code of a weight
ROUNDING_SHARE = 32  # a weight is rounded within ε over this

# The invertible Bloom lookup tables
CELLS = 15  # over ε². Tuned
MIN_CELLS = 32  # in fewer, two edges too often meet in all three cells
MAX_CELLS = 2**20  # a cell is drawn from 21 bits of hash
SAFE_LOAD = 0.55  # edges a cell that a table clears on its own; the limit for large tables is 0.81
SPARE_LEVELS = 3  # for a pair that repeats under several weights
MIN_WEIGHTED_DEGREE = 1024  # planned for, since a pair's weights count as separate edges
MAX_EVENTS = 2**40  # at one vertex. The sampling bits reach no further

# An end's count
MIN_COUNT_BITS = 6  # with fewer, a much repeated pair would fill too many ends
MAX_COUNT_BITS = 31

# The default decoder's counters
COUNTER_ROWS = 2
COUNTER_BLOCKS = 7  # over ε. Tuned
SPARING_COUNTER_BLOCKS = 3.5  # with events or a floor. bench/counters.py shows what fewer would lose
PLANE_OCTAVES = 3  # with VALUE_BITS places, a weight then takes 7 of a counter's 16 bits
COUNTERS_FROM = 2.3  # times ε·cells² vertices: an edge that peeling misses has leverage of the order of n / cells²

# The heavy-hitter decoder. Tuned
LEVERAGE_RATE = 6  # over ε²
HEAVY_HITTER_ROWS = 4
LANES_PER_RATE = 96
MIN_LANE_RATE = 24
MAX_BLOCKS = 2**16  # a block is drawn from 16 bits of hash
SPARE_DEPTH = 2
WEIGHTED_SPARE_DEPTH = 4  # a light edge among heavy ones has a far smaller leverage

# Certificates. Tuned
CELLS_PER_CUT_EDGE = 1.6
MIN_CERTIFICATE_CELLS = 40
CERTIFIED_CUT = 8  # edges for each vertex. A larger cut has edges among those that its vertices' own tables give up


class Plan(NamedTuple):
    layout: Layout
    codec: WeightCodec


def check_sketch_size(n: int) -> int:
    return check_integer("n", n, 1, MAX_SKETCH_VERTICES)


def make_codec(weight_range: WeightRange | None, epsilon: float, floor: float | None = None) -> WeightCodec:
    mantissa_bits = math.ceil(math.log2(ROUNDING_SHARE / 2 / epsilon))
    if floor is not None:
        unit = WeightCodec(floor, floor, mantissa_bits).unit
        return WeightCodec(unit, max(weight_range[1] if weight_range else MAX_WEIGHT, unit), mantissa_bits, True)
    return WeightCodec(1, 1, mantissa_bits=0) if weight_range is None else WeightCodec(*weight_range, mantissa_bits)


def make_coding(layout: Layout, codec: WeightCodec) -> Coding:
    """An end takes 32 bits if that leaves room for its count. A sketch that can have no rows needs no codes."""
    vertex_bits = layout.vertex_bits
    may_have_rows = layout.key_bits <= MAX_KEY_BITS and (layout.levels > 0 or layout.has_counters)
    code_bits = may_have_rows * (layout.mantissa_bits + (codec.octaves - 1).bit_length())
    halving_bits = (may_have_rows and layout.events) * MAX_HALVINGS.bit_length()
    edge_bits = vertex_bits + code_bits + halving_bits
    count_bits = 32 - edge_bits
    if count_bits < MIN_COUNT_BITS:
        count_bits = min(max(KEY_BITS - vertex_bits - edge_bits, MIN_COUNT_BITS), MAX_COUNT_BITS)
    lightest, heaviest, unit = np.array([codec.lightest, codec.heaviest, codec.unit], float).view(np.int64).tolist()
    bits = (vertex_bits, code_bits, halving_bits, count_bits, max(vertex_bits - SHARD_BITS, 0))
    return Coding(lightest, heaviest, unit, codec.has_floor, *bits)


def list_coder(backend: Backend, n: int) -> Coder:
    """For a list of edges with any weights, which belongs to no sketch."""
    codec = make_codec((MIN_WEIGHT, MAX_WEIGHT), DEFAULT_EPSILON)
    layout = make_layout(n, codec, seed=0)
    return Coder.of(backend, layout, make_coding(layout, codec))


def _coded_octaves(codec: WeightCodec) -> int:
    """A tiny ε may need longer codes. The count then wraps, even to 0: saved layouts have it so, and must merge."""
    return codec.octaves % (1 << (ROW_CODE_BITS - codec.mantissa_bits))


def _keyed_octaves(n: int, codec: WeightCodec) -> int:
    """Heavier edges stay in the list. With a floor, there are as many as a key has room for."""
    octaves = _coded_octaves(codec)
    spare_bits = MAX_KEY_BITS - 2 * max(n - 1, 1).bit_length() - codec.mantissa_bits
    return min(octaves, 2 ** max(spare_bits, 0)) if codec.has_floor else octaves


def leverage_rate(epsilon: float) -> float:
    """The heavy-hitter decoder samples an edge at this many times its leverage."""
    return LEVERAGE_RATE / epsilon**2


def make_layout(
    n: int,
    codec: WeightCodec,
    seed: int,
    nisan: bool = False,
    *,
    levels: int = 0,
    cells: int = 0,
    rows: int = 0,
    blocks: int = 0,
    depth: int = 1,
    plane_octaves: int = 1,
    events: bool = False,
) -> Layout:
    vertex_bits = max(n - 1, 1).bit_length()
    octaves = _keyed_octaves(n, codec)
    code_bits = codec.mantissa_bits + (octaves - 1).bit_length()
    key_seed, cell_seed, level_seed, pair_seed, *spare = seed_words(seed, 5 + 2 * MAX_KEY_BITS).tolist()
    return Layout(
        n=n,
        vertex_bits=vertex_bits,
        key_bits=max(2 * vertex_bits + code_bits, MIN_KEY_BITS),
        mantissa_bits=codec.mantissa_bits,
        octaves=octaves,
        levels=levels,
        cells=cells,
        rows=rows,
        blocks=blocks,
        depth=depth,
        plane_octaves=plane_octaves,
        nisan=nisan,
        events=events,
        key_seed=key_seed,
        cell_seed=cell_seed,
        level_seed=level_seed,
        pair_seed=pair_seed,
        nisan_words=tuple(1 + word % (NISAN_PRIME - 1) for word in spare) if nisan else (),
    )


def levels_for(edges: float, cells: int) -> int:
    """Enough levels for the top one to clear in a table that holds this many edges."""
    return 1 + max(math.ceil(math.log2(edges / (SAFE_LOAD * cells))), 0)


def peeling_layout(n: int, epsilon: float, codec: WeightCodec, seed: int, nisan: bool, events: bool = False) -> Layout:
    weighted = codec.mantissa_bits > 0
    max_degree = max(n, MIN_WEIGHTED_DEGREE) if weighted or events else n
    cells = max(min(math.ceil(CELLS / epsilon**2), 2 * max_degree, MAX_CELLS), MIN_CELLS)
    levels = levels_for(MAX_EVENTS if events else max_degree, cells)
    if weighted:
        levels += _keyed_octaves(n, codec) - 1 + SPARE_LEVELS
    layout = make_layout(n, codec, seed, nisan, levels=levels, cells=cells, plane_octaves=PLANE_OCTAVES, events=events)
    if n <= COUNTERS_FROM * epsilon * cells**2:
        return layout
    blocks = SPARING_COUNTER_BLOCKS if events or codec.has_floor else COUNTER_BLOCKS
    return replace(layout, rows=COUNTER_ROWS, blocks=math.ceil(blocks / epsilon))


def heavy_hitter_layout(n: int, epsilon: float, codec: WeightCodec, seed: int, nisan: bool) -> Layout:
    rate = leverage_rate(epsilon)
    lanes = LANES_PER_RATE * min(rate, max(n, MIN_LANE_RATE))
    blocks = min(math.ceil(lanes / (HEAVY_HITTER_ROWS * BLOCK_LANES)), MAX_BLOCKS)
    depth = SPARE_DEPTH + max(math.ceil(math.log2(n / (2 * rate))), 0)  # a complete graph's leverages are 2/n
    if _coded_octaves(codec) > 1:
        depth += WEIGHTED_SPARE_DEPTH
    return make_layout(n, codec, seed, nisan, rows=HEAVY_HITTER_ROWS, blocks=blocks, depth=depth)


def certificate_plan(n: int, k: int, seed: int) -> Plan:
    cells = min(max(math.ceil(CELLS_PER_CUT_EDGE * k), MIN_CERTIFICATE_CELLS), MAX_CELLS)
    codec = make_codec(None, 1)
    return Plan(make_layout(n, codec, seed, levels=levels_for(CERTIFIED_CUT * n, cells), cells=cells), codec)
