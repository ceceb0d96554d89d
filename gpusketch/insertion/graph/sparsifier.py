"""Spectral sparsifiers of insertion-only graph streams."""

import math
from typing import Self

from numpy.typing import ArrayLike

from gpusketch.core.arrays import Mask
from gpusketch.core.checks import MAX_VERTICES, check_choice, check_integer
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.storage import State
from gpusketch.insertion.base import check_accuracy
from gpusketch.insertion.graph.base import EdgeSummary
from gpusketch.insertion.graph.blocks import check_block, feed_block
from gpusketch.insertion.graph.estimator import EdgeEstimator
from gpusketch.insertion.robust import INNER_ACCURACY, Publisher
from gpusketch.insertion.schemes import MergeReduce, Online, OnlineMergeReduce, Resparsify, Scheme
from gpusketch.linalg.graph import Graph
from gpusketch.results.finish import Candidates, by_ends, finish
from gpusketch.results.report import Report, warn
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.sampling.bss import BssReducer, check_bss_size
from gpusketch.sampling.cut_gap import unscored_cut_gap
from gpusketch.sampling.draw import budget_for
from gpusketch.sampling.edge_fit import fitted_edges
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.error import ErrorMeter
from gpusketch.sampling.sample import active_vertices, true_degrees
from gpusketch.summary import Setting

SCHEMES: dict[str, type[Scheme]] = {
    "resparsify": Resparsify,
    "online": Online,
    "merge-reduce": MergeReduce,
    "online-merge-reduce": OnlineMergeReduce,
}
BSS_ACCURACY = 0.4  # times ε, for each level of the tree: six levels then add up to ε
UNFITTED_ACCURACY = 0.6  # times ε: without the degree fit, the same error takes about three times the edges
DRAW_LEVERAGE = 1.2  # over the rate: about the most leverage that one sampled arrival has
# Resparsify's filter doubles its rate, to allow for noise. The degrees' part of a resistance has none, and the fit
# mends its luck. So it is not doubled, which halves the solves.
LOCAL_SHARE = 0.5
# A filter flips a coin for each arrival, and no fit mends a thin cut. So that part of a resistance counts this many
# more times. The online rate is half the budget's, which is enough only where degrees are fitted.
CUT_EMPHASIS = {"resparsify": 1.0, "online": 2.0, "merge-reduce": 0.0, "online-merge-reduce": 1.0}
CAPPED_CUT_EMPHASIS = 4.0  # under a cap the online rate may fall to a fifth of the budget's before the report warns
SURE_OVERSAMPLING = 1.5  # of a thin cut, by either online emphasis, even where its resistance was estimated far too low

MIN_RATE = 1e-9
BYTES_PER_VERTEX = 400  # in a solve, which is what a stray huge id would cost


