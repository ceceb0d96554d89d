"""The result of every graph method, and what can be asked of it."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from gpusketch.backends import get_backend, host_backend
from gpusketch.backends.updates import aligned, check_ids, check_updates
from gpusketch.core.arrays import to_host
from gpusketch.core.checks import MAX_VERTICES, check_integer
from gpusketch.core.errors import InputError
from gpusketch.core.names import name_array
from gpusketch.linalg import embedding
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.graph import Graph
from gpusketch.results import cuts
from gpusketch.results.report import Report


class Sparsifier:
    """A weighted graph H that stands in for a graph G: (1 - ε) L_G ≼ L_H ≼ (1 + ε) L_G.

    `u`, `v` and `weight` list its edges, each pair once with u < v, by position 0 .. n-1. `names` holds the input's
    own name for each position, or is None. Methods that take vertices take those names if there are any, and
    positions if ``by_name=False``; arrays with an entry for each vertex are always in order of position.

    The constructor takes any edge list: it adds up repeats and drops loops.

    >>> triangle = Sparsifier(3, [0, 1, 0], [1, 2, 2], names=["a", "b", "c"])
    >>> round(triangle.resistance("a", "c"), 4), triangle.cut(["a"])
    (0.6667, 2.0)
    """

    n: int
    u: np.ndarray
    v: np.ndarray
    weight: np.ndarray
    report: Report
    names: np.ndarray | None

    def __init__(self, n: int, u: Any, v: Any, weight: Any = None, *, names: Any = None) -> None:
        self.n, backend = check_integer("n", n, 0, MAX_VERTICES), host_backend()
        batch = check_updates(backend, self.n, u, v, 1.0 if weight is None else weight)
        graph = Graph.of(backend, self.n, batch.u, batch.v, batch.weight)
        real = (graph.u != graph.v) & (graph.weight > 0)
        graph = (graph if real.all() else graph.take(real)).distinct()[0]
        self.u, self.v, self.weight = graph.u.astype(np.int64), graph.v.astype(np.int64), graph.weight.copy()
        self.report = Report(exact=True, expected_error=0.0, updates=len(batch.u), loops=batch.loops)
        self.names = None if names is None else name_array(names)
        if self.names is not None and len(self.names) != self.n:
            raise InputError(f"there are {len(self.names)} names for {self.n} vertices")

    @classmethod
    def _trusted(
        cls, n: int, u: np.ndarray, v: np.ndarray, weight: np.ndarray, report: Report, names: np.ndarray | None
    ) -> Self:
        self = cls.__new__(cls)
        self.n, self.u, self.v, self.weight = n, u.astype(np.int64), v.astype(np.int64), weight.copy()
        self.report, self.names = report, names
        return self

    def __repr__(self) -> str:
        return f"<Sparsifier: {self.n:,} vertices, {len(self.u):,} edges, by {self.report.method}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _graph(self) -> Graph:
        return Graph.of(host_backend(), self.n, self.u, self.v, self.weight)

    def _labels(self) -> np.ndarray:
        return np.arange(self.n) if self.names is None else self.names

    @cached_property
    def _circuit(self) -> Circuit:
        return Circuit(self._graph(), get_backend(self.report.backend or "auto"))

    @cached_property
    def _position_of(self) -> dict[Any, int]:
        return {name: position for position, name in enumerate(self._labels().tolist())}

    def _positions(self, vertices: Any, by_name: bool) -> Any:
        if self.names is None or not by_name:
            return vertices
        many = isinstance(vertices, list | set) or getattr(vertices, "ndim", 0) > 0
        many |= isinstance(vertices, tuple | range) and vertices not in self._position_of
        try:
            return [self._position_of[name] for name in vertices] if many else self._position_of[vertices]
        except (KeyError, TypeError) as error:
            raise InputError(f"no vertex is named {error}; `names` lists them") from error

    def to_scipy(self) -> scipy.sparse.csr_array:
        """The symmetric adjacency matrix."""
        half = scipy.sparse.csr_array((self.weight, (self.u, self.v)), shape=(self.n, self.n))
        return half + half.T

    def laplacian(self) -> scipy.sparse.csr_array:
        adjacency = self.to_scipy()
        return (scipy.sparse.diags_array(adjacency.sum(axis=1), shape=adjacency.shape) - adjacency).tocsr()

    def to_networkx(self) -> Any:
        """A ``networkx.Graph`` with every vertex, under its name, and a ``weight`` on each edge."""
        import networkx

        labels, graph = self._labels(), networkx.Graph()
        graph.add_nodes_from(labels.tolist())
        graph.add_weighted_edges_from(
            zip(labels[self.u].tolist(), labels[self.v].tolist(), self.weight.tolist(), strict=True)
        )
        return graph

    def to_arrow(self) -> Any:
        """A ``pyarrow.Table`` of source, target and weight. A lone vertex is a loop of weight 0, which is no edge."""
        import pyarrow

        return pyarrow.table({name: pyarrow.array(column) for name, column in self._columns().items()})

    def to_pandas(self) -> Any:
        """`to_arrow`'s table as a ``pandas.DataFrame``."""
        import pandas

        return pandas.DataFrame(self._columns())

    def _lone(self) -> np.ndarray:
        return np.flatnonzero(np.bincount(np.concatenate([self.u, self.v]), minlength=self.n) == 0)

    def _columns(self) -> dict[str, np.ndarray]:
        lone, labels = self._lone(), self._labels()
        source, target = labels[np.concatenate([self.u, lone])], labels[np.concatenate([self.v, lone])]
        return {"source": source, "target": target, "weight": np.concatenate([self.weight, np.zeros(len(lone))])}

    def to_edge_index(self) -> tuple[np.ndarray, np.ndarray]:
        """``edge_index`` (2 rows, each edge both ways) and ``edge_weight``, ready for ``torch.from_dlpack``."""
        return np.stack([np.r_[self.u, self.v], np.r_[self.v, self.u]]), np.r_[self.weight, self.weight]

    def resistance(self, u: Any, v: Any, *, by_name: bool = True) -> Any:
        """Effective resistances between vertices, or arrays of them; infinite across components.

        Each lies between 1/(1 + ε) and 1/(1 - ε) times G's.
        """
        u, v = self._positions(u, by_name), self._positions(v, by_name)
        first, second = aligned(host_backend(), u=u, v=v)[1].values()
        ohms = self._circuit.resistance(check_ids(np, "u", first, self.n), check_ids(np, "v", second, self.n))
        return ohms if np.ndim(to_host(u)) or np.ndim(to_host(v)) else float(ohms[0])

    def solve(self, b: Any) -> np.ndarray:
        """The x with L_H x = b and mean 0 on each component, for a vector or for each column of a matrix.

        `b` must add up to 0 on each component. In G's energy norm, x is within ε/(1 - ε) of G's solution,
        relative to that solution's size. `preconditioner` leads to G's solution itself.
        """
        return self._circuit.solve(b, self._labels())

    def preconditioner(self) -> scipy.sparse.linalg.LinearOperator:
        """L_H⁺ as the `M` of SciPy's iterative solvers. It leaves L_G a condition number of (1 + ε)/(1 - ε)."""
        apply = self._circuit.pseudoinverse
        return scipy.sparse.linalg.LinearOperator((self.n, self.n), apply, apply, apply, dtype=np.float64)

    def cut(self, side: Any, *, by_name: bool = True) -> float:
        """The weight that leaves `side`, a Boolean mask or a list of vertices. It is within 1 ± ε of G's."""
        side = list(side) if isinstance(side, set | frozenset) else to_host(side)
        if np.iterable(side) and isinstance(next(iter(side), None), bool | np.bool_):
            mask = np.asarray(side)
            if len(mask) != self.n:
                raise InputError(f"the mask has {len(mask)} entries for {self.n} vertices")
        else:
            (members,) = aligned(host_backend(), side=self._positions(side, by_name))[1].values()
            mask = np.zeros(self.n, bool)
            mask[check_ids(np, "side", members, self.n)] = True
        return float(self.weight[mask[self.u] != mask[self.v]].sum())

    def min_cut(self) -> cuts.Cut:
        """H's exact minimum cut. Its value is within 1 ± ε of G's minimum; in G, its side cuts at most
        (1 + ε)/(1 - ε) times the minimum."""
        return cuts.minimum_cut(self._graph())

    def embedding(self, k: int) -> np.ndarray:
        """Spectral coordinates, n × k: the lowest solutions of L x = λ D x, the constant ones included.

        Each λ is within about 1 ± ε of G's. The vectors are close to G's only if a gap follows the k-th λ.
        """
        return embedding.lowest_modes(self._graph(), check_integer("k", k, 1, self.n), self._circuit)

    def clusters(self, k: int, seed: int = 0) -> np.ndarray:
        """A label 0 .. k-1 for each vertex, by k-means on `embedding`. Each cluster's cut is within 1 ± ε of G's."""
        return embedding.k_means(self.embedding(k), k, seed)
