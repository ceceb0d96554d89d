"""Sparsifiers that sample by edge connectivity (Ahn, Guha and McGregor)."""

import math
from typing import Any

import numpy as np
import scipy.sparse.csgraph

from gpusketch.backends import host_backend
from gpusketch.backends.updates import check_updates
from gpusketch.core.arrays import to_host
from gpusketch.core.checks import check_epsilon, check_integer
from gpusketch.core.progress import steps
from gpusketch.core.storage import State
from gpusketch.linear.decode.audit import Audit
from gpusketch.linear.decode.buffer import exact_graph
from gpusketch.linear.decode.certificate import Certifier
from gpusketch.linear.edge_sketch import EdgeSketch
from gpusketch.linear.state import sizing
from gpusketch.linear.state.buffer import Buffer
from gpusketch.linear.state.tables import Tables
from gpusketch.results.finish import as_sparsifier
from gpusketch.results.report import Report, start_report
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.sampling.edges import EdgeSample


class CutSketch(EdgeSketch):
    """A linear sketch of an unweighted graph that keeps every cut within 1 ± ε.

    At rates 1, 1/2, 1/4, ... it keeps the edges of cuts that have fallen below k = 24/ε² edges, so an edge of
    connectivity λ is sampled at about k/λ.
    """

    _method = "cut"

    def __init__(self, n: int, epsilon: float = 0.5, seed: int = 0, backend: str = "auto", buffer: bool = True) -> None:
        super().__init__(seed, backend)
        self.n, self.epsilon = check_integer("n", n, 1, sizing.MAX_SKETCH_VERTICES), check_epsilon(epsilon)
        self._k = math.ceil(self._oversampling() / self.epsilon**2)
        self._start(*sizing.certificate_plan(self.n, min(self._k, 2 * self.n), self.seed), buffer)

    def _oversampling(self) -> float:
        return 24

    def _settings(self) -> State:
        return {"n": self.n, "epsilon": self.epsilon, "seed": self.seed, "buffer": self._buffers}

    def sparsify(self) -> Sparsifier:
        report = start_report(self, self._method, self.epsilon)
        with self._working("recovering the sparsifier"):
            if (
                isinstance(self._held, Buffer)
                and len(graph := exact_graph(self._held, self.n, self._names)) <= self._k * self.n / 4
            ):
                sample = EdgeSample.whole(graph)
            else:
                sample = self._sample(self._poured(self._held), report)
        report.exact = sample.exact
        return as_sparsifier(sample.fitted().graph, report, self._names)

    def _sample(self, tables: Tables, report: Report) -> EdgeSample:
        audit = Audit(tables, self.epsilon, report, self._names)
        certifier, parts, kept = Certifier(tables, self._names, audit.counts), [], np.zeros(0, np.int64)
        for rate in steps("certificates", range(self._layout.levels)):
            last = rate == self._layout.levels - 1
            labels = certifier.clusters(2**40 if last else self._k, rate, kept)
            found = certifier.edges(rate, kept)
            graph = found.graph(host_backend(), self._layout)
            # A much repeated pair would be halved all at once, so it is kept as soon as it is known.
            due = (labels[graph.u] != labels[graph.v]) | (found.times > self._k / 8)
            kept = np.concatenate([kept, found.key[due]])
            parts.append(EdgeSample.whole(graph).part(due, 0.5**rate))
            if rate and (heavy := found.times * due > self.epsilon * self._k / 4).any():
                audit.repeats(graph.u[heavy.argmax()], "is repeated so often that sampling it is unsafe")
            if due.all():
                break
        sample = EdgeSample.join(parts)
        sample = sample.lacking(to_host(tables.degrees()) - sample.degrees(sample.known)).distinct()
        audit.degrees(sample)
        audit.leftovers(certifier.stuck)
        return sample

    def connectivity(self, u: Any, v: Any) -> np.ndarray:
        """Estimates of λ, the least cut between u and v, within 1 ± ε: one maximum flow in the sparsifier for each."""
        pairs, adjacency = check_updates(host_backend(), self.n, u, v), self.sparsify().to_scipy()
        scale = 2.0**30 / max(adjacency.sum(axis=1).max(), 1)  # SciPy's flows are 32-bit integers
        capacity = (adjacency * scale).rint().astype(np.int32)
        capacity.indices, capacity.indptr = capacity.indices.astype(np.int32), capacity.indptr.astype(np.int32)
        flows = [
            math.inf if a == b else scipy.sparse.csgraph.maximum_flow(capacity, a, b).flow_value / scale
            for a, b in zip(pairs.u.tolist(), pairs.v.tolist(), strict=True)
        ]
        return np.array(flows)


class OversampledSketch(CutSketch):
    """The spectral sparsifier of Ahn, Guha and McGregor (2013): CutSketch with k = n^(2/3)/ε².

    Resistance is at most about n^(2/3)/λ, so this samples every edge by at least its leverage. It is a baseline:
    GraphSketch is smaller and keeps fewer edges.
    """

    _method = "oversampled"

    def _oversampling(self) -> float:
        return max(self.n ** (2 / 3), super()._oversampling())
