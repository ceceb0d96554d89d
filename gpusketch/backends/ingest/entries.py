"""One typed wrapper for each kernel of ``entries.cu``. backends/reference/entries.py says what each computes."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.columns import FINDINGS, LOOPS, REFUSED, column_arguments
from gpusketch.backends.ingest.forms import Coder, Entries, Lists, weight_bits
from gpusketch.backends.kernels import KeyedEdges
from gpusketch.core.arrays import Ints, Words, to_host
from gpusketch.core.checks import WeightRange

LIGHT_WORK = 8  # entries that take as long as one scattered update. It decides only how many threads are started


def make_entries(
    coder: Coder, *, columns: dict[str, np.ndarray], event: Words | None, count: int, sign: int, weights: WeightRange
) -> tuple[Entries, int] | None:
    """With the number of loops; or None if an update is bad, or has a weight that is neither 0 nor in this range."""
    backend = coder.backend
    xp = backend.xp
    entries = Entries(xp.empty(count, dtype=np.uint64), xp.empty(count) if coder.layout.weighted else None)
    findings = xp.zeros(len(FINDINGS), dtype=np.uint64)
    raw = column_arguments(backend, columns)
    arguments = (*raw, event, sign, *weights, *coder.words, entries.word, entries.weight, findings)
    backend.launch("make_entries", -(-count // LIGHT_WORK) if xp is np else count, count, *arguments)
    found = to_host(findings)
    return None if found[REFUSED] else (entries, int(found[LOOPS]))


def count_faint(coder: Coder, *, entries: Entries, degrees: Words, octaves: Words) -> None:
    arguments = (coder.coding_words, entries.word, weight_bits(entries.weight), degrees, octaves)
    coder.backend.launch("count_faint", len(entries), len(entries), *arguments, contended=True)


class ListedEdges(NamedTuple):
    edges: KeyedEdges
    holders: Ints  # int32: the end that has the edge in its rows, or -1 if both list it


def list_edges(coder: Coder, *, lists: Lists, counter_places: Ints | None, cell_places: Ints | None) -> ListedEdges:
    """Each edge that these lists speak for: those at its lower end do, unless that end has it in its rows.

    The places are by layer and vertex, and negative where there is no row. None means that no row is lacking.
    """
    backend = coder.backend
    edges = KeyedEdges.empty(backend, len(lists))
    holders = backend.xp.empty(len(lists), dtype=np.int32)
    speaks = backend.xp.empty(len(lists), dtype=bool)
    counters, cells = (
        (0, None) if places is None else (len(places), places) for places in (counter_places, cell_places)
    )
    outputs = (*edges.columns(), holders, speaks.view(np.uint8))
    backend.launch("list_edges", len(lists), *lists.arguments(), *coder.words, *counters, *cells, *outputs)
    *columns, holders = backend.select(speaks, *edges.columns(), holders)
    return ListedEdges(KeyedEdges(*columns), holders)
