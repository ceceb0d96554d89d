"""Spectral sparsifiers of insertion-only graph streams."""

import math
from typing import Any, Self

import numpy as np

from gpusketch.core.checks import MAX_VERTICES, check_choice, check_integer
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.storage import State
from gpusketch.insertion import schemes
from gpusketch.insertion.base import InsertionSummary, check_accuracy
from gpusketch.insertion.estimator import EdgeEstimator
from gpusketch.insertion.robust import INNER_ACCURACY, Publisher
from gpusketch.results.finish import as_sparsifier, budget_for, finish
from gpusketch.results.report import REPEATS_NOTE, Report, warn
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.sampling import bss
from gpusketch.sampling.edges import EdgeSample

METHODS = {
    "resparsify": schemes.Resparsify,
    "online": schemes.Online,
    "merge-reduce": schemes.MergeReduce,
    "online-merge-reduce": schemes.OnlineMergeReduce,
}
BSS_SHARE = 0.4  # of ε, for each level of the tree


class InsertionSparsifier(InsertionSummary):
    """A spectral sparsifier of a stream that only inserts, with any positive weights and any repeats.

    Parameters
    ----------
    n
        The number of vertices, or None to let it grow with the ids.
    epsilon, max_edges
        The error to hold, or the most edges to return. The default method never holds more than twice that.
    robust
        Change the result only when the spectrum has moved, for streams that react to it. Keep the seed secret.
    method
        "resparsify" (Kelner and Levin), "online" (each edge is kept or dropped for good), "merge-reduce", or
        "online-merge-reduce" (Cohen-Addad, Woodruff, Xie and Zhou).
    reducer
        For the two trees: "sample", or "bss" for Batson, Spielman and Srivastava's method, up to 500 vertices.
    degree_fit
        Rescale the sampled edges to the exact degrees, which about halves the error.

    >>> summary = InsertionSparsifier(max_edges=2000)
    >>> summary.insert(*np.triu_indices(100, 1))
    >>> len(summary.sparsify().u) <= 2000 and summary.edges_held <= 4000
    True
    """

    def __init__(
        self,
        n: int | None = None,
        epsilon: float | None = None,
        max_edges: int | None = None,
        seed: int = 0,
        robust: bool = False,
        method: str = "resparsify",
        backend: str = "auto",
        *,
        reducer: str = "sample",
        degree_fit: bool = True,
    ) -> None:
        super().__init__(seed, backend)
        self._grows, self.n = n is None, 0 if n is None else check_integer("n", n, 1, MAX_VERTICES)
        self.epsilon, self.max_edges = check_accuracy(epsilon, max_edges)
        self.method, self._reducer = (
            check_choice("method", method, METHODS),
            check_choice("reducer", reducer, ("sample", "bss")),
        )
        self._degree_fit, kind = bool(degree_fit), EdgeEstimator(self._backend)
        # Without the fit, the same ε takes about three times the edges.
        inner = self.epsilon and self.epsilon * (INNER_ACCURACY if robust else 1) * (1 if degree_fit else 0.6)
        scheme = METHODS[method](kind, self.seed, inner, self.max_edges)
        self._schemes, self._publisher = [scheme], Publisher(kind, self.epsilon or 0.5) if robust else None
        if reducer == "bss":
            if not isinstance(scheme, schemes.MergeReduce) or n is None:
                raise InputError(
                    "reducer='bss' needs a fixed n, and the method 'merge-reduce' or 'online-merge-reduce'"
                )
            bss.check_size(self.n)
            scheme.reducer = bss.Reducer(BSS_SHARE * self.epsilon if self.max_edges is None and self.epsilon else None)

    def _settings(self) -> State:
        return {
            "n": None if self._grows else self.n,
            "epsilon": self.epsilon,
            "max_edges": self.max_edges,
            "seed": self.seed,
            "robust": self._publisher is not None,
            "method": self.method,
            "reducer": self._reducer,
            "degree_fit": self._degree_fit,
        }

    def insert(self, u: Any, v: Any, weight: Any = None) -> np.ndarray | None:
        """Insert edges. With ``method="online"``, returns a mask of those that were kept."""
        edges, real, loops = self._edges(MAX_VERTICES if self._grows else self.n, u, v, weight)
        if edges.graph.n > self.n:
            self._backend.require(
                400 * edges.graph.n, f"a graph with ids up to {edges.graph.n - 1:,}", "number the vertices from 0"
            )
        with self._changing("taking a batch") as (scheme,):
            real[real] = scheme.feed(edges) > 0
        self.n = edges.graph.n
        self._updates += len(real)
        self._loops += loops
        return real if self.method == "online" else None

    def merge(self, other: Self) -> Self:
        """Add in the summary of another shard, made with the same parameters and any seed. Returns this one."""
        if (
            self.method == "online"
            and self.max_edges
            and self.edges_held + getattr(other, "edges_held", 0) > self.max_edges
        ):
            raise InputError("cannot merge: 'online' drops no edge that it has kept, and together they pass max_edges")
        return self._merge(other)

    def sparsify(self) -> Sparsifier:
        """A sparsifier of all that has arrived. The stream may go on."""
        scheme, report = self._schemes[0], self._report(self.method, self.epsilon)
        with self._working("making the sparsifier"):
            held = scheme.held(self.n)
            held = self._publisher.offer(held) if self._publisher else held
            sample = held.distinct()
            if scheme.merged or len(sample) < len(held):
                report.notes.append(REPEATS_NOTE)
            if self._reducer == "bss" and len(scheme.levels) > 1:
                return self._finish_bss(sample, report)
            most = self.max_edges or (None if self._degree_fit else scheme.budget(sample))
            most = max(len(sample), 1) if self.method == "online" else most
            rng = make_rng(self.seed, 0, self._publisher.edition if self._publisher else 0)
            rate = scheme.budget(sample) / max(np.count_nonzero(sample.degrees(sample.weight)), 1)
            grain = 1.2 / max(scheme.rate if self.method == "online" else rate, 1e-9)
            return finish(sample.on(self._backend), report, rng, most, self._names, None, self._degree_fit, grain)

    def _finish_bss(self, sample: EdgeSample, report: Report) -> Sparsifier:
        scheme, budget = self._schemes[0], budget_for(sample, self.epsilon, self.max_edges)
        sample = sample.fitted()
        if len(sample) > budget:
            sample = scheme.reducer(sample, budget, make_rng(0))
        if self.epsilon and self.max_edges is None:
            # The levels err in unrelated directions, so their errors add as squares, unlike in the worst case.
            report.expected_error = BSS_SHARE * self.epsilon * math.sqrt(len(scheme.levels))
            if report.expected_error > self.epsilon:
                warn(
                    report,
                    f"the tree has {len(scheme.levels)} levels, whose errors may add up past epsilon; use "
                    "reducer='sample'",
                )
        elif self.epsilon:
            warn(
                report,
                "with max_edges and reducer='bss' the error is not estimated; leave out max_edges to hold epsilon",
            )
        return as_sparsifier(sample.graph, report, self._names)
