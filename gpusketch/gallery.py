"""Graph families and streams, each rebuilt from a size and a seed, for users, tests and benchmarks.

>>> from gpusketch import gallery
>>> graph = gallery.barbell(20).graph()
>>> graph.n, len(graph.u), graph.min_cut().value
(20, 91, 1.0)
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Floats, Ints, Mask
from gpusketch.core.batch import Batch
from gpusketch.core.checks import MAX_CHURN, MAX_VERTICES, check_integer, check_seed
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.messages import option
from gpusketch.results.sparsifier import Sparsifier

__all__ = ["Batch", "Family", "barbell", "blocks", "geometric", "layered", "path", "power_law", "random"]

# A seed's graph and stream depend on these, so they are fixed.
_PAIRS_AT_ONCE = 2**20
_DENSE = 0.2  # above this density, a coin for each pair is quicker than jumping from edge to edge
_LIVE_DECOYS = 4  # batches of them


class _Edges(NamedTuple):
    u: Ints
    v: Ints
    weight: Floats | None = None


@dataclass(frozen=True)
class Family:
    """A graph that is generated a part at a time, and never held unless `graph` is called.

    Attributes
    ----------
    n, seed : int
    weight_range : (float, float) or None
        None if it is unweighted.

    Examples
    --------
    >>> gs.summarise(gs.gallery.path(4)).updates
    3
    """

    n: int
    _pieces: Callable[[np.random.Generator], Iterator[_Edges]]
    seed: int = 0
    weight_range: tuple[float, float] | None = None

    def _edges(self) -> Iterator[_Edges]:
        return (edges for edges in self._pieces(make_rng(check_seed(self.seed), 1)) if len(edges[0]))

    def _decoys(self, count: int, weights: Floats | None, rng: np.random.Generator) -> Batch:
        u = rng.integers(0, self.n, count, dtype=np.int32)
        v = (u + rng.integers(1, self.n, count, dtype=np.int32)) % self.n
        return Batch(u, v, np.ones(count, np.int8), None if weights is None else rng.choice(weights, count))

    def stream(self, churn: float = 0.0) -> Iterator[Batch]:
        """A stream that leaves the graph.

        Parameters
        ----------
        churn : float
            For each edge, this many random decoys are inserted too, and deleted later.

        Returns
        -------
        iterator of Batch

        Raises
        ------
        InputError
            If `churn` is not from 0 to 1000.

        Examples
        --------
        >>> [batch.delta.tolist() for batch in gs.gallery.path(3).stream(churn=0.5)]
        [[1, 1], [1], [-1]]
        """
        if not 0 <= churn <= MAX_CHURN:
            raise InputError(f"{option('churn')} must be from 0 to {MAX_CHURN}, not {churn!r}")
        rng = make_rng(self.seed, 2)
        deletions: deque[Batch] = deque()
        for u, v, weight in self._edges():
            yield Batch(u, v, np.ones(len(u), np.int8), weight)
            for done in range(math.ceil(churn)):
                decoys = self._decoys(round(len(u) * min(churn - done, 1)), weight, rng)
                yield decoys
                deletions.append(decoys._replace(delta=-decoys.delta))
                if len(deletions) > _LIVE_DECOYS:
                    yield deletions.popleft()
        yield from deletions

    def graph(self) -> Sparsifier:
        """The whole graph, in memory.

        Returns
        -------
        Sparsifier

        Examples
        --------
        >>> gs.gallery.path(3).graph().u.tolist()
        [0, 1]
        """
        parts = [(u, v, np.ones(len(u)) if weight is None else weight) for u, v, weight in self._edges()]
        return Sparsifier(self.n, *(np.concatenate([part[k] for part in parts] or [np.empty(0)]) for k in range(3)))


def _size(n: int) -> int:
    return check_integer("n", n, 2, MAX_VERTICES // 2)


def _chosen_cells(cells: int, density: float, rng: np.random.Generator) -> Ints:
    if density > _DENSE:
        return np.flatnonzero(rng.random(cells, np.float32) < density)
    mean = cells * density
    surely_enough = int(mean + 8 * math.sqrt(mean) + 20)
    gaps = np.minimum(rng.geometric(density, surely_enough), cells + 1)
    chosen = np.cumsum(gaps) - 1
    return chosen[chosen < cells]


def _random_pairs(rows: range, columns: range, density: float, rng: np.random.Generator) -> Iterator[_Edges]:
    """Each pair u < v of the rectangle with this probability, in time proportional to the number drawn."""
    if not 0 <= density <= 1:
        raise InputError(f"a density must be from 0 to 1, not {density!r}")
    row = rows.start
    while row < rows.stop and density > 0 and (first := max(columns.start, row + 1)) < columns.stop:
        width = columns.stop - first
        fitting = math.ceil(min(_PAIRS_AT_ONCE / density, 2.0**60) / width)
        mostly_above_diagonal = width // 8 + 64
        height = min(rows.stop - row, fitting, mostly_above_diagonal)
        chosen = _chosen_cells(height * width, density, rng)
        down = chosen // width
        u = (down + row).astype(np.int32)
        v = (chosen - down * width + first).astype(np.int32)
        yield _Edges(u[u < v], v[u < v])
        row += height


def blocks(sizes: Sequence[int], inside: float = 1.0, across: float = 0.0, bridges: int = 1, seed: int = 0) -> Family:
    """Planted blocks in a row.

    Parameters
    ----------
    sizes : sequence of int
    inside, across : float
        The share of pairs that are edges, within a block and between two.
    bridges : int
        Further edges from each block to the next.
    seed : int

    Returns
    -------
    Family

    Raises
    ------
    InputError
        If an argument is out of range.

    Examples
    --------
    >>> gs.gallery.blocks([4, 4, 4], bridges=2).graph().cut(range(4))
    2.0
    """
    bounds = np.cumsum([0, *(check_integer("a block's size", size, 1) for size in sizes)]).tolist()
    spans = [range(start, stop) for start, stop in itertools.pairwise(bounds)]
    check_integer("bridges", bridges, 0)

    def pieces(rng: np.random.Generator) -> Iterator[_Edges]:
        for span, following in zip(spans, [*spans[1:], range(0)], strict=True):
            yield from _random_pairs(span, span, inside, rng)
            yield from _random_pairs(span, range(span.stop, bounds[-1]), across, rng)
            if pairs := len(span) * len(following):
                u, v = np.divmod(rng.choice(pairs, min(bridges, pairs), replace=False), len(following))
                yield _Edges(u + span.start, v + following.start)

    return Family(_size(bounds[-1]), pieces, seed)


def random(n: int, density: float = 0.5, seed: int = 0) -> Family:
    """Erdős and Rényi's graph.

    Parameters
    ----------
    n : int
    density : float
        Each pair is an edge with this probability.
    seed : int

    Returns
    -------
    Family

    Raises
    ------
    InputError
        If an argument is out of range.

    Examples
    --------
    >>> len(gs.gallery.random(5, density=1).graph().u)
    10
    """
    return blocks([_size(n)], density, seed=seed)


def barbell(n: int, density: float = 1.0, bridges: int = 1, seed: int = 0) -> Family:
    """Two dense halves, joined only by some bridges.

    Parameters
    ----------
    n : int
    density : float
        Within each half.
    bridges, seed : int

    Returns
    -------
    Family

    Raises
    ------
    InputError
        If an argument is out of range.

    Examples
    --------
    >>> gs.gallery.barbell(20, bridges=3).graph().min_cut().value
    3.0
    """
    return blocks([_size(n) // 2, n - n // 2], density, 0.0, bridges, seed)


def _all_pairs(
    n: int, choose: Callable[[Ints, Ints, np.random.Generator], tuple[Mask, Floats | None]]
) -> Callable[[np.random.Generator], Iterator[_Edges]]:
    def pieces(rng: np.random.Generator) -> Iterator[_Edges]:
        for u, v, _ in _random_pairs(range(n), range(n), 1.0, rng):
            kept, weight = choose(u, v, rng)
            yield _Edges(u[kept], v[kept], None if weight is None else weight[kept])

    return pieces


def power_law(n: int, density: float = 0.2, exponent: float = 2.0, seed: int = 0) -> Family:
    """Chung and Lu's graph, whose expected degrees follow a power law.

    Parameters
    ----------
    n : int
    density : float
        Hubs saturate, so it comes out lower.
    exponent : float
        Above 1.
    seed : int

    Returns
    -------
    Family

    Raises
    ------
    InputError
        If an argument is out of range.

    Examples
    --------
    >>> gs.gallery.power_law(50).n
    50
    """
    if not (exponent > 1 and 0 <= density <= 1):
        raise InputError(f"need an exponent above 1 and a density from 0 to 1, not {exponent!r} and {density!r}")
    pull = np.arange(1.0, _size(n) + 1) ** (-1 / (exponent - 1))
    pull *= math.sqrt(density) / pull.mean()
    return Family(n, _all_pairs(n, lambda u, v, rng: (rng.random(len(u)) < pull[u] * pull[v], None)), seed)


def geometric(n: int, scale: float = 0.15, lightest: float = 1e-6, seed: int = 0) -> Family:
    """Random points in the unit square, with weights exp(-distance² / scale²).

    Parameters
    ----------
    n : int
    scale : float
    lightest : float
        Lighter edges are left out.
    seed : int

    Returns
    -------
    Family

    Raises
    ------
    InputError
        If an argument is out of range.

    Examples
    --------
    >>> gs.gallery.geometric(50).weight_range
    (1e-06, 1.0)
    """
    if not (scale > 0 and 0 < lightest <= 1):
        raise InputError(f"need a positive scale and a lightest weight in (0, 1], not {scale!r} and {lightest!r}")
    x, y = make_rng(check_seed(seed), 0).random((2, _size(n)))

    def similar(u: Ints, v: Ints, rng: np.random.Generator) -> tuple[Mask, Floats]:
        weight = np.exp(-((x[u] - x[v]) ** 2 + (y[u] - y[v]) ** 2) / scale**2)
        return weight >= lightest, weight

    return Family(n, _all_pairs(n, similar), seed, (lightest, 1.0))


def layered(layers: int, width: int, seed: int = 0) -> Family:
    """The tight example of Ahn, Guha and McGregor: layers in a row, and one chord from vertex 0 to vertex n-1.

    Each layer is joined completely to the next. The end layers are cliques, so that no degree gives the chord away.

    Parameters
    ----------
    layers, width : int
    seed : int
        Only for the decoys of its stream.

    Returns
    -------
    Family

    Raises
    ------
    InputError
        If an argument is out of range.

    Examples
    --------
    >>> gs.gallery.layered(5, 2).graph().cut(range(4))
    5.0
    """
    n = _size(check_integer("layers", layers, 3) * check_integer("width", width, 1))

    def pieces(rng: np.random.Generator) -> Iterator[_Edges]:
        step = max(_PAIRS_AT_ONCE // width, 1)
        for start in range(0, n - width, step):
            u = np.repeat(np.arange(start, min(start + step, n - width)), width)
            yield _Edges(u, (u // width + 1) * width + np.arange(len(u)) % width)
        for end in (range(width), range(n - width, n)):
            yield from _random_pairs(end, end, 1.0, rng)
        yield _Edges(np.array([0]), np.array([n - 1]))

    return Family(n, pieces, seed)


def path(n: int) -> Family:
    """0, 1, ..., n-1 in a row.

    Parameters
    ----------
    n : int

    Returns
    -------
    Family

    Raises
    ------
    InputError
        If an argument is out of range.

    Examples
    --------
    >>> gs.gallery.path(3).graph().v.tolist()
    [1, 2]
    """

    def pieces(rng: np.random.Generator) -> Iterator[_Edges]:
        for start in range(0, n - 1, _PAIRS_AT_ONCE):
            u = np.arange(start, min(start + _PAIRS_AT_ONCE, n - 1))
            yield _Edges(u, u + 1)

    return Family(_size(n), pieces)
