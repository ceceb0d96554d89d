"""A weighted hypergraph: the input to `hypergraph_error`, and the result of sparsifying."""

import itertools
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends import host_backend
from gpusketch.backends.updates import numeric
from gpusketch.core.arrays import Floats
from gpusketch.core.checks import MAX_VERTICES, check_integer, check_weights
from gpusketch.core.errors import InputError
from gpusketch.core.names import NameArray, check_names, names_or_positions
from gpusketch.results.report import Report
from gpusketch.sampling.hyperedge_batch import Hyperedges, check_hyperedges
from gpusketch.sampling.hyperedges import HyperedgeSample

if TYPE_CHECKING:
    import xgi


class Hypergraph:
    """Hyperedges on vertices 0 .. n-1, with the energy Q(x) = Σ w(e) · max over u, v in e of (x_u - x_v)².

    Parameters
    ----------
    n : int
        The number of vertices.
    hyperedges : sequence of sequences of int
        Repeated hyperedges add up. Repeated members, and hyperedges of one vertex, are dropped.
    weight : array_like of float, optional
        By default 1.
    names : sequence, optional
        A name for each position.

    Attributes
    ----------
    weight : ndarray
        In the order of `hyperedges`. It may be changed, and answers follow.
    names : ndarray or None
    report : Report

    Raises
    ------
    InputError
        If a hyperedge is empty, a member is out of range, or a weight is negative.

    Examples
    --------
    >>> gs.Hypergraph(3, [[2, 1], [0, 1, 2], [1, 2]]).hyperedges
    [(1, 2), (0, 1, 2)]
    """

    n: int
    weight: Floats
    report: Report
    names: NameArray | None

    def __init__(
        self,
        n: int,
        hyperedges: Hyperedges,
        weight: ArrayLike | None = None,
        *,
        names: Iterable[Hashable] | None = None,
    ) -> None:
        batch = check_hyperedges(check_integer("n", n, 0, MAX_VERTICES), hyperedges, weight)
        report = Report(exact=True, updates=len(batch.has_energy), loops=batch.singletons)
        self._fill(batch.hyperedges.distinct(), report, check_names(names, n))

    def _fill(self, sample: HyperedgeSample, report: Report, names: NameArray | None) -> None:
        self._sample = sample
        self.n = sample.n
        self.weight = sample.weight.copy()
        self.report = report
        self.names = names

    def __repr__(self) -> str:
        return f"<Hypergraph: {self.n:,} vertices, {len(self.weight):,} hyperedges, by {self.report.method}>"

    @cached_property
    def hyperedges(self) -> list[tuple[int, ...]]:
        """Each hyperedge's vertices, by position, ascending."""
        members = self._sample.members.tolist()
        return [tuple(members[start:stop]) for start, stop in itertools.pairwise(self._sample.offsets.tolist())]

    def energy(self, x: ArrayLike) -> float | Floats:
        """Q(x). A sparsifier's is within 1 ± ε of the whole hypergraph's.

        Parameters
        ----------
        x : array_like
            A vector, or a matrix with a column for each.

        Returns
        -------
        float or ndarray

        Raises
        ------
        InputError
            If `x` does not have a row for each vertex.

        Examples
        --------
        >>> gs.Hypergraph(3, [[0, 1, 2], [1, 2]], [1, 5]).energy([0, 1, 3])
        29.0
        """
        values = np.asarray(x, np.float64)
        if values.ndim not in (1, 2) or len(values) != self.n:
            raise InputError(f"x must have a row for each of the {self.n} vertices; its shape is {values.shape}")
        energy = sample_of(self).energy(values)
        return energy if values.ndim == 2 else float(energy)

    def to_xgi(self) -> "xgi.Hypergraph":
        """Every vertex, under its name, and a ``weight`` on each hyperedge.

        Returns
        -------
        xgi.Hypergraph

        Examples
        --------
        >>> gs.Hypergraph(4, [[0, 1, 2]]).to_xgi().num_nodes
        4
        """
        import xgi

        result = xgi.Hypergraph()
        result.add_nodes_from(names_or_positions(self).tolist())
        for members, weight in zip(named_hyperedges(self), self.weight.tolist(), strict=True):
            result.add_edge(members, weight=weight)
        return result

    @classmethod
    def from_xgi(cls, hypergraph: "xgi.Hypergraph") -> Self:
        """Convert from XGI. Its nodes become the names, and empty edges are dropped.

        Parameters
        ----------
        hypergraph : xgi.Hypergraph
            An edge's ``weight`` attribute is its weight, and 1 by default.

        Returns
        -------
        Hypergraph

        Raises
        ------
        InputError
            If a weight is negative.

        Examples
        --------
        >>> import xgi
        >>> gs.Hypergraph.from_xgi(xgi.Hypergraph([[7, 8, 9]])).hyperedges
        [(0, 1, 2)]
        """
        names = list(hypergraph.nodes)
        position = {name: at for at, name in enumerate(names)}
        filled = {edge: members for edge, members in hypergraph.edges.members(dtype=dict).items() if members}
        hyperedges = [[position[name] for name in members] for members in filled.values()]
        weight = [hypergraph.edges[edge].get("weight", 1.0) for edge in filled]
        return cls(len(names), hyperedges, weight, names=names)


def hypergraph_of(sample: HyperedgeSample, report: Report, names: NameArray | None) -> Hypergraph:
    """The public form of distinct hyperedges. It skips the constructor's checks."""
    hypergraph = Hypergraph.__new__(Hypergraph)
    hypergraph._fill(sample, report, names)
    return hypergraph


def sample_of(hypergraph: Hypergraph) -> HyperedgeSample:
    """With the weights as they stand, since the user may have changed them."""
    sample = hypergraph._sample
    weight = check_weights(numeric("weight", hypergraph.weight, host_backend()), any_scale=True)
    if weight.shape != sample.weight.shape:
        raise InputError(f"weight must have an entry for each of the {len(sample)} hyperedges")
    sample = replace(sample, weight=weight)
    return sample if weight.all() else sample.take(weight > 0)


def named_hyperedges(hypergraph: Hypergraph) -> list[list[Hashable]]:
    names = names_or_positions(hypergraph).tolist()
    return [[names[vertex] for vertex in members] for members in hypergraph.hyperedges]
