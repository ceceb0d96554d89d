"""A synthetic stream: a family's graph, with decoys that come and go."""

import inspect
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from gpusketch.backends import Backend, generator_kernels, get_backend
from gpusketch.backends.generator_kernels import MAX_KRONECKER_BITS, Edges
from gpusketch.core.arrays import slices, to_host
from gpusketch.core.batch import Batch, EventBatch
from gpusketch.core.checks import MAX_CHURN, check_choice, check_integer, check_number, check_seed
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import seed_words
from gpusketch.generators import blocks, geometric, kronecker
from gpusketch.generators.regions import Recipe
from gpusketch.generators.schedule import PIECE_PLACES, Piece, Role, Schedule
from gpusketch.results.sparsifier import Sparsifier

# A family's own options are its function's keyword-only arguments.
FAMILIES: dict[str, Callable[..., Recipe]] = {
    "random": blocks.random,
    "blocks": blocks.blocks,
    "kronecker": kronecker.kronecker,
    "power-law": blocks.power_law,
    "geometric": geometric.geometric,
}
COMMON_OPTIONS = ("vertices", "density", "churn", "seed")
MAX_GENERATED_VERTICES = 2**MAX_KRONECKER_BITS
BYTES_PER_HELD_EDGE = 100  # at the peak of sorting them
# A sketch with the stream's own seed must hash independently of it, so the stream's words lie far from the sketch's.
SEED_OFFSET = 0x67656E3A


def check_options(family: str, names: list[str]) -> None:
    parameters = inspect.signature(FAMILIES[check_choice("the family", family, FAMILIES)]).parameters.values()
    known = [*COMMON_OPTIONS, *(parameter.name for parameter in parameters if parameter.kind == parameter.KEYWORD_ONLY)]
    for name in names:
        if name not in known:
            raise InputError(f"{name} does not apply to the family {family}, which takes {', '.join(known)}")


class Generator:
    """Makes any piece of one stream, on one backend."""

    def __init__(self, backend: Backend, n: int, recipe: Recipe, churn: float, decoy_seed: int) -> None:
        self.backend = backend
        self.n = n
        self.recipe = recipe
        self.churn = churn
        self.decoy_seed = decoy_seed
        self.schedule = Schedule(recipe.places, round(churn * recipe.edges))

    def on(self, backend: Backend) -> "Generator":
        return self if backend is self.backend else Generator(backend, self.n, self.recipe, self.churn, self.decoy_seed)

    def without_decoys(self) -> "Generator":
        return Generator(self.backend, self.n, self.recipe, 0.0, self.decoy_seed)

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        arrays = {"table": self.recipe.table, **self.recipe.arrays}
        return {name: self.backend.put(array) for name, array in arrays.items()}

    def _edges(self, piece: Piece) -> Edges:
        if piece.role is Role.EDGES:
            return self.recipe.draw(self.backend, places=piece.places, **self.recipe.arguments, **self._arrays)
        weighted = self.recipe.weight_range is not None
        return generator_kernels.draw_decoys(
            self.backend, places=piece.places, seed=self.decoy_seed, n=self.n, weighted=weighted
        )

    def batch(self, piece: Piece) -> Batch:
        with self.backend.memory_guard("generating"):
            u, v, weight = self._edges(piece)
            delta = self.backend.xp.full(len(u), -1 if piece.role is Role.DELETED_DECOYS else 1, dtype=np.int8)
        return Batch(u, v, delta, weight)

    def event_batch(self, piece: Piece) -> EventBatch:
        """An edge's pair is its own, so all edges can share one id. A decoy's id comes from its place."""
        batch = self.batch(piece)
        with self.backend.memory_guard("generating"):
            places = self.backend.xp.arange(piece.places.start, piece.places.start + len(batch.u))
            return EventBatch(*batch, (places + 1) * (piece.role is not Role.EDGES))

    def batches(self, size: int = PIECE_PLACES) -> Iterator[Batch]:
        for role, places in self.schedule.pieces():
            for part in slices(len(places), size):
                batch = self.batch(Piece(role, places[part]))
                if len(batch.u):
                    yield batch


