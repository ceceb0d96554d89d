"""The structs of ``gather.cu``, and a typed wrapper for each kernel. backends/reference/gather.py has the algebra."""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.kernels import KeyedEdges
from gpusketch.backends.protocol import Backend
from gpusketch.backends.records import AdjacencyLists, Numbering, ones_like, totalled
from gpusketch.core.arrays import Floats, Ints, Mask, Words, to_host
from gpusketch.core.coding import LAYER_BITS
from gpusketch.core.layout import Layout

HASHED_ENDS_PER_ITEM = 2  # they take as long as one scattered update. It decides only how many threads are started


class Layers(NamedTuple):
    """The rows of one kind."""

    layers: int
    vertices: int
    places: Ints | None  # by layer and vertex: its row in the pool, or -1. None means that all exist
    pool: Words | None


NO_LAYERS = Layers(0, 0, None, None)


class Listed(NamedTuple):
    """One piece of a sketch's lists: a list for each of `size` vertices, by their numbers from `first` on."""

    size: int
    first: int
    vertices: Numbering
    starts: Ints
    ends: np.ndarray  # as halves of words
    weights: Floats | None
    layout_words: Words
    coding_words: Ints


class Known(NamedTuple):
    """The ends in the rows that are known, in order, with a list for each numbered vertex."""

    starts: Ints | None
    words: Ints | None  # from the high bits: that number, the other vertex's id, the weight's code, and the level
    copies: Ints | None  # None if each has one


NONE_KNOWN = Known(None, None, None)


class CoverageTables(NamedTuple):
    """What linear/decode/coverage.py knows, for a kernel."""

    contractions: int
    clusters: Ints | None  # by contraction and vertex
    open_count: int
    open_levels: Ints | None
    first_cleared: np.ndarray | None  # by open level and vertex
    shares: Floats | None  # by open level and octave: the chance that an edge is on it
    counters: Layers


ALL_COVERED = CoverageTables(0, None, 0, None, None, None, NO_LAYERS)


def mark_rows(backend: Backend, *, index: Ints, is_active: Mask) -> Mask:
    """Marks the vertices that have rows. Returns, on the host, which layers do."""
    is_used = backend.xp.zeros(2**LAYER_BITS, dtype=bool)
    backend.launch("mark_rows", len(index), len(index), index, is_active.view(np.uint8), is_used.view(np.uint8), cost=0)
    return to_host(is_used)


def place_rows(backend: Backend, *, index: Ints, vertices: Numbering, layers: Ints) -> Ints:
    """For each of these layers, which are on the host, and each vertex: its row's place in its pool, or -1."""
    rank = np.full(2**LAYER_BITS, -1, np.int32)
    rank[layers] = np.arange(len(layers))
    places = backend.xp.full((len(layers), vertices.size), -1, dtype=np.int32)
    backend.launch("place_rows", len(index), len(index), index, vertices, backend.put(rank), places)
    return places


def _launch_on_listed(backend: Backend, kernel: str, listed: Listed, *arguments: object) -> None:
    work = backend.team_threads * listed.size
    cost = listed.size + len(listed.ends) // HASHED_ENDS_PER_ITEM
    backend.launch(kernel, work, listed, *arguments, cost=cost)  # type: ignore[arg-type]


def list_edges(
    backend: Backend, pieces: list[Listed], *, counters: Layers, cells: Layers, labels: Ints | None
) -> tuple[KeyedEdges, Ints]:
    """The listed edges between clusters, each once. Without labels: those that are in the rows of one end.

    That end comes with each of them.
    """
    xp = backend.xp
    offsets = xp.zeros(pieces[0].vertices.size + 1, dtype=np.int64)
    chosen = [(listed, xp.empty(len(listed.ends), dtype=np.uint8)) for listed in pieces if len(listed.ends)]
    for listed, is_chosen in chosen:
        _launch_on_listed(backend, "choose_listed", listed, counters, cells, labels, is_chosen, offsets)
    edges = KeyedEdges.empty(backend, totalled(backend, offsets) if chosen else 0)
    others = xp.empty(len(edges), dtype=np.int32)
    for listed, is_chosen in chosen:
        _launch_on_listed(backend, "list_edges", listed, is_chosen, offsets, edges.columns(), others)
    return edges, others


def unpack_edges(
    backend: Backend, edges: KeyedEdges, *, vertices: Numbering, layout_words: Words
) -> tuple[Ints, Ints, Floats]:
    """Their ends' numbers, and the weight of all their copies."""
    xp = backend.xp
    columns = (xp.empty(len(edges), dtype=np.int32), xp.empty(len(edges), dtype=np.int32), xp.empty(len(edges)))
    backend.launch("unpack_edges", len(edges), len(edges), edges.columns(), vertices, layout_words, *columns)
    return columns


