"""entries.cu in NumPy.

An *entry* is one word of the edge list: lower vertex, higher vertex, level and a signed count, from the high bits to
the low. Sorting the words therefore brings a pair's entries together. A weight is kept beside its word, exactly.
"""

from typing import NamedTuple

import numpy as np

from gpusketch.core import hashing
from gpusketch.core.arrays import DOUBLE_MANTISSA_BITS, Ints, Mask, Words, slices
from gpusketch.core.hashing import GOLDEN, low_bits, mix, signed, unsigned
from gpusketch.core.layout import FAINT_BITS, Coding, Layout


class _Entries(NamedTuple):
    low: Ints
    high: Ints
    level: Ints
    copies: Ints
    code: Ints


def _weight_code(layout: Layout, coding: Coding, weight: Ints) -> Ints:
    """A double's bits, less those of a power of two, are its octave above that and then its mantissa."""
    dropped = DOUBLE_MANTISSA_BITS - layout.mantissa_bits
    above_unit = np.clip(weight, coding.lightest, coding.heaviest) - coding.unit
    return (above_unit + (1 << (dropped - 1))) >> dropped


def _read(layout: Layout, coding: Coding, entries: Ints, weight: Ints | None) -> _Entries:
    low, high, _ = hashing.split_key(layout, coding.pairs(entries))
    code = np.zeros_like(entries) if weight is None else _weight_code(layout, coding, weight)
    return _Entries(low, high, coding.levels(entries), coding.counts(entries), code)


def _share_of_floor(coding: Coding, weight: Ints) -> Ints:
    """A weight below the floor, over the floor, to 52 binary places."""
    octaves_below = (coding.unit >> DOUBLE_MANTISSA_BITS) - (weight >> DOUBLE_MANTISSA_BITS)
    mantissa = (1 << DOUBLE_MANTISSA_BITS) | low_bits(weight, DOUBLE_MANTISSA_BITS)
    return mantissa >> np.clip(octaves_below, 0, 63)


def _plane(layout: Layout, entries: _Entries) -> Ints:
    pair = hashing.make_key(layout, entries.low, entries.high)
    return hashing.pair_depth(layout, pair) + hashing.weight_class(layout, entries.code)


def _levels(layout: Layout, coding: Coding, a: Ints, b: Ints, weight: Ints | None, event: Words | None) -> Ints:
    """An event's id enters its level's hash, so that a pair's events are sampled one by one.

    An edge below the floor is kept with a probability of its weight over the floor, and then counts as that heavy.
    """
    code = np.zeros_like(a) if weight is None else _weight_code(layout, coding, weight)
    key = hashing.make_key(layout, a, b, code)
    hashed = hashing.level_hash_of(layout, key)
    if event is not None:
        hashed = mix(hashed ^ mix(event + GOLDEN))
    level = np.minimum(hashing.halvings(layout, key, hashed) + (code >> layout.mantissa_bits), layout.levels - 1)
    if weight is not None and coding.has_floor:
        rounded = unsigned(weight >> (DOUBLE_MANTISSA_BITS - layout.mantissa_bits))
        coin = signed(mix(hashed + rounded * GOLDEN) >> (64 - DOUBLE_MANTISSA_BITS))
        is_faint = (a != b) & (weight > 0) & (weight < coding.unit)
        level[is_faint & (coin >= _share_of_floor(coding, weight))] = layout.levels
    return level


def weight_codes(count: int, weight: Ints, words: Words, coding_words: Ints, codes: Ints) -> None:
    codes[:] = _weight_code(Layout.from_words(words), Coding(*coding_words.tolist()), weight)


def make_entries(
    count: int,
    u: Ints,
    v: Ints,
    stride: int,
    weight: Ints | None,
    delta: Ints | None,
    sign: int,
    event: Words | None,
    words: Words,
    coding_words: Ints,
    entries: Ints,
) -> None:
    layout = Layout.from_words(words)
    coding = Coding(*coding_words.tolist())
    for part in slices(count):
        a = signed(u[::stride][part])
        b = signed(v[::stride][part])
        weights = None if weight is None else weight[part]
        change = sign * (a != b) * (1 if delta is None else delta[part]) * (1 if weights is None else weights > 0)
        events = None if event is None else event[part]
        level = _levels(layout, coding, a, b, weights, events) if coding.level_bits else 0
        pair = signed(hashing.make_key(layout, a, b))
        entries[part] = coding.with_counts(((pair << coding.level_bits) | level) << coding.count_bits, change)