class Synthetic:
    """A stream from `synthetic`. Iterating yields a `Batch` at a time, with its arrays on the backend.

    Attributes
    ----------
    n : int
    weight_range : (float, float) or None
        None if it is unweighted.
    backend : str
    name : str
        The ``gen:`` input that gives the same stream.

    Examples
    --------
    >>> source = gs.synthetic("random", vertices=100, density=0.2, churn=0.5)
    >>> source.name
    'gen:random,vertices=100,density=0.2,churn=0.5,seed=0'
    >>> sum(int(batch.delta.sum()) for batch in source)
    990
    """

    n: int
    weight_range: tuple[float, float] | None
    backend: str
    name: str
    _generator: Generator
    _batch_size: int

    def __repr__(self) -> str:
        return f"<Synthetic: {self.name}>"

    def __iter__(self) -> Iterator[Batch]:
        return self._generator.batches(self._batch_size)

    def graph(self) -> Sparsifier:
        """The graph that the stream leaves, in memory.

        Returns
        -------
        Sparsifier

        Examples
        --------
        >>> len(gs.synthetic("random", vertices=100, density=0.2).graph().u)
        990
        """
        generator = self._generator.without_decoys()
        nbytes = int(BYTES_PER_HELD_EDGE * generator.recipe.edges)
        get_backend("numpy").require(nbytes, f"holding {self.name}", "summarise it instead")
        batches = [[to_host(column) for column in (u, v, weight)] for u, v, _, weight in generator.batches()]
        if not batches:
            return Sparsifier(self.n, [], [])
        u, v, weight = zip(*batches, strict=True)
        return Sparsifier(self.n, np.concatenate(u), np.concatenate(v), self.weight_range and np.concatenate(weight))


def generator_of(stream: Synthetic) -> Generator:
    return stream._generator


def _written(value: object) -> str:
    return ":".join(map(str, np.ravel(np.asarray(value)).tolist()))


def synthetic(
    family: str,
    vertices: int = 1000,
    density: float = 0.1,
    churn: float = 0.0,
    seed: int = 0,
    backend: str = "auto",
    *,
    batch_size: int = PIECE_PLACES,
    **options: Any,
) -> Synthetic:
    """A stream that is made as it is read, and ends as a simple graph. It is the same on every backend.

    Parameters
    ----------
    family : {"random", "blocks", "kronecker", "power-law", "geometric"}
        docs/synthetic.md defines each.
    vertices : int
    density : float
        About the share of pairs that end as edges.
    churn : float
        For each edge, this many random decoys are inserted too, and deleted later.
    seed : int
    backend : {"auto", "cuda", "cuda:N", "native", "numpy"}
        Where the batches are made, and stay.
    batch_size : int
        The most updates in a batch. The stream does not depend on it.
    **options
        For "blocks": `blocks`, `bridges` and `across`. For "kronecker": `initiator`. For "power-law": `exponent`.

    Returns
    -------
    Synthetic
        It may be iterated any number of times, or given to `summarise`.

    Raises
    ------
    InputError
        If an argument is out of range, or is not the family's.

    Examples
    --------
    >>> source = gs.synthetic("blocks", vertices=200, density=0.2, churn=1, bridges=3)
    >>> gs.summarise(source).sparsify().cut(range(50))
    3.0
    """
    check_options(family, list(options))
    n = check_integer("vertices", vertices, 2, MAX_GENERATED_VERTICES)
    density = check_number("density", density, 0, 1)
    churn = check_number("churn", churn, 0, MAX_CHURN)
    graph_seed, decoy_seed = seed_words(check_seed(seed) + SEED_OFFSET, 2).tolist()
    recipe = FAMILIES[family](n, density, graph_seed, **options)

    stream = Synthetic()
    stream._generator = Generator(get_backend(backend), n, recipe, churn, decoy_seed)
    stream._batch_size = check_integer("batch_size", batch_size, 1)
    stream.n = n
    stream.weight_range = recipe.weight_range
    stream.backend = stream._generator.backend.name
    settings = {"vertices": n, "density": density, "churn": churn, "seed": seed, **dict(sorted(options.items()))}
    given = [f"{name}={_written(value)}" for name, value in settings.items() if value is not None]
    stream.name = ",".join([f"gen:{family}", *given])
    return stream
