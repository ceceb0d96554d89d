"""Graph families and streams, each rebuilt from a size and a seed, for users, tests and benchmarks.

>>> from gpusketch import gallery
>>> graph = gallery.barbell(20).graph()
>>> graph.n, len(graph.u), graph.min_cut().value
(20, 91, 1.0)
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpusketch.core.batch import Batch
from gpusketch.core.checks import MAX_VERTICES, check_integer, check_seed
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.results.sparsifier import Sparsifier

__all__ = ["Batch", "Family", "barbell", "blocks", "geometric", "layered", "path", "power_law", "random"]

_PAIRS_AT_ONCE = 2**20
_Edges = tuple[np.ndarray, np.ndarray, np.ndarray | None]


@dataclass(frozen=True)
class Family:
    """A graph that is generated a piece at a time, and never held unless `graph` is called."""

    n: int
    _pieces: Callable[[np.random.Generator], Iterator[_Edges]]
    seed: int = 0
    weight_range: tuple[float, float] | None = None

    def _edges(self) -> Iterator[_Edges]:
        return (piece for piece in self._pieces(make_rng(check_seed(self.seed), 1)) if len(piece[0]))

    def stream(self, churn: float = 0.0) -> Iterator[Batch]:
        """Insertions of every edge. With `churn`, that many random decoys for each come too, and are deleted later."""
        if not 0 <= churn <= 1000:
            raise InputError(f"churn must be from 0 to 1000, not {churn!r}")
        rng, live = make_rng(self.seed, 2), deque[Batch]()
        for u, v, weight in self._edges():
            yield Batch(u, v, np.ones(len(u), np.int8), weight)
            for count in (round(len(u) * min(churn - done, 1)) for done in range(math.ceil(churn))):
                first = rng.integers(0, self.n, count, dtype=np.int32)
                second = (first + rng.integers(1, self.n, count, dtype=np.int32)) % self.n
                decoys = Batch(
                    first, second, np.ones(count, np.int8), None if weight is None else rng.choice(weight, count)
                )
                yield decoys
                live.append(decoys._replace(delta=-decoys.delta))
                if len(live) > 4:
                    yield live.popleft()
        yield from live

    def graph(self) -> Sparsifier:
        """The whole graph, in memory."""
        pieces = [(u, v, np.ones(len(u)) if weight is None else weight) for u, v, weight in self._edges()]
        columns = [np.concatenate([piece[k] for piece in pieces] or [np.empty(0)]) for k in range(3)]
        return Sparsifier(self.n, *columns)


def _size(n: int) -> int:
    return check_integer("n", n, 2, MAX_VERTICES // 2)


def _random_pairs(rows: range, columns: range, density: float, rng: np.random.Generator) -> Iterator[_Edges]:
    """Each pair u < v of the rectangle with this chance, in time proportional to the number drawn."""
    if not 0 <= density <= 1:
        raise InputError(f"a density must be from 0 to 1, not {density!r}")
    row = rows.start
    while row < rows.stop and density > 0 and (first := max(columns.start, row + 1)) < columns.stop:
        width = columns.stop - first
        height = min(rows.stop - row, math.ceil(min(_PAIRS_AT_ONCE / density, 2.0**60) / width), width // 8 + 64)
        cells = height * width
        if density > 0.2:
            chosen = np.flatnonzero(rng.random(cells, np.float32) < density)
        else:
            draws = int(cells * density + 8 * math.sqrt(cells * density) + 20)
            chosen = np.cumsum(np.minimum(rng.geometric(density, draws), cells + 1)) - 1
            chosen = chosen[chosen < cells]
        u = chosen // width
        u, v = (u + row).astype(np.int32), (chosen - u * width + first).astype(np.int32)
        yield u[u < v], v[u < v], None
        row += height


def blocks(sizes: Sequence[int], inside: float = 1.0, across: float = 0.0, bridges: int = 1, seed: int = 0) -> Family:
    """Planted blocks with these densities, and `bridges` more edges from each block to the next."""
    bounds = np.cumsum([0, *(check_integer("a block's size", size, 1) for size in sizes)]).tolist()
    spans = [range(start, stop) for start, stop in zip(bounds, bounds[1:], strict=False)]
    check_integer("bridges", bridges, 0)

    def pieces(rng: np.random.Generator) -> Iterator[_Edges]:
        for span, following in zip(spans, [*spans[1:], range(0)], strict=True):
            yield from _random_pairs(span, span, inside, rng)
            yield from _random_pairs(span, range(span.stop, bounds[-1]), across, rng)
            if pairs := len(span) * len(following):
                u, v = np.divmod(rng.choice(pairs, min(bridges, pairs), replace=False), len(following))
                yield u + span.start, v + following.start, None

    return Family(_size(bounds[-1]), pieces, seed)


def random(n: int, density: float = 0.5, seed: int = 0) -> Family:
    """Each pair is an edge with this chance."""
    return blocks([_size(n)], density, seed=seed)


def barbell(n: int, density: float = 1.0, bridges: int = 1, seed: int = 0) -> Family:
    """Two dense halves, joined only by the bridges."""
    return blocks([_size(n) // 2, n - n // 2], density, 0.0, bridges, seed)


def _all_pairs(
    n: int, choose: Callable[[np.ndarray, np.ndarray, np.random.Generator], tuple[np.ndarray, np.ndarray | None]]
) -> Callable[[np.random.Generator], Iterator[_Edges]]:
    def pieces(rng: np.random.Generator) -> Iterator[_Edges]:
        for u, v, _ in _random_pairs(range(n), range(n), 1.0, rng):
            kept, weight = choose(u, v, rng)
            yield u[kept], v[kept], None if weight is None else weight[kept]

    return pieces


def power_law(n: int, density: float = 0.2, exponent: float = 2.0, seed: int = 0) -> Family:
    """Chung and Lu's graph: expected degrees follow a power law. Hubs saturate, so the density comes out lower."""
    if not (exponent > 1 and 0 <= density <= 1):
        raise InputError(f"need an exponent above 1 and a density from 0 to 1, not {exponent!r} and {density!r}")
    pull = np.arange(1.0, _size(n) + 1) ** (-1 / (exponent - 1))
    pull *= math.sqrt(density) / pull.mean()
    return Family(n, _all_pairs(n, lambda u, v, rng: (rng.random(len(u)) < pull[u] * pull[v], None)), seed)


