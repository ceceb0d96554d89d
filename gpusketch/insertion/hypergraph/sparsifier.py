"""Spectral sparsifiers of insertion-only hypergraph streams."""

import math
from typing import Any, Self

import numpy as np

from gpusketch.core.checks import MAX_VERTICES, check_choice, check_integer
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import make_rng
from gpusketch.core.storage import State
from gpusketch.insertion.base import InsertionSummary, check_accuracy
from gpusketch.insertion.hypergraph.working_graph import WorkingGraph
from gpusketch.insertion.robust import INNER_ACCURACY, Publisher
from gpusketch.insertion.schemes import MergeReduce, Scheme
from gpusketch.insertion.sliding import Sliding
from gpusketch.results.finish import MARGIN
from gpusketch.results.hypergraph import Hypergraph
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.sampling.cliques import HyperedgeEstimator
from gpusketch.sampling.draw import edge_budget
from gpusketch.sampling.hyperedges import HyperedgeBatch, HyperedgeSample, parse

RATES = {"streaming": 10.0, "online": 6.0, "online-fast": 14.0}  # over ε², times a hyperedge's leverage


class HypergraphSparsifier(InsertionSummary):
    """A reweighted subset of a stream's hyperedges that keeps the energy Q within 1 ± ε for every x.

    Parameters
    ----------
    epsilon, max_edges
        The error to hold, or, for "streaming" and windows, the most hyperedges to return.
    window
        Summarise only the last so many hyperedges.
    robust
        Change the result only when the energy has moved, for streams that react to it. Keep the seed secret.
    method
        "streaming" feeds online sampling to merge-and-reduce. "online" keeps or drops each hyperedge for good, by
        resistances in a graph over which its weight is balanced; "online-fast" skips the balancing, and keeps more.

    >>> summary = HypergraphSparsifier(4)
    >>> summary.insert([[0, 1, 2], [3, 2], [2, 3]])
    >>> result = summary.sparsify()
    >>> result.hyperedges, result.weight.tolist()
    ([(0, 1, 2), (2, 3)], [1.0, 2.0])
    """

    def __init__(
        self,
        n: int,
        epsilon: float | None = None,
        max_edges: int | None = None,
        seed: int = 0,
        window: int | None = None,
        robust: bool = False,
        method: str = "streaming",
        backend: str = "auto",
    ) -> None:
        super().__init__(seed, backend)
        self.n, self.method = check_integer("n", n, 1, MAX_VERTICES), check_choice("method", method, RATES)
        self.epsilon, self.max_edges = check_accuracy(epsilon, max_edges)
        self.window = None if window is None else check_integer("window", window, 1)
        if method != "streaming" and (max_edges is not None or window is not None):
            raise InputError(
                f"the method {method!r} never drops what it has kept; for max_edges or window use 'streaming'"
            )
        if robust and window is not None:
            raise InputError("robust=True counts on an energy that only grows, and a window's also falls; choose one")
        inner = (self.epsilon or math.sqrt(edge_budget(self.n, 1) / (self.max_edges or 1))) * (
            INNER_ACCURACY if robust else 1
        )
        self._rate, self._repeated_members = RATES[method] / min(inner, 1) ** 2, 0
        self._kind = kind = HyperedgeEstimator(self._backend)
        self._publisher = Publisher(kind, self.epsilon or 0.5) if robust else None
        if self.window:
            self._schemes = [Sliding(kind, self.seed, min(inner, 1), self.window, self.n)]
        else:
            store = (MergeReduce if method == "streaming" else Scheme)(kind, self.seed, inner, self.max_edges)
            self._schemes = [store, WorkingGraph(self._backend, self.seed, balanced=method != "online-fast")]

    def _settings(self) -> State:
        names = ("n", "epsilon", "max_edges", "seed", "window", "method")
        return {"robust": self._publisher is not None, **{name: getattr(self, name) for name in names}}

    def _contents(self) -> State:
        return {**super()._contents(), "repeated_members": self._repeated_members}

    def _set_contents(self, contents: State) -> None:
        super()._set_contents(contents)
        self._repeated_members = contents["repeated_members"]

    def insert(self, hyperedges: Any, weight: Any = None) -> np.ndarray | None:
        """Insert a sequence of vertex sequences. The two online methods return a mask of those that were kept."""
        return self._insert(parse(self.n, hyperedges, weight))

    def _insert(self, parsed: HyperedgeBatch) -> np.ndarray | None:
        kept = parsed.real.copy()
        with self._changing("taking a batch") as schemes:
            if self.window:
                schemes[0].feed_at(parsed.nets, self._updates + np.flatnonzero(kept))
            else:
                kept[kept] = schemes[0].feed(parsed.nets, schemes[1].chances(parsed.nets, self._rate)) > 0
        self._updates += len(kept)
        self._loops += parsed.single
        self._repeated_members += parsed.repeated_members
        return None if self.method == "streaming" else kept

    def merge(self, other: Self) -> Self:
        """Add in the summary of another shard, made with the same parameters and any seed. Returns this one."""
        if self.window:
            raise InputError("cannot merge windows: the order of their hyperedges among each other is unknown")
        self._merge(other)
        self._repeated_members += other._repeated_members
        return self

    def sparsify(self, last: int | None = None) -> Hypergraph:
        """A sparsifier of all that has arrived or, with a window, of its `last` hyperedges. The stream may go on."""
        store, report = self._schemes[0], self._report("window" if self.window else self.method, self.epsilon)
        if self.window:
            held = store.since(
                self._updates - (self.window if last is None else check_integer("last", last, 0, self.window)), self.n
            )[0]
        elif last is not None:
            raise InputError("last needs a summary made with window=")
        else:
            held = self._publisher.offer(store.held(self.n)) if self._publisher else store.held(self.n)
        nets = held.distinct()
        report.notes = [note for note in report.notes if "loop" not in note] + [
            f"{count:,} {what}"
            for count, what in (
                (self._loops, "hyperedges of one vertex were dropped: they have no energy"),
                (self._repeated_members, "repeats of a vertex inside a hyperedge were dropped"),
                (
                    store.merged + len(held) - len(nets),
                    "repeats of a hyperedge were found among those kept, and added up",
                ),
            )
            if count
        ]
        if self.max_edges or (self.method == "streaming" and not self.window):
            nets = self._within_budget(nets, report)
        report.exact = nets.exact
        if report.exact:
            report.notes.append("every hyperedge was kept: the hypergraph is too sparse to gain from sparsifying")
        return Hypergraph._trusted(nets if self.window else nets.fitted(), report, self._names)

    def _within_budget(self, nets: HyperedgeSample, report: Report) -> HyperedgeSample:
        vertices = np.count_nonzero(nets.degrees(nets.weight))
        budget = self.max_edges or edge_budget(int(vertices), self.epsilon or 0.5)
        if len(nets) > budget:
            reduced = self._kind.reduce(
                nets, budget, make_rng(self.seed, 0, self._publisher.edition if self._publisher else 0)
            )
            nets = reduced.items
            if not reduced.gauge["converged"]:
                warn(report, NOT_CONVERGED)
        if not nets.exact:
            report.expected_error = expected = math.sqrt(3 * vertices / budget)
            if MARGIN * expected > (self.epsilon or 1):
                warn(report, f"with max_edges={budget:,}, expect an error of up to {expected:.2f}; raise max_edges")
        return nets
