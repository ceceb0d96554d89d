"""gather.cu in NumPy."""

from typing import NamedTuple, TypeAlias

import numpy as np

from gpusketch.backends.gather_kernels import CoverageTables, Known, Layers, Listed
from gpusketch.backends.records import Numbering
from gpusketch.backends.reference.graphs import owners_of
from gpusketch.backends.reference.rows import add_to_counters, level_of_end, plane_of_end
from gpusketch.core import hashing
from gpusketch.core.arrays import DOUBLE_MANTISSA_BITS, DOUBLE_ONE, Floats, Ints, Mask, Words
from gpusketch.core.coding import LAYER_BITS, PLACE_BITS, Coding, End
from gpusketch.core.coins import coin_of
from gpusketch.core.hashing import low_bits, signed, unsigned
from gpusketch.core.layout import BAND_OCTAVES, Layout

MIN_PROBABILITY = 2.0**-45  # keeps a weight finite if the subtractions cancel

Keyed: TypeAlias = tuple[Ints, Ints, Ints]  # keys, levels and multiplicities


def mark_rows(count: int, index: Ints, is_active: np.ndarray, is_used: np.ndarray) -> None:
    is_active[index >> (PLACE_BITS + LAYER_BITS)] = 1
    is_used[low_bits(index >> PLACE_BITS, LAYER_BITS)] = 1


def place_rows(count: int, index: Ints, vertices: Numbering, rank: Ints, places: Ints) -> None:
    row = rank[low_bits(index >> PLACE_BITS, LAYER_BITS)]
    index = index[row >= 0]
    places[row[row >= 0], vertices.numbers_of(index >> (PLACE_BITS + LAYER_BITS))] = low_bits(index, PLACE_BITS)


def _place_of(rows: Layers, layer: Ints | int, vertex: Ints) -> Ints:
    inside = np.minimum(layer, rows.layers - 1)
    place = inside * rows.vertices + vertex if rows.places is None else rows.places[inside, vertex]
    return np.where(layer < rows.layers, place, -1)


def _allows(rows: Layers, layer: Ints, vertex: Ints) -> Mask:
    """Where the sketch has no such kind, no end needs one."""
    return _place_of(rows, layer, vertex) >= 0 if rows.layers else np.ones(len(vertex), bool)


def _weight_of_code(layout: Layout, code: Ints) -> Floats:
    return ((signed(code) << (DOUBLE_MANTISSA_BITS - layout.mantissa_bits)) + DOUBLE_ONE).view(np.float64)


class _Ends(NamedTuple):
    vertex: Ints  # by its number
    end: End
    weight: Floats  # of one copy

    def keys(self, layout: Layout, vertices: Numbering) -> Words:
        return hashing.make_key(layout, vertices.ids_of(self.vertex), self.end.other, self.end.code)


def _listed_ends(listed: Listed) -> _Ends:
    coding = Coding(*listed.coding_words.tolist())
    end = coding.read(listed.ends.view(coding.end_type))
    weight = (
        _weight_of_code(Layout.from_words(listed.layout_words), end.code) if listed.weights is None else listed.weights
    )
    return _Ends(listed.first + owners_of(listed.starts), end, weight)


def _known_ends(layout: Layout, known: Known) -> _Ends:
    if known.starts is None or known.words is None:
        return _Ends(np.zeros(0, np.int64), End(*np.zeros((4, 0), np.int64)), np.zeros(0))
    code_bits = layout.key_bits - 2 * layout.vertex_bits
    code = low_bits(known.words >> LAYER_BITS, code_bits)
    other = low_bits(known.words >> (LAYER_BITS + code_bits), layout.vertex_bits)
    halvings = low_bits(known.words, LAYER_BITS) - (code >> layout.mantissa_bits)
    copies = np.ones_like(other) if known.copies is None else known.copies
    return _Ends(owners_of(known.starts), End(other, code, halvings, copies), _weight_of_code(layout, code))


def choose_listed(
    listed: Listed, counters: Layers, cells: Layers, labels: Ints | None, is_chosen: np.ndarray, counts: Ints
) -> None:
    layout = Layout.from_words(listed.layout_words)
    ends = _listed_ends(listed)
    vertex, end, _ = ends
    key = ends.keys(layout, listed.vertices)
    other = listed.vertices.numbers_of(end.other)
    chosen = (end.code >> layout.mantissa_bits) < layout.octaves
    chosen &= _allows(cells, level_of_end(layout, key, end), other)
    chosen &= _allows(counters, plane_of_end(layout, key, end), other)
    if labels is not None:
        chosen = (labels[vertex] != labels[other]) & (chosen | (vertex < other))
    is_chosen[: len(chosen)] = chosen
    np.add.at(counts, 1 + vertex[chosen], 1)


