"""What the insertion-only summaries of graphs share."""

from abc import abstractmethod
from typing import NamedTuple

from numpy.typing import ArrayLike

from gpusketch.backends.updates import check_updates
from gpusketch.core.arrays import Mask, on_device, to_host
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
        """The edges stay where they are, on the host or on the device."""
        with self._working("taking a batch"):
            updates = check_updates(self._backend, MAX_VERTICES if may_grow else self.n, u, v, weight)
            n = self.n
            if may_grow and len(updates.u):
                n = max(n, 1 + int(updates.u.max()), 1 + int(updates.v.max()))
            place = self._backend if on_device(updates.u) else self._backend.host
            graph, is_edge = graph_of_updates(place, n, updates).without_blanks()
            return Arrivals(EdgeSample.part(graph), to_host(is_edge), updates.loops)
