"""Which rows are worth making: those that would be smaller than their vertex's share of the list."""

import functools
import operator
from collections.abc import Callable

import numpy as np

from gpusketch.backends import entry_kernels
from gpusketch.backends.entry_kernels import Coder, Entries, Routes
from gpusketch.core.arrays import Ints
from gpusketch.core.hashing import MAX_HALVINGS
from gpusketch.linear.state.edge_list import LONG_LIST, EdgeList
from gpusketch.linear.state.tables import RowSet

MOVABLE_SHARE = 1 / 2  # of a row's size, in entries whose other end gets a row too. A hub among leaves has none
WORTH_A_PASS = 1 / 3  # of a long list must leave it, times its share of the state. The first rows save the least
TELLING_COUNT = 30  # sampled entries at a vertex that just earns a row: their count is then within a fifth
GLANCED_ENTRIES = 2**16  # enough to tell that share
MIN_SAMPLED = 2**20  # entries. Fewer are counted in milliseconds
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


def _telling_step(listed: EdgeList) -> int:
    """A rough count will do: near the threshold, a row and its entries cost about the same."""
    layout = listed.coder.layout
    smallest_row = 8 * min(width for width in (layout.cells, layout.counter_words) if width)
    return min(2 * smallest_row // listed.entry_bytes // TELLING_COUNT, len(listed) // MIN_SAMPLED)


def _sampled_runs(listed: EdgeList, step: int) -> tuple[list[Entries], int]:
    """Every so many entries, and how many each then stands for."""
    if step < 2:
        return list(listed.runs), 1
    backend = listed.coder.backend
    return [Entries.join(backend, (run.take(backend, slice(None, None, step)) for run in listed.runs))], step


def _count(coder: Coder, runs: list[Entries], step: int, layers: tuple[int, int]) -> list[Ints]:
    """Each vertex's entries by level, and by plane, if each of these stands for `step`."""
    backend = coder.backend
    total = sum(map(len, runs))
    shares = min(backend.workers(total), 1 + total // (sum(layers) * coder.layout.n))

    def count_share(share: int) -> tuple[Ints, Ints]:
        by_level, by_plane = (backend.xp.zeros((count, coder.layout.n), dtype=np.uint64) for count in layers)
        for run in runs:
            own = run.take(backend, slice(len(run) * share // shares, len(run) * (share + 1) // shares))
            entry_kernels.count_entries(coder, entries=own, by_level=by_level, by_plane=by_plane)
        return by_level.view(np.int64), by_plane.view(np.int64)

    by_level, by_plane = zip(*backend.each(count_share, range(shares)), strict=True)
    return [step * functools.reduce(operator.iadd, counts) for counts in (by_level, by_plane)]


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


def _is_worth_a_pass(listed: EdgeList, route: Callable[[Entries], Routes], state_bytes: int) -> bool:
    """New rows mean routing the whole list, and copying the old rows."""
    (glance,), _ = _sampled_runs(listed, len(listed) // GLANCED_ENTRIES)
    return float(route(glance).moves.mean()) >= WORTH_A_PASS * listed.nbytes / state_bytes


def rows_worth_having(listed: EdgeList, existing: RowSet, state_bytes: int) -> RowSet:
    coder = listed.coder
    layers = _layers(listed)
    runs, step = _sampled_runs(listed, _telling_step(listed))
    hopeful = _paying(listed, _count(coder, runs, step, layers), existing, share=1)
    if not hopeful.adds_to(existing):
        return existing
    route = hopeful.router(coder)
    if len(listed) > LONG_LIST and not _is_worth_a_pass(listed, route, state_bytes):
        return existing
    movable = [Entries(run.word * route(run).moves, run.weight) for run in runs]  # the others get a count of 0
    return _paying(listed, _count(coder, movable, step, layers), existing, MOVABLE_SHARE)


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
