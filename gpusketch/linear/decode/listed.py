"""From a sketch that has no rows to its graph: whole, or thinned as it is read."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusketch.backends.ingest.forms import Coder, Lists
from gpusketch.core.arrays import Floats, Ints
from gpusketch.core.names import NameArray
from gpusketch.linalg.graph import Graph
from gpusketch.linear.decode import Decoded
from gpusketch.linear.decode.contents import absent_edge
from gpusketch.linear.state.store import Store
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.sample import keep
from gpusketch.sampling.scores import score
from gpusketch.sampling.thinning import choose

TABLE_BYTES_PER_EDGE = 56  # an edge takes some 90 bytes while it is scored, so all take 1.6 times the full tables


class _Listed(NamedTuple):
    """In order of pair. A pair comes once for each of its weights."""

    u: Ints
    v: Ints
    copies: Ints
    weight: Floats | None

    def part(self, which: slice) -> "_Listed":
        return _Listed(
            self.u[which], self.v[which], self.copies[which], None if self.weight is None else self.weight[which]
        )


def _lower_ends(coder: Coder, lists: Lists) -> _Listed:
    backend = coder.backend
    vertex = backend.xp.repeat(lists.vertices, backend.xp.diff(lists.starts))
    other = coder.coding.others(lists.ends)
    weights = () if lists.weights is None else (lists.weights,)
    u, v, ends, *weight = backend.select(vertex < other, vertex, other, lists.ends, *weights)
    return _Listed(u, v, coder.coding.counts(ends), weight[0] if weight else None)


def _parts(store: Store, size: int) -> Iterator[_Listed]:
    """About `size` edges at a time, or fewer. No vertex is split between two parts."""
    for piece in store.pieces:
        listed = _lower_ends(store.coder, piece)
        bounds = sorted({0, *listed.u.searchsorted(listed.u[size::size]).tolist(), len(listed.u)})
        yield from (listed.part(slice(start, stop)) for start, stop in itertools.pairwise(bounds))


def _graph_of(coder: Coder, listed: _Listed, names: NameArray | None) -> tuple[Graph, int]:
    """Also gives the number of copies of its edges."""
    u, v, copies, weight = listed
    if int(copies.min()) < 0:
        at = int(copies.argmin())
        raise absent_edge(
            int(u[at]), int(v[at]), names, None if weight is None else float(weight[at]), coder.layout.events
        )
    graph = Graph.of(coder.backend, coder.layout.n, u, v, copies if weight is None else copies * weight)
    has_repeats = bool(((u[1:] == u[:-1]) & (v[1:] == v[:-1])).any())
    return graph.distinct() if has_repeats else graph, int(copies.sum())


def exact_graph(store: Store, names: NameArray | None) -> Graph:
    """Of a flushed store."""
    parts = [_graph_of(store.coder, listed, names)[0] for listed in _parts(store, store.listed_ends)]
    return Graph.join(parts) if parts else Graph.empty(store.backend, store.coder.layout.n)


def _thinned(sample: EdgeSample, budget: int, rng: np.random.Generator, report: Report) -> EdgeSample:
    scores = score(sample.graph, rng)
    if not scores.all_pairs.converged:
        warn(report, NOT_CONVERGED)
    if len(sample) <= budget:
        return sample
    leverage = sample.weight * scores.resistance
    kept, probability, _ = choose(sample.graph.backend, sample, leverage, scores.stratum, budget, rng)
    return keep(sample, kept, probability)


def decode_list(
    store: Store, budget: int, rng: np.random.Generator, report: Report, names: NameArray | None
) -> Decoded:
    """The listed graph or, if scoring that at once would take more memory than decoding tables, a sample of it.

    What has been read is then thinned to the budget whenever room runs out (Kelner and Levin). That is safe in any
    order, since later edges only lower the leverages.
    """
    room = max(store.coder.layout.nbytes // TABLE_BYTES_PER_EDGE, budget + budget // 2 + 1)
    parts = [EdgeSample.part(Graph.empty(store.backend, store.coder.layout.n))]
    has_repeats = False
    for listed in _parts(store, max((room - budget) // 2, 1)):
        graph, copies = _graph_of(store.coder, listed, names)
        has_repeats |= copies > len(graph)
        if len(parts) > 1 and sum(map(len, parts)) + len(graph) > room:
            parts = [EdgeSample.join(parts)]  # frees the parts before they are scored
            parts = [_thinned(parts[0], budget, rng, report)]
        parts.append(EdgeSample.part(graph))
    return Decoded(EdgeSample.join(parts), has_repeats=has_repeats)
