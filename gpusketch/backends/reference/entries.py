"""entries.cu in NumPy. core/coding.py has the bits of an entry and of an end."""

import numpy as np

from gpusketch.backends.columns import COLUMN_TYPES, LOOPS, REFUSED
from gpusketch.core import hashing
from gpusketch.core.arrays import DOUBLE_MANTISSA_BITS, Floats, Ints, Words, slices
from gpusketch.core.coding import FLAG_BITS, IS_DELETION, IS_EDGE, Coding
from gpusketch.core.hashing import GOLDEN, low_bits, mix, signed, unsigned
from gpusketch.core.layout import FAINT_BITS, Layout


def weight_codes(layout: Layout, coding: Coding, weight: Ints) -> Ints:
    """A double's bits, less those of a power of two, are its octave above that and then its mantissa."""
    dropped = DOUBLE_MANTISSA_BITS - layout.mantissa_bits
    above_unit = np.clip(weight, coding.lightest, coding.heaviest) - coding.unit
    return (above_unit + (1 << (dropped - 1))) >> dropped


def _signs(entries: Ints) -> Ints:
    return 1 - (entries & IS_DELETION)


def read_entries(coding: Coding, entries: Words) -> tuple[Ints, Ints, Ints, Ints]:
    """The two vertices, the halvings, and a change of 1, 0 or -1."""
    words = signed(entries)
    pair = words >> (FLAG_BITS + coding.halving_bits)
    halvings = low_bits(words >> FLAG_BITS, coding.halving_bits)
    return (
        pair >> coding.vertex_bits,
        low_bits(pair, coding.vertex_bits),
        halvings,
        (words & IS_EDGE) * _signs(words),
    )


def _share_of_floor(coding: Coding, weight: Ints) -> Ints:
    """A weight below the floor, over the floor, to 52 binary places."""
    octaves_below = (coding.unit >> DOUBLE_MANTISSA_BITS) - (weight >> DOUBLE_MANTISSA_BITS)
    mantissa = (1 << DOUBLE_MANTISSA_BITS) | low_bits(weight, DOUBLE_MANTISSA_BITS)
    return mantissa >> np.clip(octaves_below, 0, 63)


def _coins(layout: Layout, coding: Coding, u: Ints, v: Ints, weight: Ints, event: Words | None) -> Ints:
    """The bits of an entry that its own hash flips.

    An edge below the floor is kept with a probability of its weight over the floor, and then counts as that heavy.
    """
    code = weight_codes(layout, coding, weight)
    key = hashing.make_key(layout, u, v, code)
    hashed = hashing.level_hash_of(layout, key)
    if event is not None:
        hashed = mix(hashed ^ mix(event + GOLDEN))
    bits = np.zeros_like(u)
    if coding.halving_bits:
        room = np.maximum(layout.levels - 1 - (code >> layout.mantissa_bits), 0)  # more would not change its level
        bits |= np.minimum(hashing.halvings(layout, key, hashed), room) << FLAG_BITS
    if coding.has_floor:
        rounded = unsigned(weight >> (DOUBLE_MANTISSA_BITS - layout.mantissa_bits))
        coin = signed(mix(hashed + rounded * GOLDEN) >> (64 - DOUBLE_MANTISSA_BITS))
        bits |= IS_EDGE * (coin >= _share_of_floor(coding, weight))
    return bits


def _numbers(items: np.ndarray | None, column_type: int, step: int, part: slice) -> Floats:
    size = part.stop - part.start
    if items is None:
        return np.ones(size)
    column = items.view(COLUMN_TYPES[column_type])
    return np.broadcast_to(column[part] if step else column, size).astype(np.float64)


def make_entries(
    count: int,
    raw_u: np.ndarray,
    u_type: int,
    u_step: int,
    raw_v: np.ndarray,
    v_type: int,
    v_step: int,
    raw_weight: np.ndarray | None,
    weight_type: int,
    weight_step: int,
    raw_delta: np.ndarray | None,
    delta_type: int,
    delta_step: int,
    event: Words | None,
    sign: int,
    lightest: float,
    heaviest: float,
    words: Words,
    coding_words: Ints,
    entries: Words,
    weights: Floats | None,
    findings: Words,
) -> None:
    layout = Layout.from_words(words)
    coding = Coding(*coding_words.tolist())
    for part in slices(count):
        u = _numbers(raw_u, u_type, u_step, part)
        v = _numbers(raw_v, v_type, v_step, part)
        weight = _numbers(raw_weight, weight_type, weight_step, part)
        delta = _numbers(raw_delta, delta_type, delta_step, part)
        is_good = np.abs(delta) == 1
        for end in (u, v):
            is_good &= (end >= 0) & (end < layout.n) & (end == np.floor(end))
        is_good &= (weight == 0) | ((weight >= lightest) & (weight <= heaviest))
        if not is_good.all():
            findings[REFUSED] += 1
            return
        first, second = signed(u), signed(v)
        word = ((first << coding.vertex_bits) | second) << (coding.halving_bits + FLAG_BITS)
        word |= np.where(delta == sign, IS_EDGE, IS_EDGE | IS_DELETION)
        if coding.halving_bits or coding.has_floor:
            word ^= _coins(layout, coding, first, second, weight.view(np.int64), None if event is None else event[part])
        entries[part] = word * ((first != second) & (weight != 0))
        if weights is not None:
            weights[part] = weight
        findings[LOOPS] += np.uint64(np.count_nonzero(first == second))


def count_faint(count: int, coding_words: Ints, entries: Words, weight: Ints, degrees: Words, octaves: Words) -> None:
    """Each vertex has two counters: its weight below the floor, rounded up; and how many such edges were kept."""
    coding = Coding(*coding_words.tolist())
    which = np.flatnonzero((entries != 0) & (weight < coding.unit))
    u, v, _, change = read_entries(coding, entries[which])
    sign = _signs(signed(entries[which]))
    units = sign * ((_share_of_floor(coding, weight[which]) >> (DOUBLE_MANTISSA_BITS - FAINT_BITS)) + 1)
    terms = unsigned(np.column_stack([units, change]))
    exponents = weight[which] >> DOUBLE_MANTISSA_BITS
    for end in (u, v):
        np.add.at(degrees, end, terms)
    np.add.at(octaves, exponents, sign.view(np.uint64))
