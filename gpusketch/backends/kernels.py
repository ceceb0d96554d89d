"""One typed wrapper for each kernel that every backend has.

A wrapper alone knows its kernel's order of arguments, the size of its launch, its outputs and what happens when they
overflow. backends/reference/ says what each kernel computes.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends.protocol import Backend
from gpusketch.backends.records import Numbering
from gpusketch.core.arrays import Floats, Ints, Mask, Selection, Words, to_host

CANDIDATES_PER_VERTEX = 8  # room in the partner search's output; a stuck table holds two or three edges
# The work in one hyperedge, in units of one pair's distance. It decides only how many threads are started.
WIDEST_PAIR_WORK = 8
BALANCING_WORK = 50
WORDS_PER_ITEM = 16  # of a table or a row, that take as long as one scattered update
FLAGS_IN_WORD = 8


def id_arguments(u: Ints, v: Ints) -> tuple[Ints, Ints, int]:
    """Both ends as int32 words, and the stride between ids. So int64 ids are read in place, by their low halves."""
    return u.view(np.int32), v.view(np.int32), u.dtype.itemsize // 4


def add_rows(
    backend: Backend,
    *,
    rows: Words,
    target: Ints | None,
    out: Words,
    source: Ints | None = None,
    factor: Ints | None = None,
    apart: bool = False,
) -> None:
    """``out[target[i]] += factor[i] * rows[source[i]]``, where None means i, or a factor of 1.

    A source of -1 is no row. `apart` says that no two targets are the same, so that threads need no atomic adds.
    """
    count = len(out if target is None else target)
    width = rows.shape[-1]
    arguments = (count, width, rows, source, target, factor, int(apart), out)
    backend.launch("add_rows", backend.team_threads * count, *arguments, cost=apart * count * width // WORDS_PER_ITEM)


class ClusterTables(NamedTuple):
    """The summed tables of some clusters, on consecutive levels. Table t is cluster t % clusters's."""

    tables: int
    clusters: int
    first_level: int
    labels: Ints | None  # int32: each vertex's cluster, by its id. None means that each is its own
    layout_words: Words
    cells: Words  # a row for each table
    is_due: np.ndarray  # a byte for each cell, which says that it may be pure; and some more, to fill a word


@dataclass(frozen=True)
class KeyedEdges:
    """Edges as the tables hold them."""

    key: Ints
    level: Ints  # int32
    multiplicity: Ints  # int32

    def __len__(self) -> int:
        return len(self.key)

    def columns(self) -> tuple[Ints, Ints, Ints]:
        return self.key, self.level, self.multiplicity

    @classmethod
    def empty(cls, backend: Backend, size: int = 0) -> Self:
        return cls(*(backend.xp.empty(size, dtype=dtype) for dtype in (np.int64, np.int32, np.int32)))

    @classmethod
    def join(cls, backend: Backend, parts: Iterable["KeyedEdges"]) -> Self:
        return cls(*(backend.concatenate(column) for column in zip(*(part.columns() for part in parts), strict=True)))

    def take(self, which: Selection) -> "KeyedEdges":
        return KeyedEdges(*(column[which] for column in self.columns()))

    def sorted(self, backend: Backend) -> "KeyedEdges":
        """By key. The other two columns travel as one word."""
        both = backend.xp.stack([self.level, self.multiplicity], axis=1).view(np.int64).reshape(-1)
        key, both = backend.sort_with(self.key, both)
        level, multiplicity = both.view(np.int32).reshape(-1, 2).T
        return KeyedEdges(key, level.copy(), multiplicity.copy())

    def to_host(self) -> "KeyedEdges":
        return KeyedEdges(*map(to_host, self.columns()))


def scatter_counters(
    backend: Backend,
    *,
    edges: KeyedEdges,
    sign: int,
    layout_words: Words,
    vertices: Numbering,
    counters: Words,
    raw: bool = False,
) -> None:
    """Add edges to counters that have a row for each numbered vertex on each plane.

    With `raw`, codes are classes of weight and multiplicities are counters' values.
    """
    arguments = (len(edges), edges.key, edges.multiplicity, sign, int(raw), vertices, layout_words, counters)
    backend.launch("scatter_counters", backend.team_threads * len(edges), *arguments, cost=0)


