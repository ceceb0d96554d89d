"""peel.cu in NumPy.

Each table is an invertible Bloom lookup table (Goodrich and Mitzenmacher, 2011) whose cell is one 64-bit word. An edge
adds ± (payload · 2^16 + 1) to three cells, where the payload is check bits above its scrambled key. A cell is *pure* if
it holds one edge, any number of times. Then, modulo 2^64,

    value = count · payload · 2^16 + count,

so the low 16 bits give the count, and dividing the rest by the count gives the payload.
"""

from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends.kernels import ClusterTables
from gpusketch.backends.reference.gather import Keyed
from gpusketch.backends.reference.rows import add_to_tables
from gpusketch.core import hashing
from gpusketch.core.arrays import Floats, Ints, Mask, Words, ranges, slices
from gpusketch.core.hashing import CELLS_PER_EDGE, Placement, signed, unsigned
from gpusketch.core.layout import COUNT_BITS, MAX_GUESSED_BITS, MAX_KEY_BITS, Layout

NEWTON_STEPS = 4  # 3 correct bits become 48


class _Edges(NamedTuple):
    """Where some edges are stored: their cells and word, and the tables of their two ends."""

    placement: Placement
    low_table: Ints
    high_table: Ints
    on_level: Mask  # an edge has one level. An event may have any, from its weight's octave up

    def leave(self, table: Ints) -> Mask:
        """Whether the table holds the edge. With both ends inside, it has cancelled."""
        return self.on_level & ((self.low_table == table) != (self.high_table == table))

    def word_in(self, table: Ints) -> Words:
        return np.where(self.low_table == table, self.placement.word, -self.placement.word)


class _Addressing(NamedTuple):
    """Table t belongs to cluster t % clusters, on level first_level + t // clusters."""

    layout: Layout
    labels: Ints
    clusters: int
    first_level: int

    @classmethod
    def of(cls, tables: ClusterTables) -> Self:
        layout = Layout.from_words(tables.layout_words)
        labels = np.arange(layout.n) if tables.labels is None else tables.labels
        return cls(layout, labels, tables.clusters, tables.first_level)

    def level_of(self, table: Ints) -> Ints:
        return self.first_level + table // self.clusters

    def place(self, key: Words, level: Ints) -> _Edges:
        placement = hashing.locate(self.layout, key)
        low, high, code = hashing.split_key(self.layout, signed(key))
        first_table = (signed(level) - self.first_level) * self.clusters
        on_level = (code >> self.layout.mantissa_bits) <= level if self.layout.events else placement.level == level
        return _Edges(placement, first_table + self.labels[low], first_table + self.labels[high], on_level)


def _inverse(odd: Words) -> Words:
    """1 / odd, modulo 2^48. An odd number is its own inverse modulo 8, and each Newton step doubles the bits."""
    inverse = odd
    for _ in range(NEWTON_STEPS):
        inverse = inverse * (2 - odd * inverse)
    return inverse


def _candidate_keys(layout: Layout, value: Words) -> tuple[Ints, Words]:
    """The keys that each value could hold if its cell were pure, after the value that each belongs to.

    Write count = odd · 2^t. The odd part has an inverse. The factor 2^t has pushed the payload's top t bits out of the
    word: check bits go first, and any bits of the key that follow them are guessed.
    """
    count = signed(value.astype(np.int16))
    twos = hashing.trailing_zeros(unsigned(count) | (1 << COUNT_BITS))
    lost_bits = np.maximum(layout.key_bits + twos - MAX_KEY_BITS, 0)
    guesses = np.where((count != 0) & (lost_bits <= MAX_GUESSED_BITS), 1 << lost_bits, 0)

    owner = np.repeat(np.arange(len(value)), guesses)
    guess = ranges(np.zeros_like(guesses), guesses)
    count = count[owner]
    twos = twos[owner]
    known_bits = layout.key_bits - lost_bits[owner]

    odd_times_payload = (value[owner] - unsigned(count)) >> unsigned(COUNT_BITS + twos)
    payload = odd_times_payload * _inverse(unsigned(count >> twos))
    scrambled = unsigned(guess << known_bits) | (payload & unsigned((1 << known_bits) - 1))
    return owner, hashing.unscramble(layout, scrambled)


def _is_edge(layout: Layout, key: Words) -> Mask:
    low, high, code = hashing.split_key(layout, key)
    return (low < high) & (high < layout.n) & ((code >> layout.mantissa_bits) < layout.octaves)


def _decode(addressing: _Addressing, value: Words, table: Ints, cell: Ints) -> tuple[Ints, Words, Ints]:
    """Which of these cells are pure, and their edges' keys and multiplicities."""
    layout = addressing.layout
    owner, key = _candidate_keys(layout, value)

    is_edge = _is_edge(layout, key)
    owner = owner[is_edge]
    key = key[is_edge]

    # Hash the candidate again: it must belong in this cell, and account for the whole value.
    edges = addressing.place(key, addressing.level_of(table[owner]))
    word = edges.word_in(table[owner])
    multiplicity = signed(value[owner].astype(np.int16)) * word.astype(np.int16)  # the word's own count is ±1
    belongs = edges.leave(table[owner]) & (edges.placement.cells == cell[owner]).any(axis=0)
    is_pure = belongs & (word * unsigned(multiplicity) == value[owner])
    return owner[is_pure], key[is_pure], multiplicity[is_pure]