def apply_floor(
    count: int, words: Words, coding_words: Ints, entries: Ints, weight: Ints, degrees: Words, octaves: Words
) -> None:
    """Each vertex has two counters: its weight below the floor, rounded up; and how many such edges were kept."""
    layout = Layout.from_words(words)
    coding = Coding(*coding_words.tolist())
    which = np.flatnonzero((coding.counts(entries) != 0) & (weight < coding.unit))
    faint = _read(layout, coding, entries[which], None)
    kept = faint.level < layout.levels
    units = faint.copies * ((_share_of_floor(coding, weight[which]) >> (DOUBLE_MANTISSA_BITS - FAINT_BITS)) + 1)
    for end in (faint.low, faint.high):
        np.add.at(degrees.reshape(-1), 2 * end, unsigned(units))
        np.add.at(degrees.reshape(-1), 2 * end + 1, unsigned(kept * faint.copies))
    np.add.at(octaves, weight[which] >> DOUBLE_MANTISSA_BITS, unsigned(faint.copies))
    weight[which] = coding.unit
    entries[which[~kept]] = 0


def _both_have_rows(has_row: np.ndarray, layers: int, layer: Ints, entries: _Entries) -> Mask:
    """The mask's last layer is empty, and stands for all higher ones."""
    layer = np.minimum(layer, layers)
    has_row = has_row.reshape(layers + 1, -1)
    return (has_row[layer, entries.low] & has_row[layer, entries.high]) != 0


def route_entries(
    count: int,
    entries: Ints,
    weight: Ints | None,
    words: Words,
    coding_words: Ints,
    levels: int,
    has_cells: np.ndarray | None,
    planes: int,
    has_counters: np.ndarray | None,
    moves: np.ndarray,
    stays: np.ndarray,
) -> None:
    layout = Layout.from_words(words)
    coding = Coding(*coding_words.tolist())
    for part in slices(count):
        own = _read(layout, coding, entries[part], None if weight is None else weight[part])
        fits = (own.code >> layout.mantissa_bits) < layout.octaves
        if has_cells is not None:
            fits &= _both_have_rows(has_cells, levels, own.level, own)
        if has_counters is not None:
            fits &= _both_have_rows(has_counters, planes, _plane(layout, own), own)
        moves[part] = fits & (own.copies != 0)
        stays[part] = ~fits & (own.copies != 0)


def count_entries(
    count: int,
    entries: Ints,
    weight: Ints | None,
    words: Words,
    coding_words: Ints,
    levels: int,
    planes: int,
    by_level: Words,
    by_plane: Words,
) -> None:
    layout = Layout.from_words(words)
    coding = Coding(*coding_words.tolist())
    for part in slices(count):
        own = _read(layout, coding, entries[part], None if weight is None else weight[part])
        change = unsigned(np.sign(own.copies))
        for counts, layers, layer in ((by_level, levels, own.level), (by_plane, planes, _plane(layout, own))):
            inside = layer < layers
            for end in (own.low, own.high):
                np.add.at(counts.reshape(-1), (layer * layout.n + end)[inside], change[inside])


def add_repeats(
    count: int,
    entries: Ints,
    weight: Ints | None,
    words: Words,
    coding_words: Ints,
    totals: Ints,
    is_present: np.ndarray,
) -> None:
    """The k-th place of a group gets what is left of its total once k places are full."""
    coding = Coding(*coding_words.tolist())
    starts_group = np.diff(entries >> coding.count_bits, prepend=-1) != 0
    if weight is not None:
        starts_group[1:] |= weight[1:] != weight[:-1]
    firsts = np.flatnonzero(starts_group)
    group = np.cumsum(starts_group) - 1
    total = np.add.reduceat(coding.counts(entries), firsts)[group]
    rank = np.arange(count) - firsts[group]
    own = np.sign(total) * np.clip(np.abs(total) - rank * coding.max_count, 0, coding.max_count)
    totals[:] = coding.with_counts(entries, own)
    is_present[:] = own != 0


def unpack_entries(
    count: int,
    entries: Ints,
    weight: Ints | None,
    words: Words,
    coding_words: Ints,
    u: Ints,
    v: Ints,
    code: Ints | None,
    delta: Ints,
    level: Ints,
) -> None:
    layout = Layout.from_words(words)
    coding = Coding(*coding_words.tolist())
    for part in slices(count):
        own = _read(layout, coding, entries[part], None if weight is None else weight[part])
        u[part] = own.low
        v[part] = own.high
        delta[part] = own.copies
        level[part] = own.level
        if code is not None:
            code[part] = own.code
