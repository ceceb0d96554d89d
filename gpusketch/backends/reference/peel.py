"""peel.cu in NumPy."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.protocol import Array
from gpusketch.backends.reference.ingest import add_words
from gpusketch.core import hashing
from gpusketch.core.arrays import slices
from gpusketch.core.hashing import Placement, signed, unsigned
from gpusketch.core.layout import MAX_GUESSED_BITS, Layout


class _Tables(NamedTuple):
    layout: Layout
    labels: Array
    clusters: int
    first_level: int

    def place(self, key: Array) -> tuple[Placement, Array, Array]:
        placement = hashing.locate(self.layout, key)
        low, high, _ = hashing.split_key(self.layout, signed(key))
        base = (placement.level - self.first_level) * self.clusters
        return placement, base + self.labels[low], base + self.labels[high]

    def decode(self, value: Array, table: Array, cell: Array) -> tuple[Array, Array, Array]:
        """Which values are a multiple of one edge that belongs in that cell; its key; and the multiple."""
        layout = self.layout
        count = signed(value.astype(np.int16))
        twos = hashing.trailing_zeros(unsigned(count) | 1 << 16)
        guessed = np.maximum(layout.key_bits + twos - 48, 0)
        tries = np.where((count != 0) & (guessed <= MAX_GUESSED_BITS), 1 << guessed, 0)
        which = np.repeat(np.arange(len(value)), tries)
        guess = np.arange(len(which)) - np.repeat(np.cumsum(tries) - tries, tries)
        count, twos, known_bits = count[which], twos[which], layout.key_bits - guessed[which]
        inverse = odd = unsigned(count >> twos)
        for _ in range(4):
            inverse = inverse * (2 - odd * inverse)
        known = ((value[which] - unsigned(count)) >> unsigned(16 + twos)) * inverse & unsigned((1 << known_bits) - 1)
        key = hashing.unscramble(layout, unsigned(guess << known_bits) | known)
        low, high, code = hashing.split_key(layout, key)
        valid = (low < high) & (high < layout.n) & (code >> layout.mantissa_bits < layout.octaves)
        which, key, count = which[valid], key[valid], count[valid]
        placement, low_table, high_table = self.place(key)
        at_low = low_table == table[which]
        word = np.where(at_low, placement.word, -placement.word)
        times = count * word.astype(np.int16)
        pure = (at_low != (high_table == table[which])) & (placement.cells == cell[which]).any(axis=0)
        pure &= word * unsigned(times) == value[which]
        return which[pure], key[pure], times[pure]


def append(found: Array, *lists: tuple[Array, Array]) -> None:
    """Add items to output lists, as far as there is room, and count them all."""
    start = int(found[0])
    for out, items in lists:
        room = out[start : start + len(items)]
        room[:] = items[: len(room)]
    found += len(lists[0][1])


def find_pure(
    count: int, active: Array, cells: Array, labels: Array, clusters: int, first_level: int, words: Array,
    found: Array, keys: Array, times: Array,
) -> None:  # fmt: skip
    tables = _Tables(Layout.from_words(words), labels, clusters, first_level)
    width, flat = tables.layout.cells, cells.reshape(-1)
    for piece in slices(count, 2**16 // width):
        place = (active[piece, None] * width + np.arange(width)).ravel()
        place = place[flat[place] != 0]
        which, key, multiple = tables.decode(flat[place], *np.divmod(place, width))
        placement, low_table, high_table = tables.place(key)
        first = np.ones(len(key), bool)
        for table, sign in ((low_table, 1), (high_table, -1)):
            others = table * width + placement.cells
            first &= ~((others < place[which]) & (flat[others] == unsigned(sign * multiple) * placement.word)).any(
                axis=0
            )
        append(found, (keys, key[first]), (times, multiple[first]))


def remove_edges(
    count: int, keys: Array, times: Array, labels: Array, clusters: int, first_level: int, words: Array,
    cells: Array, touched: Array,
) -> None:  # fmt: skip
    tables = _Tables(Layout.from_words(words), labels, clusters, first_level)
    for piece in slices(count):
        placement, low_table, high_table = tables.place(unsigned(keys[piece]))
        for table, sign in ((low_table, -1), (high_table, 1)):
            add_words(
                cells, tables.layout.cells, table, placement.cells, unsigned(sign * times[piece]) * placement.word
            )
            np.add.at(touched, table, unsigned(low_table != high_table))


def search_partners(
    count: int, stuck: Array, partner_count: int, partners: Array, codes: int, level: int, cells: Array,
    labels: Array, clusters: int, first_level: int, words: Array, capacity: int, found: Array, keys: Array,
) -> None:  # fmt: skip
    tables = _Tables(Layout.from_words(words), labels, clusters, first_level)
    width, flat = tables.layout.cells, cells.reshape(-1)
    for piece in slices(count * codes * partner_count):
        i, code, j = np.unravel_index(np.arange(piece.start, piece.stop), (count, codes, partner_count))
        key = hashing.make_key(tables.layout, stuck[i], partners[j], code)
        table = (level - first_level) * clusters + signed(labels[stuck[i]])
        placement, low_table, high_table = tables.place(key)
        own = flat[table * width + placement.cells]
        fits = np.flatnonzero(((low_table == table) != (high_table == table)) & own.all(axis=0))
        rest = own[0] - np.where(low_table == table, placement.word, -placement.word)
        which, _, _ = tables.decode(rest[fits], table[fits], placement.cells[0, fits])
        append(found, (keys, key[fits[which]]))


def key_levels(count: int, keys: Array, words: Array, levels: Array) -> None:
    for piece in slices(count):
        levels[piece] = hashing.locate(Layout.from_words(words), unsigned(keys[piece])).level
