"""Spectral sparsifiers of insertion-only hypergraph streams."""

import math
from dataclasses import replace
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.core.arrays import Mask
from gpusketch.core.checks import MAX_VERTICES, check_choice, check_integer
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.storage import State
from gpusketch.insertion.base import InsertionSummary, check_accuracy
from gpusketch.insertion.hypergraph.estimator import HyperedgeEstimator
from gpusketch.insertion.hypergraph.working_graph import WorkingGraph
from gpusketch.insertion.robust import INNER_ACCURACY, Publisher
from gpusketch.insertion.schemes import MergeReduce, Scheme
from gpusketch.insertion.sliding import Sliding
from gpusketch.linalg.graph import Graph
from gpusketch.results.hypergraph import Hypergraph, hypergraph_of
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.results.verdict import expect_error
from gpusketch.sampling.cliques import Cliques, clique_graph
from gpusketch.sampling.cut_gap import unscored_cut_gap
from gpusketch.sampling.draw import budget_for, edge_budget
from gpusketch.sampling.error import ErrorMeter, draw_noise, without_degree_noise
from gpusketch.sampling.hyperedge_batch import HyperedgeBatch, Hyperedges, check_hyperedges
from gpusketch.sampling.hyperedges import HyperedgeSample
from gpusketch.sampling.sample import active_vertices, degree_gaps, is_exact
from gpusketch.summary import Accepts, Setting

# Tuned: at these rates, the worst error on uneven groups is about ε/4.
RATES = {"streaming": 10.0, "online": 6.0, "online-fast": 14.0}  # over ε², times a hyperedge's leverage
DRAW_LEVERAGE = 1.2  # over the rate: about the most leverage that one sampled arrival has


