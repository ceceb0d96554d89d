"""From the buffer to a graph: whole, or thinned as it is read."""

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.layout import Layout
from gpusketch.core.names import NameArray
from gpusketch.linalg.graph import Graph
from gpusketch.linear.decode import Decoded
from gpusketch.linear.decode.audit import absent_edge
from gpusketch.linear.state.buffer import Buffer, Run
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.sample import keep
from gpusketch.sampling.scores import score
from gpusketch.sampling.thinning import choose

TABLE_BYTES_PER_EDGE = 56  # an edge takes some 90 bytes while it is scored, so all take 1.6 times the tables' size


def _graph_of(run: Run, backend: Backend, n: int, names: NameArray | None) -> Graph:
    u, v = run.ends()
    if len(run) and int(run.multiplicity.min()) < 0:
        at = int(run.multiplicity.argmin())
        raise absent_edge(int(u[at]), int(v[at]), names, None if run.weight is None else float(run.weight[at]))
    graph = Graph.of(backend, n, u, v, run.multiplicity if run.weight is None else run.multiplicity * run.weight)
    return graph.distinct() if bool((run.pair[1:] == run.pair[:-1]).any()) else graph


def exact_graph(buffer: Buffer, n: int, names: NameArray | None) -> Graph:
    return _graph_of(buffer.net(), buffer.backend, n, names)


def _thinned(sample: EdgeSample, budget: int, rng: np.random.Generator, report: Report) -> EdgeSample:
    scores = score(sample.graph, rng)
    if not scores.all_pairs.converged:
        warn(report, NOT_CONVERGED)
    if len(sample) <= budget:
        return sample
    leverage = sample.weight * scores.resistance
    kept, probability, _ = choose(sample.graph.backend, sample, leverage, scores.stratum, budget, rng)
    return keep(sample, kept, probability)


def decode_buffer(
    buffer: Buffer,
    layout: Layout,
    n: int,
    budget: int,
    rng: np.random.Generator,
    report: Report,
    names: NameArray | None,
) -> Decoded:
    """The buffered graph or, if scoring that at once would take more memory than decoding the tables, a sample of it.

    What has been read is then thinned to the budget whenever room runs out (Kelner and Levin). That is safe in any
    order, since later edges only lower the leverages.
    """
    room = max(layout.nbytes // TABLE_BYTES_PER_EDGE, budget + budget // 2 + 1)
    parts: list[EdgeSample] = []
    has_repeats = False
    for run in buffer.net_parts((room - budget) // 2):
        graph = _graph_of(run, buffer.backend, n, names)
        has_repeats |= int(run.multiplicity.sum()) > len(graph)
        del run
        if parts and sum(map(len, parts)) + len(graph) > room:
            parts = [EdgeSample.join(parts)]  # frees the parts before they are scored
            parts = [_thinned(parts[0], budget, rng, report)]
        parts.append(EdgeSample.part(graph))
    return Decoded(EdgeSample.join(parts), has_repeats=has_repeats)