class InsertionSparsifier(EdgeSummary[Scheme[EdgeSample]]):
    """A spectral sparsifier of a stream that only inserts, with any positive weights and any repeats.

    Parameters
    ----------
    n : int, optional
        The number of vertices. By default it grows with the ids.
    epsilon : float, optional
        The error to hold; 0.5 if there is no `max_edges` either.
    max_edges : int, optional
        The most edges to return. The default method never holds more than twice that.
    seed : int
    robust : bool
        Change the result only when the spectrum has moved, for streams that react to it. Keep the seed secret.
    method : str
        "resparsify" (Kelner and Levin), "online" (each edge is kept or dropped for good), "merge-reduce", or
        "online-merge-reduce" (Cohen-Addad, Woodruff, Xie and Zhou).
    backend : {"auto", "cuda", "cuda:N", "native", "numpy"}
    reducer : {"sample", "bss"}
        For the two trees. "bss" is Batson, Spielman and Srivastava's method, for up to 500 vertices.
    degree_fit : bool
        Rescale the sampled edges towards the true degrees, which lowers the error.

    Raises
    ------
    InputError
        If a setting is out of range, or does not go with another.

    Examples
    --------
    >>> summary = gs.InsertionSparsifier(max_edges=2000)
    >>> summary.insert(*np.triu_indices(100, 1))
    >>> len(summary.sparsify().u) <= 2000 and summary.edges_held <= 4000
    True
    """

    epsilon = Setting[float | None]()
    max_edges = Setting[int | None]()
    method = Setting[str]()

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
        super().__init__(0 if n is None else check_integer("n", n, 1, MAX_VERTICES), seed, backend)
        self.epsilon, self.max_edges = check_accuracy(epsilon, max_edges)
        self.method = check_choice(option("method"), method, SCHEMES)
        self._grows = n is None
        self._reducer = check_choice("reducer", reducer, ("sample", "bss"))
        self._degree_fit = bool(degree_fit)

        is_fitted_resparsify = method == "resparsify" and degree_fit and self.max_edges is None
        is_capped_online = method == "online" and self.max_edges is not None
        estimator = EdgeEstimator(
            self._backend,
            cut_emphasis=CAPPED_CUT_EMPHASIS if is_capped_online else CUT_EMPHASIS[method],
            local_share=LOCAL_SHARE if is_fitted_resparsify else 1.0,
        )
        inner_epsilon = self.epsilon
        if inner_epsilon and robust:
            inner_epsilon *= INNER_ACCURACY
        if inner_epsilon and not degree_fit:
            inner_epsilon *= UNFITTED_ACCURACY
        scheme = SCHEMES[method](estimator, self.seed, inner_epsilon, self.max_edges)
        if isinstance(scheme, Online):
            scheme.expect(self.n)
        self._schemes = [scheme]
        self._publisher = Publisher(estimator, self.epsilon) if robust else None
        if reducer == "bss":
            if not isinstance(scheme, MergeReduce) or n is None:
                raise InputError(
                    "reducer='bss' needs a fixed n, and the method 'merge-reduce' or 'online-merge-reduce'"
                )
            check_bss_size(self.n)
            scheme.reducer = self._bss_reducer()

    def _bss_reducer(self) -> BssReducer:
        return BssReducer(BSS_ACCURACY * self.epsilon if self.epsilon and self.max_edges is None else None)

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

    def _make_room(self, n: int) -> None:
        if self._grows:
            self._n = max(self.n, n)
        super()._make_room(n)

    def insert(self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None = None) -> Mask | None:
        """Insert edges.

        Parameters
        ----------
        u, v, weight
            As `GraphSketch.insert` takes them, with any positive weights.

        Returns
        -------
        ndarray or None
            With ``method="online"``, a mask of the edges that were kept.

        Raises
        ------
        InputError
            If the batch is bad. The summary is then as it was.

        Examples
        --------
        >>> gs.InsertionSparsifier(method="online").insert([0, 1], [1, 1]).tolist()
        [True, False]
        """
        edges, was_kept, loops = self._arrivals(u, v, weight, may_grow=self._grows)
        self._check_growth(edges.n)
        with self._changing("taking a batch") as (scheme,):
            was_kept[was_kept] = scheme.feed(edges)
            self._n = max(self.n, edges.n)
            self._count(len(was_kept), loops)
        return was_kept if self.method == "online" else None

    def _check_growth(self, n: int) -> None:
        if n <= self.n:
            return
        if self._names is not None:
            raise InputError(
                f"the vertex {n - 1} has no name: names were given for {self.n} vertices, so the summary "
                "cannot grow. Set names once the stream has ended, or give n"
            )
        self._backend.require(BYTES_PER_VERTEX * n, f"a graph with ids up to {n - 1:,}", "number the vertices from 0")

    def insert_block(self, rows: ArrayLike, columns: ArrayLike, weights: ArrayLike) -> Mask | None:
        """Insert a dense tile, far sooner than as a list of edges.

        Every entry is an update. So give a symmetric matrix's tiles above the diagonal, and ``np.triu`` of those on it.

        Parameters
        ----------
        rows, columns : array_like of int
            Vertices, by position.
        weights : array_like of float
            A row for each of `rows`, and a column for each of `columns`. A 0 is no edge.

        Returns
        -------
        ndarray or None
            With ``method="online"``, a mask of the entries that were kept.

        Raises
        ------
        InputError
            If an id or a weight is bad, or the shapes differ. The summary is then as it was.

        Examples
        --------
        >>> summary = gs.InsertionSparsifier()
        >>> summary.insert_block([0, 1], [2, 3], [[1, 0], [2, 3]])
        >>> summary.sparsify().weight.tolist()
        [1.0, 2.0, 3.0]
        """
        with self._changing("taking a block") as (scheme,):
            block = check_block(self._backend, MAX_VERTICES if self._grows else self.n, rows, columns, weights)
            n = max(self.n, block.n)
            self._check_growth(n)
            was_kept = feed_block(scheme, block.tile, n, self.updates)
            self._n = n
            self._count(was_kept.size, block.loops)
        return was_kept if self.method == "online" else None

    def merge(self, other: Self) -> Self:
        """Add in the summary of another shard.

        Parameters
        ----------
        other : InsertionSparsifier
            With the same settings, and any seed.

        Returns
        -------
        InsertionSparsifier
            This one.

        Raises
        ------
        InputError
            If the settings or the names differ, or two online summaries together pass `max_edges`.

        Examples
        --------
        >>> shard = gs.InsertionSparsifier(seed=1)
        >>> shard.insert(0, 4)
        >>> gs.InsertionSparsifier().merge(shard).n
        5
        """
        self._check_mergeable(other, ignored=("seed",))
        if self.method == "online" and self.max_edges and self.edges_held + other.edges_held > self.max_edges:
            raise InputError(
                f"cannot merge: 'online' drops no edge that it has kept, and together they pass {option('max_edges')}"
            )
        return self._merge(other)

    def sparsify(self) -> Sparsifier:
        """A sparsifier of all that has arrived. The stream may go on.

        Returns
        -------
        Sparsifier
            Within ε, unless its report has a warning.

        Examples
        --------
        >>> summary = gs.InsertionSparsifier()
        >>> summary.insert([0, 0], [1, 1], [2, 3])
        >>> summary.sparsify().weight.tolist()
        [5.0]
        """
        with self._working("making the sparsifier"):
            return self._result(*self._recalled(None, self._recover))

    def _recover(self) -> tuple[Graph, Report]:
        (scheme,) = self._schemes
        report = self._start_result(self.method, self.epsilon)
        held = scheme.held(self.n)
        if self._publisher is not None:
            held = self._publisher.offer(held)
        sample = held.distinct()
        has_repeats = bool(scheme.merged) or len(sample) < len(held)
        if has_repeats:
            self._note_repeats(report)
        if self._reducer == "bss" and len(scheme.coresets) > 1:
            return self._finish_by_bss(scheme, sample, report), report
        return self._finish_by_sampling(scheme, sample, report, has_repeats), report

    def _finish_by_sampling(
        self, scheme: Scheme[EdgeSample], sample: EdgeSample, report: Report, has_repeats: bool
    ) -> Graph:
        budget = scheme.budget(sample)
        if self.method == "online":  # its result is all that it kept
            max_edges: int | None = self.max_edges or max(len(sample), budget_for(sample, self.epsilon, None))
            rate = scheme.rate
        else:
            max_edges = self.max_edges if self._degree_fit else budget
            rate = budget / max(active_vertices(sample), 1)
        return finish(
            Candidates(
                by_ends(sample.on(self._backend)),
                max_draw_leverage=DRAW_LEVERAGE / max(rate, MIN_RATE),
                has_summed_draws=has_repeats,  # or else a heavy edge would pass for many light draws
                cut_oversampling=SURE_OVERSAMPLING if self.method == "online" else 1.0,
                cut_balance=scheme.CUT_BALANCE,
            ),
            report,
            self._result_seed(),
            max_edges=max_edges,
            names=self._names,
            fit=self._degree_fit,
        )

    def _finish_by_bss(self, scheme: Scheme[EdgeSample], sample: EdgeSample, report: Report) -> Graph:
        budget = budget_for(sample, self.epsilon, self.max_edges)
        fitted = fitted_edges(sample)
        result = self._bss_reducer()(fitted, budget) if len(sample) > budget else fitted
        if self.epsilon and self.max_edges is None:
            # The levels err in unrelated directions, so their errors add as squares, unlike in the worst case.
            levels = len(scheme.coresets)
            in_tree = BSS_ACCURACY * self.epsilon * math.sqrt(levels)
            reduction = ErrorMeter(fitted.graph, self._backend).of(result.graph)
            gap = unscored_cut_gap(result.graph, sample.graph, true_degrees(sample), self._result_seed())
            report.expected_error = math.hypot(in_tree, max(reduction, gap))
            if report.expected_error > self.epsilon:
                text = f"the tree has {levels} levels, whose errors may add up past epsilon; use reducer='sample'"
                warn(report, Message(Code.EXPECTED_ERROR, text))
        elif self.epsilon:
            text = "with max_edges and reducer='bss' the error is not estimated; leave out max_edges to hold epsilon"
            warn(report, Message(Code.EXPECTED_ERROR, text))
        return result.graph
