"""What the insertion-only summaries of graphs share."""

from abc import abstractmethod
from typing import NamedTuple

from numpy.typing import ArrayLike

from gpusketch.backends.updates import check_updates
from gpusketch.core.arrays import Mask
from gpusketch.core.batch import Batch
from gpusketch.core.checks import MAX_VERTICES
from gpusketch.insertion.base import InsertionSummary, SchemeT
from gpusketch.results.sparsifier import graph_of_updates
from gpusketch.sampling.edges import EdgeSample


class Arrivals(NamedTuple):
    """A checked batch."""

    edges: EdgeSample
    is_edge: Mask  # over all its updates: loops and weights of 0 are not
    loops: int


class EdgeSummary(InsertionSummary[Batch, SchemeT]):
    @abstractmethod
    def insert(self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None = None) -> Mask | None: ...

    def _take(self, batch: Batch) -> None:
        if (batch.delta < 0).any():
            self.delete()
        self.insert(batch.u, batch.v, batch.weight)

    def _arrivals(self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None, may_grow: bool = False) -> Arrivals:
        host = self._schemes[0].estimator.host
        updates = check_updates(host, MAX_VERTICES if may_grow else self.n, u, v, weight)
        n = self.n
        if may_grow and len(updates.u):
            n = max(n, 1 + int(max(updates.u.max(), updates.v.max())))
        graph = graph_of_updates(host, n, updates)
        is_edge = (graph.u != graph.v) & (graph.weight > 0)
        return Arrivals(EdgeSample.part(graph.take(is_edge)), is_edge, updates.loops)
