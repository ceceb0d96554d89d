"""Graphs and streams in memory, as sources."""

from collections.abc import Callable, Iterable, Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends import host_backend
from gpusketch.backends.updates import backend_holding, check_updates
from gpusketch.core.arrays import to_host
from gpusketch.core.batch import Batch, EventBatch
from gpusketch.core.checks import MAX_VERTICES, WeightRange, check_integer, check_weight_range
from gpusketch.core.errors import InputError
from gpusketch.core.messages import shown
from gpusketch.core.names import NameArray
from gpusketch.io.source import Source
from gpusketch.io.survey import Survey
from gpusketch.linalg.symmetry import precision_of
from gpusketch.results.hypergraph import Hypergraph, sample_of
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.sampling.hyperedge_batch import HyperedgeBatch, check_ragged
from gpusketch.summary import Accepts

BATCH_LENGTHS = (3, 4, 5)  # (u, v, delta), then a weight, then an event


class Arcs(Source[Batch]):
    """A list of edges, in which each may be listed both ways."""

    label = "the graph"

    def __init__(
        self, n: int | None, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None, names: NameArray | None = None
    ) -> None:
        super().__init__()
        limit = MAX_VERTICES if n is None else check_integer("n", n, 0, MAX_VERTICES)
        self.names = names
        self.both_ways = "auto"
        self.survey = Survey()
        backend = self._backend = backend_holding(u, v, weight)
        with backend.memory_guard("reading the graph"):
            arcs = check_updates(backend, limit, u, v, weight)
            ones = arcs.xp.broadcast_to(arcs.xp.ones(1, dtype=np.int8), (len(arcs.u),))
            self._arcs = Batch(arcs.u, arcs.v, ones, arcs.weight)
            self.n = limit
            if n is None:
                self.n = 1 + max(int(arcs.u.max()), int(arcs.v.max())) if len(arcs.u) else 0
            self.survey.balance.allow_for(precision_of(weight))
            self.survey.add_arcs(arcs.u, arcs.v, arcs.weight, None, is_all=True)
        self.weight_range = self.survey.weight_range

    @classmethod
    def of_graph(cls, graph: Sparsifier) -> Self:
        return cls(graph.n, graph.u, graph.v, graph.weight, graph.names)

    def batches(self, accepts: Accepts) -> Iterator[Batch]:
        u, v, delta, weight = self._arcs
        if accepts.backend != self._backend.address or not self._backend.is_current:
            u, v, delta, weight = to_host(u), to_host(v), to_host(delta), to_host(weight)
        if weight is not None and not accepts.any_weight:
            weight = np.where(u == v, 0.0, weight)  # a loop's weight does not matter
        yield Batch(u, v, delta, weight)


class Batches(Source[Batch | EventBatch]):
    """Any iterable of batches, from a function that gives it anew for each pass."""

    label = "the stream"

    def __init__(self, n: int, weight_range: WeightRange | None, batches: Callable[[], Iterable[Batch]]) -> None:
        super().__init__()
        self.n = check_integer("vertices", n, 1, MAX_VERTICES)
        self.weight_range = check_weight_range(weight_range)
        self._batches = batches
        self._first_count: int | None = None  # of the updates in the first whole pass

    def _check_repeatable(self, count: int) -> None:
        if self._first_count is None:
            self._first_count = count
        if count != self._first_count:
            raise InputError(
                f"the stream gave {self._first_count:,} updates, and {count:,} when it was read again; "
                "it must give the same batches from the start each time"
            )

    def batches(self, accepts: Accepts) -> Iterator[Batch | EventBatch]:
        batches = self._batches()
        if not isinstance(batches, Iterable):
            raise InputError(f"a stream's function must yield batches, or return them; it gave {shown(batches)}")
        count = 0
        for batch in batches:
            if not isinstance(batch, tuple) or len(batch) not in BATCH_LENGTHS:
                raise InputError(f"a stream must yield batches of (u, v, delta[, weight[, event]]), not {shown(batch)}")
            u, v, delta, weight, event = (*batch, None, None)[:5]
            if event is not None and not accepts.events:
                raise InputError("this stream has event ids, which need a GraphSketch that was made with events=True")
            updates = check_updates(host_backend(), self.n, u, v, weight, delta, event=event)
            delta = np.ones(len(updates.u), np.int8) if updates.delta is None else updates.delta
            plain = Batch(updates.u, updates.v, delta, updates.weight)
            count += len(updates.u)
            yield plain if updates.event is None else EventBatch(*plain, updates.event.view(np.int64))
        self._check_repeatable(count)


class WholeHypergraph(Source[HyperedgeBatch]):
    items = "hyperedges"
    label = "the hypergraph"

    def __init__(self, hypergraph: Hypergraph) -> None:
        super().__init__()
        self._sample = sample_of(hypergraph)
        self.n = hypergraph.n
        self.names = hypergraph.names

    def batches(self, accepts: Accepts) -> Iterator[HyperedgeBatch]:
        yield check_ragged(self.n, self._sample.sizes, self._sample.members, self._sample.weight)
