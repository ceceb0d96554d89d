"""The result of every graph method, and what can be asked of it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast, overload

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from gpusketch.backends import Backend, get_backend, host_backend
from gpusketch.backends.updates import Updates, aligned, check_ids, check_updates
from gpusketch.core.arrays import Floats, Ints, Mask, on_device, to_host
from gpusketch.core.checks import MAX_VERTICES, MIN_EPSILON, check_integer, check_number, check_seed
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.messages import option
from gpusketch.core.names import NameArray, check_names, name_of, names_or_positions
from gpusketch.linalg import embedding
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.cuts import minimum_cut
from gpusketch.linalg.edge_resistances import edge_resistances
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.symmetry import precision_of
from gpusketch.results.cut import Cut
from gpusketch.results.report import Report

if TYPE_CHECKING:
    import networkx
    import pandas
    import pyarrow

VertexArgument: TypeAlias = Hashable | Iterable[Hashable]  # one or several, by name or by position

# How far from 0 the currents on a component may add up: beside their own sizes, and beside the largest anywhere.
BALANCE_TOLERANCE = 1e-6
BALANCE_ROUNDING = 1e-14
# Centring k numbers leaves the rounding of their mean in each, which is up to √k of their own roundings. In a short
# type that passes the tolerance, so it is allowed for, if the mean was no more than this many times what is left.
MAX_CENTRED_MEAN = 2**9
MAX_IMBALANCE = 1e-2  # in any type: more would no longer be the system that was given


class _NameIndex(NamedTuple):
    names: NameArray  # a copy, to tell when the user has changed them
    position_of: dict[Hashable, int]


class Sparsifier:
    """A weighted graph H that stands in for a graph G: (1 - ε) L_G ≼ L_H ≼ (1 + ε) L_G.

    Methods that take vertices take their names if there are any, and positions if ``by_name=False``. Arrays with an
    entry for each vertex are always in order of position.

    Parameters
    ----------
    n : int
        The number of vertices.
    u, v : array_like of int
        The ends of any list of edges. Repeats add up, and loops are dropped.
    weight : array_like of float, optional
        By default 1.
    names : sequence, optional
        A name for each position.

    Attributes
    ----------
    u, v, weight : ndarray
        The edges, each pair once with u < v, by position 0 .. n-1. They may be changed, and answers follow.
    names : ndarray or None
        The input's own name for each position.
    report : Report
        How it was made.

    Raises
    ------
    InputError
        If an id is out of range, a weight is negative, or the lengths differ.

    Examples
    --------
    >>> triangle = gs.Sparsifier(3, [0, 1, 0], [1, 2, 2], names=["a", "b", "c"])
    >>> round(triangle.resistance("a", "c"), 4), triangle.cut(["a"])
    (0.6667, 2.0)
    """

    n: int
    u: NDArray[np.int64]
    v: NDArray[np.int64]
    weight: Floats
    report: Report
    names: NameArray | None
    _answering_backend: str | None = None
    _circuit: Circuit | None = None
    _index: _NameIndex | None = None

    def __init__(
        self,
        n: int,
        u: ArrayLike,
        v: ArrayLike,
        weight: ArrayLike | None = None,
        *,
        names: Iterable[Hashable] | None = None,
    ) -> None:
        n = check_integer("n", n, 0, MAX_VERTICES)
        updates = check_updates(host_backend(), n, u, v, weight)
        report = Report(exact=True, expected_error=0.0, updates=len(updates.u), loops=updates.loops)
        self._fill(_simple_graph(n, updates), report, check_names(names, n))

    def _fill(self, graph: Graph, report: Report, names: NameArray | None) -> None:
        self.n = graph.n
        self.u = to_host(graph.u).astype(np.int64)
        self.v = to_host(graph.v).astype(np.int64)
        self.weight = to_host(graph.weight).copy()
        self.report = report
        self.names = None if names is None else names.copy()

    def __repr__(self) -> str:
        return f"<Sparsifier: {self.n:,} vertices, {len(self.u):,} edges, by {self.report.method}>"

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @property
    def _position_of(self) -> dict[Hashable, int]:
        names = names_or_positions(self)
        if self._index is None or not np.array_equal(self._index.names, names):
            self._index = _NameIndex(np.array(names), {name: at for at, name in enumerate(names.tolist())})
        return self._index.position_of

    def _positions(self, vertices: VertexArgument, by_name: bool) -> ArrayLike:
        """One position for one vertex, and a list for several. They are not yet checked."""
        if self.names is None or not by_name:
            return cast(ArrayLike, vertices)
        is_several = isinstance(vertices, list | set) or getattr(vertices, "ndim", 0) > 0
        position_of = self._position_of
        try:
            if isinstance(vertices, tuple | range):  # a tuple may also be one vertex's name
                is_several = vertices not in position_of
            if is_several:
                return [position_of[name] for name in cast(Iterable[Hashable], vertices)]
            return position_of[cast(Hashable, vertices)]
        except (KeyError, TypeError) as error:
            raise InputError(f"no vertex is named {error}; `names` lists them") from error

    def to_scipy(self) -> scipy.sparse.csr_array:
        """The symmetric adjacency matrix.

        Returns
        -------
        scipy.sparse.csr_array

        Examples
        --------
        >>> gs.Sparsifier(2, 0, 1, 3.0).to_scipy().toarray().tolist()
        [[0.0, 3.0], [3.0, 0.0]]
        """
        return graph_of(self).to_scipy()

    def laplacian(self) -> scipy.sparse.csr_array:
        """The degrees on the diagonal, less the adjacency matrix.

        Returns
        -------
        scipy.sparse.csr_array

        Examples
        --------
        >>> gs.Sparsifier(2, 0, 1, 3.0).laplacian().toarray().tolist()
        [[3.0, -3.0], [-3.0, 3.0]]
        """
        return graph_of(self).laplacian()

    def to_networkx(self) -> networkx.Graph:
        """Every vertex, under its name, and a ``weight`` on each edge.

        Returns
        -------
        networkx.Graph

        Examples
        --------
        >>> gs.Sparsifier(2, 0, 1, 3.0, names=["a", "b"]).to_networkx().edges["a", "b"]
        {'weight': 3.0}
        """
        import networkx

        names = names_or_positions(self)
        graph = networkx.Graph()
        graph.add_nodes_from(names.tolist())
        edges = zip(names[self.u].tolist(), names[self.v].tolist(), self.weight.tolist(), strict=True)
        graph.add_weighted_edges_from(edges)
        return graph

    def _columns(self) -> dict[str, np.ndarray]:
        names = names_or_positions(self)
        lone = np.flatnonzero(np.bincount(np.concatenate([self.u, self.v]), minlength=self.n) == 0)
        return {
            "source": names[np.concatenate([self.u, lone])],
            "target": names[np.concatenate([self.v, lone])],
            "weight": np.concatenate([self.weight, np.zeros(len(lone))]),
        }

    def to_arrow(self) -> pyarrow.Table:
        """A table of source, target and weight. A lone vertex is a loop of weight 0, which is no edge.

        Returns
        -------
        pyarrow.Table

        Examples
        --------
        >>> gs.Sparsifier(3, 0, 1).to_arrow().to_pydict()
        {'source': [0, 2], 'target': [1, 2], 'weight': [1.0, 0.0]}
        """
        import pyarrow

        return pyarrow.table({title: pyarrow.array(column) for title, column in self._columns().items()})

    def to_pandas(self) -> pandas.DataFrame:
        """The same table as `to_arrow` gives.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> list(gs.Sparsifier(2, 0, 1).to_pandas().columns)
        ['source', 'target', 'weight']
        """
        import pandas

        return pandas.DataFrame(self._columns())

    def to_edge_index(self) -> tuple[NDArray[np.int64], Floats]:
        """The edges as PyTorch Geometric takes them, ready for ``torch.from_dlpack``.

        Returns
        -------
        edge_index : ndarray
            Two rows, with each edge listed both ways.
        edge_weight : ndarray

        Examples
        --------
        >>> gs.Sparsifier(2, 0, 1).to_edge_index()[0].tolist()
        [[0, 1], [1, 0]]
        """
        sources = np.concatenate([self.u, self.v])
        targets = np.concatenate([self.v, self.u])
        return np.stack([sources, targets]), np.tile(self.weight, 2)

    @overload
    def resistance(self, u: np.ndarray, v: np.ndarray, *, by_name: bool = True) -> Floats: ...

    @overload
    def resistance(self, u: int | str | np.integer, v: int | str | np.integer, *, by_name: bool = True) -> float: ...  # type: ignore[overload-overlap]

    @overload
    def resistance(self, u: VertexArgument, v: VertexArgument, *, by_name: bool = True) -> Floats: ...

    def resistance(self, u: VertexArgument, v: VertexArgument, *, by_name: bool = True) -> float | Floats:
        """Effective resistances. Each lies between 1/(1 + ε) and 1/(1 - ε) times G's.

        Parameters
        ----------
        u, v : vertex or array of vertices
        by_name : bool
            False takes positions, even if the vertices have names.

        Returns
        -------
        float or ndarray
            Infinite across components.

        Raises
        ------
        InputError
            If there is no such vertex.

        Examples
        --------
        >>> gs.gallery.path(4).graph().resistance(0, [1, 3]).round(6).tolist()
        [1.0, 3.0]
        """
        first = self._positions(u, by_name)
        second = self._positions(v, by_name)
        pairs = check_updates(host_backend(), self.n, first, second)
        resistance = circuit_of(self).resistance(pairs.u, pairs.v)
        return resistance if np.ndim(to_host(first)) or np.ndim(to_host(second)) else float(resistance[0])

    def edge_resistances(self, accuracy: float = 0.2, seed: int = 0) -> Floats:
        """The effective resistance of every edge, from a few block solves.

        Parameters
        ----------
        accuracy : float
            99 in 100 are within this share of H's true ones. The time grows with 1/accuracy².
        seed : int

        Returns
        -------
        ndarray
            One for each entry of `u` and `v`.

        Raises
        ------
        InputError
            If `accuracy` is not between 0 and 1.

        Examples
        --------
        >>> gs.Sparsifier(3, [0, 1], [1, 2], [1, 4]).edge_resistances().round(6).tolist()
        [1.0, 0.25]
        """
        accuracy = check_number(option("accuracy"), accuracy, MIN_EPSILON, 1)
        rng = make_rng(check_seed(seed))
        circuit = circuit_of(self)
        graph = circuit.graph
        own = edge_resistances(circuit, accuracy, rng)
        if np.array_equal(graph.u, self.u) and np.array_equal(graph.v, self.v):
            return own
        # The user has changed the arrays.
        low, high = np.sort([self.u, self.v], axis=0)
        is_edge = (low < high) & (np.asarray(self.weight) > 0)
        resistance = np.empty(len(low))
        resistance[is_edge] = own[graph.place_of(low[is_edge], high[is_edge])]
        resistance[~is_edge] = circuit.resistance(low[~is_edge], high[~is_edge])
        return resistance

    def _checked_currents(self, b: ArrayLike) -> Floats:
        try:
            given = np.asarray(to_host(b))
            currents = np.asarray(given, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"b must be an array of numbers ({error})") from error
        if currents.ndim not in (1, 2) or len(currents) != self.n or not np.isfinite(currents).all():
            raise InputError(
                f"b must be finite, with a row for each of the {self.n} vertices; its shape is {currents.shape}"
            )
        circuit = circuit_of(self)
        block = currents if currents.ndim == 2 else currents[:, None]
        total = circuit.component_sums(block)
        terms = circuit.component_sums(np.abs(np.sign(block)))
        left_by_centring = MAX_CENTRED_MEAN * precision_of(given) * np.sqrt(terms)
        slack = np.clip(left_by_centring, BALANCE_TOLERANCE, MAX_IMBALANCE) * circuit.component_sums(np.abs(block))
        slack += BALANCE_ROUNDING * np.abs(block).max(axis=0, initial=0)
        unbalanced = np.argwhere(np.abs(total) > slack)
        if len(unbalanced):
            component, column = unbalanced[0]
            vertex = name_of(int(np.argmax(circuit.component == component)), self.names)
            raise InputError(
                f"L x = b has no solution: column {column} of b adds up to {total[component, column]:g}, not 0, on the "
                f"component of vertex {vertex}; subtract its mean there, in double precision"
            )
        return currents

    def solve(self, b: ArrayLike) -> Floats:
        """Solve L_H x = b.

        In G's energy norm, x is within ε/(1 - ε) of G's solution, relative to that solution's size.
        `preconditioner` leads to G's solution itself.

        Parameters
        ----------
        b : array_like
            A vector, or a matrix with a column for each system.

        Returns
        -------
        ndarray
            x, in the shape of `b`, with a mean of 0 on each component.

        Raises
        ------
        InputError
            If `b` does not add up to 0 on each component, within the rounding of its type.

        Examples
        --------
        >>> gs.Sparsifier(2, 0, 1).solve([1, -1]).tolist()
        [0.5, -0.5]
        """
        return circuit_of(self).pseudoinverse(self._checked_currents(b))

    def preconditioner(self) -> scipy.sparse.linalg.LinearOperator:
        """L_H⁺, as the `M` of SciPy's iterative solvers. It leaves L_G a condition number of (1 + ε)/(1 - ε).

        Returns
        -------
        scipy.sparse.linalg.LinearOperator

        Examples
        --------
        >>> (gs.Sparsifier(2, 0, 1).preconditioner() @ np.array([1.0, -1.0])).tolist()
        [0.5, -0.5]
        """
        apply = circuit_of(self).pseudoinverse
        return scipy.sparse.linalg.LinearOperator(
            (self.n, self.n), matvec=apply, rmatvec=apply, matmat=apply, dtype=np.float64
        )

    def _mask_of(self, side: VertexArgument, by_name: bool) -> Mask:
        side = list(side) if isinstance(side, set | frozenset) else to_host(side)
        if np.iterable(side) and isinstance(next(iter(side), None), bool | np.bool_):
            mask = np.asarray(side)
            if len(mask) != self.n:
                raise InputError(f"the mask has {len(mask)} entries for {self.n} vertices")
            return mask
        _, columns = aligned(host_backend(), side=self._positions(side, by_name))
        mask = np.zeros(self.n, bool)
        mask[check_ids(np, "side", columns["side"], self.n)] = True
        return mask

    def cut(self, side: VertexArgument, *, by_name: bool = True) -> float:
        """The weight that leaves a set of vertices. It is within 1 ± ε of G's.

        Parameters
        ----------
        side : Boolean mask or list of vertices
        by_name : bool
            False takes positions, even if the vertices have names.

        Returns
        -------
        float

        Raises
        ------
        InputError
            If there is no such vertex, or the mask has another length than n.

        Examples
        --------
        >>> gs.gallery.barbell(10).graph().cut(range(5))
        1.0
        """
        return graph_of(self).cut(self._mask_of(side, by_name))

    def min_cut(self) -> Cut:
        """H's exact minimum cut.

        Its value is within 1 ± ε of G's minimum. In G, its side cuts at most (1 + ε)/(1 - ε) times the minimum.

        Returns
        -------
        Cut

        Raises
        ------
        InputError
            If there are fewer than two vertices.

        Examples
        --------
        >>> gs.gallery.barbell(10).graph().min_cut().value
        1.0
        """
        if self.n < 2:
            raise InputError("a cut needs at least 2 vertices")
        value, side = minimum_cut(graph_of(self))
        return Cut(value, side, self.report)

    def embedding(self, k: int) -> Floats:
        """Spectral coordinates: the lowest solutions of L x = λ D x, the constant ones included.

        Each component has a constant one, and so has each lone vertex. They come first, the largest component's ahead.

        Each λ is within about 1 ± ε of G's. The vectors are close to G's only if a gap follows the k-th λ.

        Parameters
        ----------
        k : int
            How many.

        Returns
        -------
        ndarray
            n × k.

        Raises
        ------
        InputError
            If `k` is not from 1 to n.

        Examples
        --------
        >>> gs.gallery.barbell(10).graph().embedding(2).shape
        (10, 2)
        """
        return embedding.embed(circuit_of(self), check_integer(option("k"), k, 1, self.n))

    def clusters(self, k: int, seed: int = 0) -> Ints:
        """Spectral clusters, by k-means on `embedding`. Each cluster's cut is within 1 ± ε of G's.

        A component is split only if `k` is more than the number of components, lone vertices included.

        Parameters
        ----------
        k : int
            How many.
        seed : int
            For the starts of k-means.

        Returns
        -------
        ndarray
            A label 0 .. k-1 for each vertex.

        Raises
        ------
        InputError
            If `k` is not from 1 to n.

        Examples
        --------
        >>> gs.gallery.barbell(8).graph().clusters(2).tolist()
        [0, 0, 0, 0, 1, 1, 1, 1]
        """
        k = check_integer(option("k"), k, 1, self.n)
        return embedding.cluster(circuit_of(self), k, make_rng(check_seed(seed)))


def _simple_graph(n: int, updates: Updates) -> Graph:
    return graph_of_updates(host_backend(), n, updates).without_blanks()[0].distinct()


def graph_of_updates(backend: Backend, n: int, updates: Updates) -> Graph:
    """Insertions as they came: loops and weights of 0 are still in it."""
    weight = backend.xp.ones(len(updates.u)) if updates.weight is None else updates.weight
    return Graph.of(backend, n, updates.u, updates.v, weight)


def sparsifier_of(graph: Graph, report: Report, names: NameArray | None) -> Sparsifier:
    """The public form of a graph that `distinct` has ordered. It skips the constructor's checks."""
    sparsifier = Sparsifier.__new__(Sparsifier)
    sparsifier._fill(graph, report, names)
    if on_device(graph.u):
        answer_on(sparsifier, graph.backend)
    return sparsifier


def graph_of(sparsifier: Sparsifier) -> Graph:
    """Checked again, since the user may have changed the arrays, and kernels trust their ids."""
    n = check_integer("n", sparsifier.n, 0, MAX_VERTICES)
    updates = check_updates(host_backend(), n, sparsifier.u, sparsifier.v, sparsifier.weight, any_scale=True)
    return _simple_graph(n, updates)


def circuit_of(sparsifier: Sparsifier) -> Circuit:
    """It is kept for as long as the edges stay as they are."""
    graph = graph_of(sparsifier)
    if sparsifier._circuit is None or not sparsifier._circuit.graph.equals(graph):
        backend = get_backend(sparsifier._answering_backend or sparsifier.report.backend or "auto")
        sparsifier._circuit = Circuit(graph.take(np.arange(len(graph))), backend)  # on copies of the arrays
    return sparsifier._circuit


def answer_on(sparsifier: Sparsifier, backend: Backend) -> None:
    """Solve on this backend, and not on the one that made the sparsifier."""
    sparsifier._answering_backend = backend.address