def survey_tables(
    backend: Backend, *, tables: ClusterTables, hopeless_load: float, has_begun: Mask
) -> tuple[Ints, Floats]:
    """How many cells each table uses; and rows of their largest count, third largest, mean, and sum of squares.

    The tables that could clear are marked in `has_begun`. The cells of those that were not yet become due.
    """
    used = backend.xp.empty(tables.tables, dtype=np.int32)
    counts = backend.xp.empty((4, tables.tables), dtype=np.float32)
    arguments = (tables, hopeless_load, has_begun.view(np.uint8), used, counts)
    backend.launch("survey_tables", len(used), *arguments, cost=tables.cells.size // 4)
    return used, counts


def peel_round(backend: Backend, *, tables: ClusterTables, edges: KeyedEdges, count: int) -> int:
    """Take out the edges that stand alone in a due cell, in one turn for each of their ends.

    They are listed in `edges` after its first `count`. Returns how many it then holds.
    """
    bounds = backend.xp.full(2, count, dtype=np.uint64)
    work = len(tables.is_due) // FLAGS_IN_WORD
    for turn in range(2):
        bounds[:1] = bounds[1:]
        backend.launch("find_pure", work, tables, turn, len(edges), bounds[1:], edges.columns())
        backend.launch("remove_edges", work, len(edges), edges.columns(), None, bounds, tables)
    return min(int(bounds[1]), len(edges))


def remove_edges(backend: Backend, *, tables: ClusterTables, edges: KeyedEdges, holders: Ints | None = None) -> None:
    """Take those edges that are on its levels out of the tables that hold them: both ends', or their `holders'`."""
    backend.launch("remove_edges", len(edges), len(edges), edges.columns(), holders, None, tables, cost=4 * len(edges))


def search_partners(
    backend: Backend, *, tables: ClusterTables, level: int, stuck: Ints, partners: Ints, weight_codes: int
) -> Ints:
    """The keys of the edges (stuck, partner) whose removal would leave a pure cell. Any that overflow are dropped."""
    found = backend.xp.zeros(1, dtype=np.uint64)
    keys = backend.xp.empty(CANDIDATES_PER_VERTEX * len(stuck), dtype=np.int64)
    work = len(stuck) * weight_codes * len(partners)
    candidates = (len(stuck), stuck, len(partners), partners, weight_codes, level)
    backend.launch("search_partners", work, *candidates, tables, len(keys), found, keys)
    return keys[: int(found[0])]


def pair_depths(backend: Backend, *, pairs: Ints, layout_words: Words) -> Ints:
    """How many halvings of the counters' sampling rate each pair survives."""
    depths = backend.xp.empty(len(pairs), dtype=np.int32)
    backend.launch("pair_depths", len(pairs), len(pairs), pairs, layout_words, depths)
    return depths


class Hits(NamedTuple):
    """The output of `test_pairs`. Many launches add to one, so that the host waits only once."""

    found: Words  # one word, which counts the hits that did not fit too
    keys: Ints  # with a class of weight for a code
    values: Floats


def all_hits(backend: Backend, capacity: int, search: Callable[[Hits], None]) -> tuple[Ints, Floats]:
    """The keys and values that `search` adds. If they overflow it runs again, or threads would choose which stay."""
    xp = backend.xp
    while True:
        hits = Hits(xp.zeros(1, dtype=np.uint64), xp.empty(capacity, dtype=np.int64), xp.empty(capacity))
        search(hits)
        count = int(hits.found[0])
        if count <= capacity:
            return hits.keys[:count].copy(), hits.values[:count].copy()
        capacity = count


def test_pairs(
    backend: Backend,
    *,
    left: Ints,
    right: Ints,
    vertices: Numbering,
    potentials: np.ndarray,
    plane: int,
    classes: int,
    threshold: float,
    layout_words: Words,
    hits: Hits,
) -> None:
    """Test each pair of `left` × `right` as a heavy hitter in one plane. If `left` is `right`, each is tested once."""
    tile = (len(left), left, len(right), right, int(left is right), vertices)
    test = (potentials, plane, classes, threshold, layout_words)
    backend.launch("test_pairs", backend.team_threads * len(left) * len(right), *tile, *test, len(hits.keys), *hits)


def test_outliers(
    backend: Backend,
    *,
    left: Ints,
    right: Ints,
    drops: np.ndarray,
    is_outlying: Mask,
    plane: int,
    threshold: float,
    layout_words: Words,
    hits: Hits,
) -> None:
    """Correlate with `drops` each pair of `left` × `right` whose block is outlying in every row."""
    tile = (len(left), left, len(right), right, drops, is_outlying.view(np.uint8))
    backend.launch(
        "test_outliers", len(left) * len(right), *tile, plane, threshold, layout_words, len(hits.keys), *hits
    )


def pair_distances(backend: Backend, *, points: Floats, u: Ints, v: Ints) -> Floats:
    """The squared distance between rows u and v of `points`, for each pair. Ends are int32."""
    distances = backend.xp.empty(len(u))
    backend.launch("pair_distances", backend.team_threads * len(u), len(u), u, v, points, points.shape[1], distances)
    return distances


def widest_pairs(backend: Backend, *, points: Floats, offsets: Ints, members: Ints) -> Floats:
    """For each hyperedge, the largest squared distance between two of its members."""
    count = len(offsets) - 1
    widest = backend.xp.empty(count)
    backend.launch("widest_pairs", WIDEST_PAIR_WORK * count, count, offsets, members, points, points.shape[1], widest)
    return widest


def balance_cliques(backend: Backend, *, points: Floats, members: Ints, weight: Floats) -> Floats:
    """Spread each hyperedge's weight over its pairs, in the order (0,1), (0,2), ... `members` has a row for each."""
    count, size = members.shape
    scratch = backend.xp.empty((size * size + size) * count)  # a Gram matrix and one column
    shares = backend.xp.empty((count, size * (size - 1) // 2))
    hyperedges = (count, size, members, weight)
    backend.launch("balance_cliques", BALANCING_WORK * count, *hyperedges, points, points.shape[1], scratch, shares)
    return shares
