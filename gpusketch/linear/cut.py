"""Sparsifiers that sample by edge connectivity (Ahn, Guha and McGregor)."""

import math
from typing import ClassVar

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gpusketch.backends import host_backend
from gpusketch.backends.updates import check_updates
from gpusketch.core.arrays import Floats, to_host
from gpusketch.core.checks import check_epsilon, check_seed
from gpusketch.core.progress import steps
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph
from gpusketch.linear.decode.audit import Audit
from gpusketch.linear.decode.certificate import Certifier
from gpusketch.linear.decode.contents import Contents, exact_graph
from gpusketch.linear.edge_sketch import EdgeSketch
from gpusketch.linear.state import sizing
from gpusketch.results.report import Report
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.results.verdict import expect_error
from gpusketch.sampling.cut_gap import unscored_cut_gap
from gpusketch.sampling.edge_fit import fitted_edges
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.error import simulated_error
from gpusketch.sampling.sample import is_exact, true_degrees
from gpusketch.summary import Setting

OVERSAMPLING = 24  # k, times ε². A cut of k sampled edges then has a deviation of ε/5
# These three are shares of k.
WHOLE_DEGREE = 1 / 4  # a list with no more edges for each vertex would lose almost none, so it comes back whole
KEPT_MULTIPLICITY = 1 / 8  # a pair repeated more often would be halved all at once, so it is kept as soon as known
UNSAFE_MULTIPLICITY = 1 / 4  # times ε: a pair repeated more often, and already sampled, can break ε alone

EVERY_CUT = 2**40  # a k that no cut reaches
FLOW_UNITS = 2.0**30  # in the largest degree: SciPy's flows are 32-bit integers