class HypergraphSparsifier(InsertionSummary[HyperedgeBatch, Scheme]):
    """A reweighted subset of a stream's hyperedges that keeps the energy Q within 1 ± ε for every x.

    Parameters
    ----------
    n : int
        The vertices are 0 .. n-1.
    epsilon : float, optional
        The error to hold; 0.5 if there is no `max_edges` either.
    max_edges : int, optional
        For "streaming" and windows, the most hyperedges to return.
    seed : int
    window : int, optional
        Summarise only the last so many hyperedges.
    robust : bool
        Change the result only when the energy has moved, for streams that react to it. Keep the seed secret.
    method : {"streaming", "online", "online-fast"}
        "streaming" feeds online sampling to merge-and-reduce. "online" keeps or drops each hyperedge for good, by
        resistances in a graph over which its weight is balanced; "online-fast" skips the balancing, and keeps more.
    backend : {"auto", "cuda", "cuda:N", "native", "numpy"}

    Raises
    ------
    InputError
        If a setting is out of range, or does not go with another.

    Examples
    --------
    >>> summary = gs.HypergraphSparsifier(4)
    >>> summary.insert([[0, 1, 2], [3, 2], [2, 3]])
    >>> result = summary.sparsify()
    >>> result.hyperedges, result.weight.tolist()
    ([(0, 1, 2), (2, 3)], [1.0, 2.0])
    """

    _accepts = Accepts(items="hyperedges", deletions=False)
    epsilon = Setting[float | None]()
    max_edges = Setting[int | None]()
    window = Setting[int | None]()
    method = Setting[str]()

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
        super().__init__(check_integer("n", n, 1, MAX_VERTICES), seed, backend)
        self.method = check_choice(option("method"), method, RATES)
        self.epsilon, self.max_edges = check_accuracy(epsilon, max_edges)
        self.window = None if window is None else check_integer(option("window"), window, 1)
        if method != "streaming" and (max_edges is not None or window is not None):
            raise InputError(
                f"the method {method!r} never drops what it has kept; for {option('max_edges')} or {option('window')} "
                "use 'streaming'"
            )
        if robust and window is not None:
            raise InputError(
                f"{option('robust', True)} needs a hypergraph that only grows, and a window also forgets; choose one"
            )

        inner_epsilon = self.epsilon or math.sqrt(edge_budget(self.n, 1) / (self.max_edges or 1))
        if robust:
            inner_epsilon *= INNER_ACCURACY
        self._rate = RATES[method] / min(inner_epsilon, 1) ** 2
        self._repeated_members = 0
        self._estimator = HyperedgeEstimator(self._backend)
        self._publisher = Publisher(self._estimator, self.epsilon) if robust else None
        if self.window:
            self._schemes = [Sliding(self._estimator, self.seed, min(inner_epsilon, 1), self.window, self.n)]
        else:
            store = MergeReduce if method == "streaming" else Scheme
            self._schemes = [
                store(self._estimator, self.seed, inner_epsilon, self.max_edges),
                WorkingGraph(self._backend, self.seed, balanced=method != "online-fast"),
            ]

    def _settings(self) -> State:
        names = ("n", "epsilon", "max_edges", "seed", "window", "method")
        return {"robust": self._publisher is not None, **{name: getattr(self, name) for name in names}}

    def _contents(self) -> State:
        return {**super()._contents(), "repeated_members": self._repeated_members}

    def _set_contents(self, contents: State) -> None:
        super()._set_contents(contents)
        self._repeated_members = contents["repeated_members"]

    def _loops_note(self) -> Message:
        return Message(Code.LOOPS, f"{self._loops:,} hyperedges of one vertex were dropped: they have no energy")

    def insert(self, hyperedges: Hyperedges, weight: ArrayLike | None = None) -> Mask | None:
        """Insert hyperedges.

        Parameters
        ----------
        hyperedges : sequence of sequences of int
        weight : float or array_like of float, optional
            By default 1.

        Returns
        -------
        ndarray or None
            With an online method, a mask of those that were kept.

        Raises
        ------
        InputError
            If a hyperedge is empty, a member is out of range, or a weight is negative. The summary is then as it was.

        Examples
        --------
        >>> gs.HypergraphSparsifier(3, method="online").insert([[0, 1, 2], [1]]).tolist()
        [True, False]
        """
        was_kept = self._insert(check_hyperedges(self.n, hyperedges, weight))
        return None if self.method == "streaming" else was_kept

    def _take(self, batch: HyperedgeBatch) -> None:
        self._insert(batch)

    def _insert(self, batch: HyperedgeBatch) -> Mask:
        was_kept = batch.has_energy.copy()
        with self._changing("taking a batch") as schemes:
            store = schemes[0]
            if isinstance(store, Sliding):
                store.feed_at(batch.hyperedges, self.updates + np.flatnonzero(batch.has_energy))
            else:
                probability = cast(WorkingGraph, schemes[1]).probabilities(batch.hyperedges, self._rate)
                was_kept[batch.has_energy] = store.feed(batch.hyperedges, probability)
            self._count(len(was_kept), batch.singletons)
            self._repeated_members += batch.repeated_members
        return was_kept

    def merge(self, other: Self) -> Self:
        """Add in the summary of another shard.

        Parameters
        ----------
        other : HypergraphSparsifier
            With the same settings, and any seed.

        Returns
        -------
        HypergraphSparsifier
            This one.

        Raises
        ------
        InputError
            If the settings or the names differ, or they are windows.

        Examples
        --------
        >>> gs.HypergraphSparsifier(3).merge(gs.HypergraphSparsifier(3, seed=1)).updates
        0
        """
        if self.window:
            raise InputError("cannot merge windows: the order of their hyperedges among each other is unknown")
        self._merge(other)
        self._repeated_members += other._repeated_members
        return self

    def sparsify(self, last: int | None = None) -> Hypergraph:
        """A sparsifier of all that has arrived, or of the window. The stream may go on.

        Parameters
        ----------
        last : int, optional
            With a window: how many of its hyperedges count.

        Returns
        -------
        Hypergraph

        Raises
        ------
        InputError
            If `last` is longer than the window, or there is none.

        Examples
        --------
        >>> recent = gs.HypergraphSparsifier(4, window=5)
        >>> recent.insert([[0, 1, 2], [2, 3]])
        >>> recent.sparsify(last=1).hyperedges
        [(2, 3)]
        """
        with self._working("making the sparsifier"):
            return hypergraph_of(*self._recalled(repr(last), lambda: self._recover(last)), self._names)

    def _recover(self, last: int | None) -> tuple[HyperedgeSample, Report]:
        report = self._start_result("window" if self.window else self.method, self.epsilon)
        held = self._held(last)
        sample = held.distinct()
        self._note_dropped(report, repeats=self._schemes[0].merged + len(held) - len(sample))
        if self.window:  # it cannot know its true degrees, so the result is fitted to those of what is held
            sample = replace(sample, known=sample.weight)
        if self.method == "streaming":
            sample = self._within_budget(sample, report)
        report.exact = is_exact(held) and is_exact(sample)
        result = sample.fitted()
        expect_error(report, 0.0 if report.exact else self._expected_error(held, result), self.max_edges)
        if report.exact:
            text = "every hyperedge was kept: the hypergraph is too sparse to gain from sparsifying"
            report.notes.append(Message(Code.WHOLE, text))
        return result, report

    def _held(self, last: int | None) -> HyperedgeSample:
        store = self._schemes[0]
        if isinstance(store, Sliding):
            return store.last(last, self.updates, self.n)
        if last is not None:
            raise InputError("last needs a summary made with window=")
        return store.held(self.n) if self._publisher is None else self._publisher.offer(store.held(self.n))

    def _note_dropped(self, report: Report, repeats: int) -> None:
        if self._repeated_members:
            text = f"{self._repeated_members:,} repeats of a vertex inside a hyperedge were dropped"
            report.notes.append(Message(Code.REPEATED_MEMBERS, text))
        if repeats:
            text = f"{repeats:,} repeats of a hyperedge were found among those kept, and added up"
            report.notes.append(Message(Code.REPEATS, text))

    def _within_budget(self, sample: HyperedgeSample, report: Report) -> HyperedgeSample:
        budget = budget_for(sample, self.epsilon, self.max_edges)
        if len(sample) <= budget:
            return sample
        reduced = self._estimator.reduce(sample, budget, self._result_seed())
        if not reduced.oracle["converged"]:
            warn(report, NOT_CONVERGED)
        return reduced.items

    def _expected_error(self, held: HyperedgeSample, result: HyperedgeSample) -> float:
        """Of the clique graph, which stands for the energy. The last steps are measured, and the rest is simulated."""
        host = self._estimator.host
        seed = self._result_seed()
        graph = clique_graph(host, result)
        meter = ErrorMeter(clique_graph(host, held if self.window else held.fitted()), self._backend)
        thinning = meter.of(graph) if len(result) < len(held.distinct()) else 0.0
        simulated = meter.of_noise(self._noise(held, seed))
        # The true degrees are those of the hyperedges, so the clique graph is taken at its own.
        gap = unscored_cut_gap(graph, clique_graph(host, held), graph.degrees(), seed)
        return max(math.hypot(thinning, simulated), gap, float(degree_gaps(host, result).max()))

    def _noise(self, held: HyperedgeSample, seed: int) -> Graph:
        """The changes to the clique graph that one more draw like the stream's would make."""
        host = self._estimator.host
        draw_weight = held.weight
        if not self.window:  # repeats have been added up, but were drawn one by one
            rate = min(self._rate, budget_for(held, self.epsilon, self.max_edges) / active_vertices(held))
            leverage = self._estimator.own_leverages(held, seed).leverage
            draw_weight = draw_weight * np.minimum(DRAW_LEVERAGE / (rate * leverage), 1)
        deviation = np.sqrt(draw_weight * np.maximum(held.weight - held.known, 0))
        noise = draw_noise(deviation, seed)
        if not self.window:
            movable = held.movable_weight(noise)
            noise = without_degree_noise(noise, deviation, movable, held.degrees, held.mean_of_members)
        cliques = Cliques(host, held)
        shares = np.repeat(noise / cliques.counts, cliques.counts)
        return Graph(host, held.n, cliques.u, cliques.v, shares)
