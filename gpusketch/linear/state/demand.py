"""Which rows are worth making: those that would be smaller than their vertex's share of the list."""

import numpy as np

from gpusketch.backends import entry_kernels
from gpusketch.core.arrays import Ints
from gpusketch.core.hashing import MAX_HALVINGS
from gpusketch.linear.state.edge_list import EdgeList
from gpusketch.linear.state.tables import RowSet

MOVABLE_SHARE = 1 / 2  # of a row's size, in entries whose other end gets a row too. A hub among leaves has none
MUCH_REPEATED = 8  # copies of one edge. Up to here, sampling them as one is harmless at a degree that calls for rows


def _layers(listed: EdgeList) -> tuple[int, int]:
    """How many levels and planes the entries can reach. A sketch with a floor has a thousand, and uses few."""
    layout = listed.coder.layout
    octaves = 1
    for run in listed.runs:
        if len(run) and run.weight is not None:
            heaviest = int(run.weight.view(np.int64).max())
            octaves = max(octaves, listed.coder.coding.octave_of(heaviest) + 2)  # rounding may carry
    planes = layout.depth + (octaves - 1) // layout.plane_octaves
    return min(layout.levels, octaves + MAX_HALVINGS), min(layout.planes, planes)


def _count(listed: EdgeList, layers: tuple[int, int], within: RowSet | None = None) -> list[Ints]:
    """Each vertex's entries by level, and by plane. With `within`, only those that such rows would take."""
    coder = listed.coder
    by_level, by_plane = (coder.backend.xp.zeros((count, coder.layout.n), dtype=np.uint64) for count in layers)
    places = within and [mask.astype(np.int32) - 1 for mask in within]
    for run in listed.runs:
        which = None
        if places:
            which = entry_kernels.route_entries(coder, entries=run, cell_place=places[0], counter_place=places[1]).moves
        entry_kernels.count_entries(coder, entries=run, which=which, by_level=by_level, by_plane=by_plane)
    return [by_level.view(np.int64), by_plane.view(np.int64)]


def _paying(listed: EdgeList, counts: list[Ints], existing: RowSet, share: float) -> RowSet:
    """The existing rows, and those whose entries take at least this share of a row's bytes."""
    layout = listed.coder.layout
    end_bytes = listed.entry_bytes / 2
    by_level, by_plane = counts
    paying = RowSet(
        by_level > share * 8 * layout.cells / end_bytes, by_plane > share * 8 * layout.counter_words / end_bytes
    )
    rows = paying.union(listed.coder.backend.xp, existing)
    if layout.has_counters:  # an edge that leaves the list must enter the counters too
        rows = RowSet(paying.cells & rows.counters.any(axis=0), paying.counters).union(
            listed.coder.backend.xp, existing
        )
    return rows


def rows_worth_having(listed: EdgeList, existing: RowSet) -> RowSet:
    layers = _layers(listed)
    hopeful = _paying(listed, _count(listed, layers), existing, share=1)
    if hopeful.size() == existing.size():
        return existing
    return _paying(listed, _count(listed, layers, hopeful), existing, MOVABLE_SHARE)


def whole_layers(listed: EdgeList, existing: RowSet) -> RowSet:
    """A row for every vertex, on each layer up to the highest that has an entry."""
    coder = listed.coder
    layout = coder.layout
    xp = coder.backend.xp
    levels = 1 + max((int(coder.coding.levels(run.word).max()) for run in listed.runs if len(run)), default=-1)
    planes = _layers(listed)[1] if levels else 0
    return RowSet(xp.ones((levels, layout.n), dtype=bool), xp.ones((planes, layout.n), dtype=bool)).union(xp, existing)


def is_much_repeated(listed: EdgeList) -> bool:
    """Without events, a row samples all the copies of an edge as one, where the list holds them exactly."""
    coder = listed.coder
    return not coder.layout.events and bool((coder.coding.counts(listed.settled.word) > MUCH_REPEATED).any())