def append(found: Words, *lists: tuple[np.ndarray, np.ndarray]) -> None:
    """Add items to output lists, as far as there is room, and count them all in `found`."""
    start = int(found[0])
    for out, items in lists:
        room = out[start : start + len(items)]
        room[:] = items[: len(room)]
    found += len(lists[0][1])


def survey_tables(
    tables: ClusterTables, hopeless_load: float, has_begun: np.ndarray, used: Ints, counts: Floats
) -> None:
    """Signs are random, so a table's squared counts add up to three times its edges."""
    width = tables.cells.shape[1]
    sizes = np.sort(np.abs(signed(tables.cells.astype(np.int16))), axis=1)
    squares = (sizes * sizes).sum(axis=1)
    used[:] = np.count_nonzero(tables.cells, axis=1)
    counts[:] = sizes[:, -1], sizes[:, -CELLS_PER_EDGE], sizes.mean(axis=1), squares
    is_hopeful = (used < width) | (squares <= CELLS_PER_EDGE * hopeless_load * width)
    is_due = tables.is_due[: tables.cells.size].reshape(-1, width)
    is_due[:] = np.where(has_begun[:, None], is_due, is_hopeful[:, None] & (tables.cells != 0))
    has_begun |= is_hopeful


def _low_end_reports(key: Words, turn: int) -> Mask:
    return (signed(key) & 1) == turn


def _seem_to_report(addressing: _Addressing, value: Words, table: Ints, turn: int) -> Ints:
    """Which cells read, with no guess, as an edge of which the table's cluster has just the end for this turn."""
    owner, key = _candidate_keys(addressing.layout, value)
    is_read = _is_edge(addressing.layout, key) & (np.bincount(owner)[owner] == 1)
    owner = owner[is_read]
    ends = hashing.split_key(addressing.layout, signed(key[is_read]))[:2]
    has_low, has_high = (addressing.labels[own] == table[owner] % addressing.clusters for own in ends)
    return owner[(has_low != has_high) & (has_low == _low_end_reports(key[is_read], turn))]


def find_pure(tables: ClusterTables, turn: int, capacity: int, found: Words, edges: Keyed) -> None:
    addressing = _Addressing.of(tables)
    width = addressing.layout.cells
    values = tables.cells.reshape(-1)
    keys, levels, multiplicity = edges
    due = np.flatnonzero(tables.is_due[: len(values)] & (values != 0))
    tables.is_due[:] = 0
    for part in slices(len(due)):
        place = due[part]
        table, cell = np.divmod(place, width)
        tables.is_due[place[_seem_to_report(addressing, values[place], table, 1 - turn)]] = 1
        pure, key, copies = _decode(addressing, values[place], table, cell)
        place, table = place[pure], table[pure]
        level = addressing.level_of(table)
        named = addressing.place(key, level)
        is_here = table == np.where(_low_end_reports(key, turn), named.low_table, named.high_table)
        tables.is_due[place[~is_here]] = 1

        # An edge has three cells in a table. Of those in which it stands alone, the first reports it.
        others = table * width + named.placement.cells
        reports = is_here & ~((values[others] == values[place]) & (others < place)).any(axis=0)
        append(found, (keys, key[reports]), (levels, level[reports]), (multiplicity, copies[reports]))


def remove_edges(count: int, edges: Keyed, holders: Ints | None, bounds: Words | None, tables: ClusterTables) -> None:
    addressing = _Addressing.of(tables)
    taken = slice(None) if bounds is None else slice(*bounds.tolist())
    keys, levels, multiplicity = (column[taken] for column in edges)
    here = np.flatnonzero((levels >= tables.first_level) & (levels <= addressing.level_of(np.array(tables.tables - 1))))
    for run in slices(len(here)):
        part = here[run]
        placed = addressing.place(unsigned(keys[part]), levels[part])
        word = unsigned(multiplicity[part]) * placed.placement.word
        at_low = at_high = placed.low_table != placed.high_table
        if holders is not None:
            at_high = holders[part] == hashing.split_key(addressing.layout, keys[part])[1]
            at_low = ~at_high
        for table, is_there, change in ((placed.low_table, at_low, -word), (placed.high_table, at_high, word)):
            cells = placed.placement.cells[:, is_there]
            add_to_tables(tables.cells, table[is_there], cells, change[is_there])
            tables.is_due[table[is_there] * addressing.layout.cells + cells] = 1


def search_partners(
    count: int,
    stuck: Ints,
    partner_count: int,
    partners: Ints,
    codes: int,
    level: int,
    tables: ClusterTables,
    capacity: int,
    found: Words,
    keys: Ints,
) -> None:
    """Two edges that meet in all three cells leave none pure. Guess one: if it is right, the rest of a cell is pure."""
    addressing = _Addressing.of(tables)
    width = addressing.layout.cells
    for part in slices(count * codes * partner_count):
        i, code, j = np.unravel_index(np.arange(part.start, part.stop), (count, codes, partner_count))
        key = hashing.make_key(addressing.layout, stuck[i], partners[j], code)
        table = (level - tables.first_level) * tables.clusters + signed(addressing.labels[stuck[i]])
        edges = addressing.place(key, addressing.level_of(table))
        values = tables.cells.reshape(-1)[table * width + edges.placement.cells]

        possible = np.flatnonzero(edges.leave(table) & values.all(axis=0))
        rest = values[0] - edges.word_in(table)
        pure, _, _ = _decode(addressing, rest[possible], table[possible], edges.placement.cells[0, possible])
        append(found, (keys, key[possible[pure]]))