class CutSketch(EdgeSketch):
    """A linear sketch of an unweighted graph that keeps every cut within 1 ± ε.

    At rates 1, 1/2, 1/4, ... it keeps the edges of cuts that have fallen below k = 24/ε² edges, so an edge of
    connectivity λ is sampled at about k/λ.

    Parameters
    ----------
    n, epsilon, seed, backend, buffer
        As `GraphSketch` takes them.

    Raises
    ------
    InputError
        If a setting is out of range.

    Examples
    --------
    >>> sketch = gs.summarise(gs.gallery.barbell(20), gs.CutSketch)
    >>> sketch.sparsify().cut(range(10))
    1.0
    """

    _method: ClassVar[str] = "cut"
    epsilon = Setting[float]()

    def __init__(self, n: int, epsilon: float = 0.5, seed: int = 0, backend: str = "auto", buffer: bool = True) -> None:
        n = sizing.check_sketch_size(n)
        self.epsilon = check_epsilon(epsilon)
        self._k = math.ceil(self._oversampling(n) / self.epsilon**2)
        super().__init__(sizing.certificate_plan(n, min(self._k, 2 * n), check_seed(seed)), n, seed, backend, buffer)

    @staticmethod
    def _oversampling(n: int) -> float:
        return OVERSAMPLING

    def _whole_edges(self) -> float:
        return WHOLE_DEGREE * self._k

    def _settings(self) -> State:
        return {"n": self.n, "epsilon": self.epsilon, "seed": self.seed, "buffer": self._buffers}

    def sparsify(self) -> Sparsifier:
        """Recover a sparsifier of the graph as it stands. The stream may go on.

        Returns
        -------
        Sparsifier

        Raises
        ------
        InputError
            If an edge was deleted more often than it was inserted.

        Examples
        --------
        >>> gs.summarise(gs.gallery.path(3), gs.CutSketch).sparsify().report.exact
        True
        """
        with self._working("recovering the sparsifier"):
            return self._result(*self._recalled(None, self._recover))

    def _recover(self) -> tuple[Graph, Report]:
        report = self._start_report(self._method, self.epsilon)
        sample = self._whole_if_small()
        if sample is None:
            sample = self._sample(Contents.of(self._store.poured(), self._names), report)
        report.exact = is_exact(sample)
        result = fitted_edges(sample)
        if report.exact:
            report.expected_error = 0.0
        else:
            simulated = simulated_error(sample, self._backend, self.seed, fit=True)
            gap = unscored_cut_gap(result.graph, sample.graph, true_degrees(sample), self.seed)
            self._expect(report, max(simulated, gap), gap)
        return result.graph, report

    @staticmethod
    def _expect(report: Report, spectral_error: float, gap: float) -> None:
        """The spectral error bounds every cut's, and may be far above it. So only a cut's own gap draws a warning."""
        expect_error(report, gap)
        report.expected_error = spectral_error

    def _whole_if_small(self) -> EdgeSample | None:
        store = self._settled()
        if store.rows is not None:
            return None
        graph = exact_graph(store, self._names)
        return EdgeSample.whole(graph) if len(graph) <= WHOLE_DEGREE * self._k * self.n else None

    def _sample(self, contents: Contents, report: Report) -> EdgeSample:
        tables = contents.tables
        k = self._k * self._origin.listings
        audit = Audit(tables, self.epsilon, report, self._names)
        certifier = Certifier(contents)
        parts = []
        kept_keys = np.zeros(0, np.int64)
        for level in steps("certificates", range(self._layout.levels)):
            is_top = level == self._layout.levels - 1
            labels = certifier.clusters(EVERY_CUT if is_top else k, level, kept_keys)
            edges = certifier.edges(level, kept_keys)
            graph = certifier.graph_of(edges)
            due = (labels[graph.u] != labels[graph.v]) | (edges.multiplicity > KEPT_MULTIPLICITY * k)
            kept_keys = np.concatenate([kept_keys, edges.key[due]])
            parts.append(EdgeSample.whole(graph).take(due, 0.5**level))
            unsafe = due & (edges.multiplicity > UNSAFE_MULTIPLICITY * self.epsilon * k)
            if level and unsafe.any():
                audit.warn_of_repeats(int(graph.u[unsafe.argmax()]), "is repeated so often that sampling it is unsafe")
            if due.all():
                break
        sample = EdgeSample.join(parts)
        sample = sample.with_missing(to_host(tables.degrees()) - sample.degrees(sample.known)).distinct()
        assert certifier.first_leftovers is not None
        audit.leftovers(certifier.first_leftovers, tables.degrees())
        audit.degrees(EndSample.of(sample))
        audit.stuck(certifier.stuck)
        return sample

    def connectivity(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """Estimate λ, the least cut between u and v, by one maximum flow in the sparsifier for each pair.

        Parameters
        ----------
        u, v : int or array_like of int
            By position.

        Returns
        -------
        ndarray
            Each within 1 ± ε.

        Raises
        ------
        InputError
            If an id is out of range.

        Examples
        --------
        >>> gs.summarise(gs.gallery.barbell(10), gs.CutSketch).connectivity(0, [1, 9]).round(6).tolist()
        [4.0, 1.0]
        """
        pairs = check_updates(host_backend(), self.n, u, v)
        adjacency = self.sparsify().to_scipy()
        scale = FLOW_UNITS / max(adjacency.sum(axis=1).max(), 1)
        capacity = (adjacency * scale).rint().astype(np.int32)
        flows = [
            math.inf if a == b else scipy.sparse.csgraph.maximum_flow(capacity, a, b).flow_value / scale
            for a, b in zip(pairs.u.tolist(), pairs.v.tolist(), strict=True)
        ]
        return np.array(flows)


class OversampledSketch(CutSketch):
    """The spectral sparsifier of Ahn, Guha and McGregor (2013): a `CutSketch` with k = n^(2/3)/ε².

    Resistance is at most about n^(2/3)/λ, so this samples every edge by at least its leverage. It is a baseline:
    `GraphSketch` is smaller and keeps fewer edges.

    Parameters
    ----------
    n, epsilon, seed, backend, buffer
        As `GraphSketch` takes them.

    Raises
    ------
    InputError
        If a setting is out of range.

    Examples
    --------
    >>> family = gs.gallery.random(300, 0.9)
    >>> gs.spectral_error(family.graph(), gs.summarise(family, gs.OversampledSketch).sparsify()) < 0.5
    True
    """

    _method = "oversampled"

    @staticmethod
    def _oversampling(n: int) -> float:
        return max(n ** (2 / 3), OVERSAMPLING)

    @staticmethod
    def _expect(report: Report, spectral_error: float, gap: float) -> None:
        expect_error(report, spectral_error)