def list_edges(listed: Listed, is_chosen: np.ndarray, offsets: Ints, edges: Keyed, others: Ints) -> None:
    layout = Layout.from_words(listed.layout_words)
    ends = _listed_ends(listed)
    chosen = is_chosen[: len(ends.vertex)] > 0
    key = ends.keys(layout, listed.vertices)
    own = slice(offsets[listed.first], offsets[listed.first + listed.size])
    keys, levels, multiplicity, others = (column[own] for column in (*edges, others))
    keys[:] = key[chosen]
    levels[:] = level_of_end(layout, key, ends.end)[chosen] if layout.levels else 0
    multiplicity[:] = ends.end.copies[chosen]
    others[:] = ends.end.other[chosen]


def unpack_edges(count: int, edges: Keyed, vertices: Numbering, words: Words, u: Ints, v: Ints, weight: Floats) -> None:
    layout = Layout.from_words(words)
    keys, _, multiplicity = edges
    low, high, code = hashing.split_key(layout, keys)
    u[:] = vertices.numbers_of(low)
    v[:] = vertices.numbers_of(high)
    weight[:] = _weight_of_code(layout, code) * multiplicity


def key_ends(
    count: int,
    edges: Keyed,
    holders: Ints | None,
    vertices: Numbering,
    layout_words: Words,
    words: Ints,
    copies: Ints | None,
    has_repeats: np.ndarray,
) -> None:
    layout = Layout.from_words(layout_words)
    keys, levels, multiplicity = edges
    low, high, code = hashing.split_key(layout, keys)
    sides = (low, high) if holders is None else (holders,)
    for side, own in enumerate(sides):
        pair = (signed(vertices.numbers_of(own)) << layout.vertex_bits) | (low ^ high ^ own)
        places = slice(side, len(sides) * count, len(sides))
        words[places] = (((pair << (layout.key_bits - 2 * layout.vertex_bits)) | code) << LAYER_BITS) | levels
        if copies is not None:
            copies[places] = multiplicity
    has_repeats |= (multiplicity != 1).any()


def _cover(
    layout: Layout, coverage: CoverageTables, a: Ints, b: Ints, code: Ints, level: Ints
) -> tuple[Floats, Floats, Mask]:
    """The probability of each pair's covered levels, that of the others above its own, and whether its own is covered.

    A level is covered for a pair if either end's cluster cleared there in a round in which the two were apart. An edge
    that is too heavy for the rows, or for which an end has no counters, is listed whatever its level.
    """
    probability, lost_above, is_verified = np.ones(len(a)), np.zeros(len(a)), np.ones(len(a), bool)
    if coverage.open_levels is None or coverage.first_cleared is None or coverage.shares is None:
        return probability, lost_above, is_verified
    octave = code >> layout.mantissa_bits
    plane = hashing.weight_class(layout, code)
    is_sampled = (octave < layout.octaves) & _allows(coverage.counters, plane, a) & _allows(coverage.counters, plane, b)
    is_sampled |= not layout.weighted
    apart = np.ones(len(a), np.int64)
    for labels in () if coverage.clusters is None else coverage.clusters.reshape(coverage.contractions, -1):
        apart += labels[a] != labels[b]
    for own, cleared, shares in zip(coverage.open_levels, coverage.first_cleared, coverage.shares, strict=True):
        is_uncovered = is_sampled & (np.minimum(cleared[a], cleared[b]) >= apart)
        share = is_uncovered * shares[np.minimum(octave, layout.octaves - 1)]
        probability -= share
        lost_above += share * (own > level)
        is_verified &= ~is_uncovered | (own != level)
    return np.maximum(probability, MIN_PROBABILITY), lost_above, is_verified


def cover_edges(
    count: int, edges: Keyed, vertices: Numbering, coverage: CoverageTables, words: Words, probability: Floats
) -> None:
    layout = Layout.from_words(words)
    keys, levels, _ = edges
    low, high, code = hashing.split_key(layout, keys)
    chance, _, is_verified = _cover(layout, coverage, vertices.numbers_of(low), vertices.numbers_of(high), code, levels)
    probability[:] = is_verified * chance


def _merged(listed: Listed, known: Known) -> tuple[_Ends, Mask]:
    """The listed and the known ends in order of pair, and which is the first of each pair."""
    parts = (_listed_ends(listed), _known_ends(Layout.from_words(listed.layout_words), known))
    vertex, weight, *columns = map(
        np.concatenate, zip(*((own.vertex, own.weight, *own.end) for own in parts), strict=True)
    )
    pair = vertex * listed.vertices.n + End(*columns).other
    order = np.argsort(pair, kind="stable")
    order = order[(vertex[order] >= listed.first) & (vertex[order] < listed.first + listed.size)]
    ends = _Ends(vertex[order], End(*(column[order] for column in columns)), weight[order])
    return ends, np.diff(pair[order], prepend=-1) > 0


