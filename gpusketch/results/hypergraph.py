"""A weighted hypergraph: the input to `hypergraph_error`, and the result of sparsifying."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from gpusketch.core.checks import MAX_VERTICES, check_integer
from gpusketch.core.errors import InputError
from gpusketch.core.names import name_array
from gpusketch.results.report import Report
from gpusketch.sampling.hyperedges import HyperedgeSample, parse


class Hypergraph:
    """Hyperedges on vertices 0 .. n-1, with the energy Q(x) = Σ w(e) · max over u, v in e of (x_u - x_v)².

    The constructor adds up repeated hyperedges, and drops repeated members and hyperedges of one vertex.

    >>> Hypergraph(3, [[0, 1, 2], [1, 2]], [1, 5]).energy([0, 1, 3])
    29.0
    """

    def __init__(self, n: int, hyperedges: Any, weight: Any = None, *, names: Any = None) -> None:
        parsed = parse(check_integer("n", n, 0, MAX_VERTICES), hyperedges, weight)
        report = Report(exact=True, updates=len(parsed.real), loops=parsed.single)
        self._fill(parsed.nets.distinct(), report, None if names is None else name_array(names))
        if self.names is not None and len(self.names) != n:
            raise InputError(f"there are {len(self.names)} names for {n} vertices")

    def _fill(self, nets: HyperedgeSample, report: Report, names: np.ndarray | None) -> Self:
        self._nets, self.n, self.weight, self.report, self.names = nets, nets.n, nets.weight, report, names
        return self

    @classmethod
    def _trusted(cls, nets: HyperedgeSample, report: Report, names: np.ndarray | None) -> Self:
        return cls.__new__(cls)._fill(nets, report, names)

    def __repr__(self) -> str:
        return f"<Hypergraph: {self.n:,} vertices, {len(self.weight):,} hyperedges, by {self.report.method}>"

    def _lists(self, named: bool) -> list[list[Any]]:
        members, offsets = self._nets.members, self._nets.offsets.tolist()
        flat = (self.names[members] if named and self.names is not None else members).tolist()
        return [flat[start:stop] for start, stop in zip(offsets, offsets[1:], strict=False)]

    @cached_property
    def hyperedges(self) -> list[tuple[int, ...]]:
        """Each hyperedge's vertices, by position, ascending."""
        return [tuple(members) for members in self._lists(named=False)]

    def energy(self, x: Any) -> Any:
        """Q(x) for a vector, or for each column of a matrix. A sparsifier's is within 1 ± ε of the whole's."""
        x = np.asarray(x, np.float64)
        if x.ndim not in (1, 2) or len(x) != self.n:
            raise InputError(f"x must have a row for each of the {self.n} vertices; its shape is {x.shape}")
        return self._nets.energy(x) if x.ndim == 2 else float(self._nets.energy(x))

    def to_xgi(self) -> Any:
        """An ``xgi.Hypergraph`` with every vertex, under its name, and a ``weight`` on each hyperedge."""
        import xgi

        result = xgi.Hypergraph()
        result.add_nodes_from(range(self.n) if self.names is None else self.names.tolist())
        for members, weight in zip(self._lists(named=True), self.weight.tolist(), strict=True):
            result.add_edge(members, weight=weight)
        return result

    @classmethod
    def from_xgi(cls, hypergraph: Any) -> Self:
        names = list(hypergraph.nodes)
        position, edges = {name: at for at, name in enumerate(names)}, hypergraph.edges
        filled = {edge: members for edge, members in edges.members(dtype=dict).items() if members}
        weight = [edges[edge].get("weight", 1.0) for edge in filled]
        return cls(
            len(names), [[position[name] for name in members] for members in filled.values()], weight, names=names
        )
