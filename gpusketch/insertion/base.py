"""What the insertion-only summaries share."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, Self

import numpy as np

from gpusketch.backends.updates import check_updates
from gpusketch.core.checks import check_epsilon, check_max_edges
from gpusketch.core.errors import InputError
from gpusketch.core.storage import State, array_bytes
from gpusketch.insertion.robust import Publisher
from gpusketch.linalg.graph import Graph
from gpusketch.results.report import NOT_CONVERGED, Report, start_report, warn
from gpusketch.sampling.edges import EdgeSample
from gpusketch.summary import Summary


def check_accuracy(epsilon: Any, max_edges: Any) -> tuple[float | None, int | None]:
    """With neither, ε is 0.5. With both, `max_edges` sets the size, and the report warns if ε is then in doubt."""
    if epsilon is None and max_edges is None:
        return 0.5, None
    return None if epsilon is None else check_epsilon(epsilon), check_max_edges(max_edges)


class InsertionSummary(Summary):
    _schemes: list[Any]  # of Scheme
    _publisher: Publisher | None = None

    @property
    def edges_held(self) -> int:
        """Every edge in the state."""
        published = self._publisher.published if self._publisher else None
        return sum(len(scheme) for scheme in self._schemes) + len(published or ())

    @property
    def nbytes(self) -> int:
        return array_bytes(self._contents())

    def delete(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise InputError(
            f"{type(self).__name__} takes only insertions; a graph stream with deletions needs GraphSketch "
            "(--method sketch)"
        )

    @contextmanager
    def _changing(self, doing: str) -> Iterator[list[Any]]:
        """Copies of the schemes, which replace them only if all goes well."""
        with self._working(doing):
            schemes = [copy.copy(scheme) for scheme in self._schemes]
            yield schemes
            self._schemes = schemes

    def _edges(self, limit: int, u: Any, v: Any, weight: Any) -> tuple[EdgeSample, np.ndarray, int]:
        """A checked batch's real edges, a mask of them, and the number of loops."""
        host = self._schemes[0].kind.host
        batch = check_updates(host, limit, u, v, 1.0 if weight is None else weight)
        n = max(self.n, 1 + int(max(batch.u.max(), batch.v.max()))) if limit > self.n and len(batch.u) else self.n
        graph = Graph.of(host, n, batch.u, batch.v, batch.weight)
        real = (graph.u != graph.v) & (graph.weight > 0)
        return EdgeSample(graph, graph.weight, np.zeros(0)).part(real), real, batch.loops

    def _merge(self, other: Self, ignored: tuple[str, ...] = ()) -> Self:
        self._check_mergeable(other, ("seed", *ignored))
        with self._changing("merging") as schemes:
            for mine, theirs in zip(schemes, other._schemes, strict=True):
                mine.absorb(theirs)
        self.n = max(self.n, other.n)
        self._add_counts(other)
        return self

    def _report(self, method: str, epsilon: float | None) -> Report:
        report = start_report(self, method, epsilon)
        if not all(scheme.converged for scheme in self._schemes):
            warn(report, NOT_CONVERGED)
        return report

    def _contents(self) -> State:
        publisher = self._publisher.state() if self._publisher else None
        return {"n": self.n, "schemes": [scheme.state() for scheme in self._schemes], "publisher": publisher}

    def _set_contents(self, contents: State) -> None:
        self.n = contents["n"]
        for scheme, state in zip(self._schemes, contents["schemes"], strict=True):
            scheme.restore(state)
        if self._publisher:
            self._publisher.restore(contents["publisher"])
