"""From a sketch that has no rows to its graph: whole, or thinned as it is read."""

import numpy as np

from gpusketch.backends import entry_kernels
from gpusketch.backends.entry_kernels import Coder, Entries
from gpusketch.core.names import NameArray
from gpusketch.linalg.graph import Graph
from gpusketch.linear.decode import Decoded
from gpusketch.linear.decode.contents import absent_edge
from gpusketch.linear.state.edge_list import EdgeList
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.sample import keep
from gpusketch.sampling.scores import score
from gpusketch.sampling.thinning import choose

TABLE_BYTES_PER_EDGE = 56  # an edge takes some 90 bytes while it is scored, so all take 1.6 times the full tables


def _graph_of(coder: Coder, net: Entries, names: NameArray | None) -> tuple[Graph, int]:
    """Also gives the number of copies of its edges."""
    u, v, _, copies, *_ = entry_kernels.unpack_entries(coder, entries=net)
    assert copies is not None
    if len(net) and int(copies.min()) < 0:
        at = int(copies.argmin())
        weight = None if net.weight is None else float(net.weight[at])
        raise absent_edge(int(u[at]), int(v[at]), names, weight, coder.layout.events)
    graph = Graph.of(coder.backend, coder.layout.n, u, v, copies if net.weight is None else copies * net.weight)
    has_repeats = bool(((u[1:] == u[:-1]) & (v[1:] == v[:-1])).any())
    return graph.distinct() if has_repeats else graph, int(copies.sum())


def exact_graph(listed: EdgeList, names: NameArray | None) -> Graph:
    return _graph_of(listed.coder, listed.net(), names)[0]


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
    listed: EdgeList, budget: int, rng: np.random.Generator, report: Report, names: NameArray | None
) -> Decoded:
    """The listed graph or, if scoring that at once would take more memory than decoding tables, a sample of it.

    What has been read is then thinned to the budget whenever room runs out (Kelner and Levin). That is safe in any
    order, since later edges only lower the leverages.
    """
    room = max(listed.coder.layout.nbytes // TABLE_BYTES_PER_EDGE, budget + budget // 2 + 1)
    parts: list[EdgeSample] = []
    has_repeats = False
    for net in listed.net_parts(min((room - budget) // 2, len(listed))):
        graph, copies = _graph_of(listed.coder, net, names)
        has_repeats |= copies > len(graph)
        if parts and sum(map(len, parts)) + len(graph) > room:
            parts = [EdgeSample.join(parts)]  # frees the parts before they are scored
            parts = [_thinned(parts[0], budget, rng, report)]
        parts.append(EdgeSample.part(graph))
    return Decoded(EdgeSample.join(parts), has_repeats=has_repeats)