def count_pairs(listed: Listed, known: Known, counts: Ints, findings: Words) -> None:
    (vertex, end, _), is_first = _merged(listed, known)
    np.add.at(counts, 1 + vertex[is_first], 1)
    totals = findings.view(np.int64)
    totals[:2] += len(vertex), end.copies.sum()
    totals[2:] = end.copies.max(initial=totals[2]), (-end.copies).max(initial=totals[3])


def gather_pairs(
    listed: Listed,
    known: Known,
    coverage: CoverageTables,
    starts: Ints,
    others: Ints,
    weight: Floats,
    truth: Floats | None,
    coin: Floats,
    variance_share: Floats | None,
) -> None:
    """After g halvings, an edge has a place between 2^-(g+1) and 2^-g. Its coin is that place among the covered."""
    layout = Layout.from_words(listed.layout_words)
    ends, is_first = _merged(listed, known)
    vertex, end, one_copy = ends
    other = listed.vertices.numbers_of(end.other)
    key = ends.keys(layout, listed.vertices)
    hashed = hashing.level_hash_of(layout, key)
    survived = end.halvings if layout.events else hashing.halvings(layout, key, hashed)
    probability, lost_above, _ = _cover(layout, coverage, vertex, other, end.code, level_of_end(layout, key, end))

    pair = np.cumsum(is_first) - 1
    own = one_copy * end.copies / probability
    pair_weight, pair_truth = np.bincount(pair, own), np.bincount(pair, one_copy * end.copies)
    places = slice(starts[listed.first], starts[listed.first + listed.size])
    others[places] = other[is_first]
    weight[places] = pair_weight
    if truth is not None:
        truth[places] = pair_truth

    fraction = coin_of(hashed).astype(np.float64)
    firsts = np.flatnonzero(is_first)
    lowest_hash, highest_hash = (extreme.reduceat(hashed, firsts) for extreme in (np.minimum, np.maximum))
    is_one_draw = np.bincount(pair, end.copies) == 1 if layout.events else lowest_hash == highest_hash
    own_coin = np.minimum(((1 + fraction) * 0.5 ** (survived + 1) - lost_above) / probability, 1 - 2.0**-24)
    coin[places] = np.where(is_one_draw, own_coin[firsts], coin_of(hashing.mix(highest_hash)))
    if variance_share is not None:
        draws = end.copies if layout.events else 1
        relative_variance = np.bincount(pair, (own / pair_weight[pair]) ** 2 * (1 - probability) / draws)
        of_one_draw = 1 - pair_truth / pair_weight
        variance_share[places] = relative_variance / np.where(of_one_draw > 0, of_one_draw, np.inf)


def unknown_degrees(count: int, degrees: Layers, bands: int, known: Known, words: Words, out: Floats) -> None:
    """Within its band of octaves a weight is a whole number, so the subtraction is exact."""
    layout = Layout.from_words(words)
    assert degrees.pool is not None
    place = _place_of(degrees, 0, np.arange(count))
    units = np.zeros((count, layout.bands), np.int64)
    units[place >= 0] = degrees.pool[place[place >= 0], : layout.bands].view(np.int64)
    vertex, end, _ = _known_ends(layout, known)
    band, octave_in_band = np.divmod(end.code >> layout.mantissa_bits, BAND_OCTAVES)
    np.subtract.at(units, (vertex, band), end.copies * (hashing.mantissa(layout, end.code) << octave_in_band))
    out[:] = units @ 2.0 ** (BAND_OCTAVES * np.arange(layout.bands) - layout.mantissa_bits)


def unknown_counters(vertices: Numbering, counters: Layers, known: Known, words: Words, out: Words) -> None:
    layout = Layout.from_words(words)
    assert counters.pool is not None
    out[:] = 0
    for plane, rows in enumerate(out):
        place = _place_of(counters, plane, np.arange(vertices.size))
        rows[place >= 0] = counters.pool[place[place >= 0]]
    vertex, end, _ = _known_ends(layout, known)
    own = vertices.ids_of(vertex)
    pair = hashing.make_key(layout, own, end.other)
    value = np.where(own < end.other, -end.copies, end.copies) * hashing.counter_value(layout, end.code)
    add_to_counters(layout, out, plane_of_end(layout, pair, end) * vertices.size + vertex, pair, unsigned(value))