def geometric(n: int, scale: float = 0.15, lightest: float = 1e-6, seed: int = 0) -> Family:
    """Random points in the unit square, with weights exp(-distance² / scale²) where those reach `lightest`."""
    if not (scale > 0 and 0 < lightest <= 1):
        raise InputError(f"need a positive scale and a lightest weight in (0, 1], not {scale!r} and {lightest!r}")
    x, y = make_rng(check_seed(seed), 0).random((2, _size(n)))

    def similar(u: np.ndarray, v: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        weight = np.exp(-((x[u] - x[v]) ** 2 + (y[u] - y[v]) ** 2) / scale**2)
        return weight >= lightest, weight

    return Family(n, _all_pairs(n, similar), seed, (lightest, 1.0))


def layered(layers: int, width: int, seed: int = 0) -> Family:
    """The tight example of Ahn, Guha and McGregor: a path of layers, each joined completely to the next, and one
    chord from vertex 0 to vertex n-1. The end layers are cliques, so that no degree gives the chord away."""
    n = _size(check_integer("layers", layers, 3) * check_integer("width", width, 1))

    def pieces(rng: np.random.Generator) -> Iterator[_Edges]:
        step = max(_PAIRS_AT_ONCE // width, 1)
        for start in range(0, n - width, step):
            u = np.repeat(np.arange(start, min(start + step, n - width)), width)
            yield u, (u // width + 1) * width + np.arange(len(u)) % width, None
        for end in (range(width), range(n - width, n)):
            yield from _random_pairs(end, end, 1.0, rng)
        yield np.array([0]), np.array([n - 1]), None

    return Family(n, pieces, seed)


def path(n: int) -> Family:
    """0, 1, ..., n-1 in a row."""

    def pieces(rng: np.random.Generator) -> Iterator[_Edges]:
        for start in range(0, n - 1, _PAIRS_AT_ONCE):
            u = np.arange(start, min(start + _PAIRS_AT_ONCE, n - 1))
            yield u, u + 1, None

    return Family(_size(n), pieces)