def known_ends(
    backend: Backend, vertices: Numbering, layout: Layout, *, lone: KeyedEdges, holders: Ints, peeled: KeyedEdges
) -> Known:
    """Those of the lone edges at their holders, and both of each peeled edge."""
    xp = backend.xp
    count = len(lone) + 2 * len(peeled)
    if not count:
        return NONE_KNOWN
    words = xp.empty(count, dtype=np.int64)
    has_repeats = xp.zeros(1, dtype=np.uint8)
    layout_words = backend.put(layout.words())

    def key_ends(copies: Ints | None) -> None:
        for edges, at, first in ((lone, holders, 0), (peeled, None, len(lone))):
            outputs = (words[first:], None if copies is None else copies[first:], has_repeats)
            backend.launch("key_ends", len(edges), len(edges), edges.columns(), at, vertices, layout_words, *outputs)

    key_ends(None)
    copies = None
    if has_repeats[0].item():
        copies = xp.empty(count, dtype=np.int64)
        key_ends(copies)
        words, copies = backend.sort_with(words, copies)
    else:
        words = backend.sort(words)
    one_vertex = 1 << (layout.key_bits - layout.vertex_bits + LAYER_BITS)
    first_words = xp.arange(vertices.size + 1, dtype=np.int64) * one_vertex
    return Known(xp.searchsorted(words, first_words), words, copies)


def cover_edges(
    backend: Backend, edges: KeyedEdges, *, vertices: Numbering, coverage: CoverageTables, layout_words: Words
) -> Floats:
    """Each edge's inclusion probability; or 0 if the level that it was found on is not covered."""
    probability = backend.xp.empty(len(edges))
    backend.launch(
        "cover_edges", len(edges), len(edges), edges.columns(), vertices, coverage, layout_words, probability
    )
    return probability


class Pairs(NamedTuple):
    """Counts over both ends of each pair."""

    starts: Ints
    size: int
    ends: int  # a pair has one for each of its weights
    copies: int
    most_copies: int  # at one end
    has_absent: bool  # some end's count is negative


def _cost_of_pairs(listed: Listed, known: Known) -> int:
    return len(listed.ends) + (0 if known.words is None else len(known.words) * listed.size // listed.vertices.size)


def count_pairs(backend: Backend, pieces: list[Listed], known: Known) -> Pairs:
    starts = backend.xp.zeros(pieces[0].vertices.size + 1, dtype=np.int64)
    findings = backend.xp.zeros(4, dtype=np.uint64)
    for listed in pieces:
        backend.launch("count_pairs", listed.size, listed, known, starts, findings, cost=_cost_of_pairs(listed, known))
    ends, copies, most, absent = to_host(findings).view(np.int64).tolist()
    return Pairs(starts, totalled(backend, starts), ends, copies, most, absent > 0)


class Gathered(NamedTuple):
    graph: AdjacencyLists  # with the Horvitz-Thompson weights
    known: Floats
    coin: Floats
    variance_share: Floats | None


def gather_pairs(
    backend: Backend,
    pieces: list[Listed],
    known: Known,
    coverage: CoverageTables,
    pairs: Pairs,
    *,
    dtype: type,
    are_units: bool,
    is_summed: bool,
) -> Gathered:
    """`are_units` says that each pair's known weight is 1, and `is_summed` that a pair may be drawn many times."""
    xp = backend.xp
    size = len(pairs.starts) - 1
    graph = AdjacencyLists(size, pairs.starts, *(backend.empty((pairs.size,), own) for own in (np.int32, dtype)))
    truth = xp.empty(pairs.size, dtype=dtype) if coverage.open_count and not are_units else None
    coin = xp.empty(pairs.size, dtype=np.float32)
    share = xp.empty(pairs.size, dtype=np.float32) if is_summed and coverage.open_count else None
    outputs = (graph.starts, graph.other, graph.weight, truth, coin, share)
    for listed in pieces:
        backend.launch(
            "gather_pairs", listed.size, listed, known, coverage, *outputs, cost=_cost_of_pairs(listed, known)
        )
    if truth is None:
        truth = ones_like(backend, graph.weight) if coverage.open_count else graph.weight
    return Gathered(graph, truth, coin, share)


def unknown_degrees(backend: Backend, *, rows: Layers, known: Known, layout_words: Words) -> Floats:
    """Each vertex's degree in its rows, less the known ends."""
    assert rows.pool is not None
    degrees = backend.xp.empty(rows.vertices)
    arguments = (rows, rows.pool.shape[1], known, layout_words, degrees)
    cost = rows.vertices + (0 if known.words is None else len(known.words) // HASHED_ENDS_PER_ITEM)
    backend.launch("unknown_degrees", rows.vertices, rows.vertices, *arguments, cost=cost)
    return degrees


def unknown_counters(
    backend: Backend, *, vertices: Numbering, rows: Layers, known: Known, layout_words: Words
) -> Words:
    """A copy of the counters, by plane and vertex, less the known ends."""
    assert rows.pool is not None
    counters = backend.xp.empty((rows.layers, vertices.size, rows.pool.shape[1]), dtype=np.uint64)
    work = backend.team_threads * vertices.size
    backend.launch("unknown_counters", work, vertices, rows, known, layout_words, counters, cost=counters.size // 8)
    return counters
