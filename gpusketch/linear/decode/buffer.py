"""From the buffer to a graph: whole, or thinned as it is read."""

import numpy as np

from gpusketch.backends import Backend
from gpusketch.linalg.graph import Graph
from gpusketch.linear.decode.audit import absent_edge
from gpusketch.linear.state.buffer import Buffer, Run
from gpusketch.results.report import NOT_CONVERGED, REPEATS_NOTE, Report, warn
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.scores import score

TABLE_BYTES_AN_EDGE = 56  # an edge takes some 90 bytes while it is scored, so all take 1.6 times the tables' size


def _graph_of(run: Run, backend: Backend, n: int, names: np.ndarray | None) -> Graph:
    u, v = run.ends()
    if len(run) and int(run.times.min()) < 0:
        at = int(run.times.argmin())
        raise absent_edge(int(u[at]), int(v[at]), names, None if run.weight is None else float(run.weight[at]))
    graph = Graph.of(backend, n, u, v, run.times if run.weight is None else run.times * run.weight)
    return graph.distinct()[0] if bool((run.pair[1:] == run.pair[:-1]).any()) else graph


def exact_graph(buffer: Buffer, n: int, names: np.ndarray | None) -> Graph:
    return _graph_of(buffer.net(), buffer.backend, n, names)


def decode_buffer(
    buffer: Buffer, n: int, budget: int, table_bytes: int, rng: np.random.Generator, report: Report,
    names: np.ndarray | None,
) -> EdgeSample:  # fmt: skip
    """The buffered graph or, if scoring that at once would take more memory than decoding the tables, a sample of it.

    What has been read is then thinned to the budget whenever room runs out (Kelner and Levin). That is safe in any
    order, since later edges only lower the leverages.
    """
    room = max(table_bytes // TABLE_BYTES_AN_EDGE, budget + budget // 2 + 1)
    parts: list[EdgeSample] = []
    repeats = False
    for run in buffer.net_pieces((room - budget) // 2):
        graph = _graph_of(run, buffer.backend, n, names)
        repeats |= int(run.times.sum()) > len(graph)
        del run
        if parts and sum(map(len, parts)) + len(graph) > room:
            parts = [EdgeSample.join(parts)]  # frees the pieces before they are scored
            parts = [_thinned(parts[0], budget, rng, report)]
        parts.append(EdgeSample(graph, graph.weight, buffer.backend.xp.zeros(0)))
    report.notes += [REPEATS_NOTE] * repeats
    return EdgeSample.join(parts)


def _thinned(sample: EdgeSample, budget: int, rng: np.random.Generator, report: Report) -> EdgeSample:
    scores = score(sample.graph, rng)
    if not scores.resistances.converged:
        warn(report, NOT_CONVERGED)
    return sample.thinned(scores, budget, rng)[0]
