"""Sparsifiers of the most recent edges."""

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.core.checks import MAX_VERTICES, check_epsilon, check_integer
from gpusketch.core.messages import option
from gpusketch.core.storage import State
from gpusketch.insertion.graph.base import EdgeSummary
from gpusketch.insertion.graph.estimator import UnfittedEdgeEstimator
from gpusketch.insertion.sliding import Sliding
from gpusketch.linalg.graph import Graph
from gpusketch.results.finish import Candidates, by_ends, finish
from gpusketch.results.report import Report
from gpusketch.results.sparsifier import Sparsifier
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.error import simulated_error
from gpusketch.summary import Accepts, Setting


class WindowSparsifier(EdgeSummary[Sliding[EdgeSample]]):
    """A spectral sparsifier of the last `window` edges, or of any fewer, in memory that grows with log(window).

    Parameters
    ----------
    n : int
        The vertices are 0 .. n-1.
    window : int
        Every update takes a place in it, even a loop.
    epsilon, seed, backend
        As `GraphSketch` takes them.

    Raises
    ------
    InputError
        If a setting is out of range.

    Examples
    --------
    >>> recent = gs.WindowSparsifier(4, window=2)
    >>> recent.insert([0, 1, 2], [1, 2, 3])
    >>> recent.sparsify().u.tolist()
    [1, 2]
    """

    _accepts = Accepts(deletions=False, any_order=False)
    window = Setting[int]()
    epsilon = Setting[float]()

    def __init__(self, n: int, window: int, epsilon: float = 0.5, seed: int = 0, backend: str = "auto") -> None:
        super().__init__(check_integer("n", n, 1, MAX_VERTICES), seed, backend)
        self.window = check_integer(option("window"), window, 1)
        self.epsilon = check_epsilon(epsilon)
        self._schemes = [Sliding(UnfittedEdgeEstimator(self._backend), self.seed, self.epsilon, self.window, self.n)]

    def _settings(self) -> State:
        return {"n": self.n, "window": self.window, "epsilon": self.epsilon, "seed": self.seed}

    def insert(self, u: ArrayLike, v: ArrayLike, weight: ArrayLike | None = None) -> None:
        """Insert edges, oldest first.

        Parameters
        ----------
        u, v, weight
            As `GraphSketch.insert` takes them, with any positive weights.

        Raises
        ------
        InputError
            If the batch is bad. The summary is then as it was.

        Examples
        --------
        >>> gs.WindowSparsifier(3, window=10).insert([0, 1], [1, 2], 0.5)
        """
        arrivals = self._arrivals(u, v, weight)
        with self._changing("taking a batch") as (scheme,):
            scheme.feed_at(arrivals.edges.on(scheme.estimator.host), self.updates + np.flatnonzero(arrivals.is_edge))
            self._count(len(arrivals.is_edge), arrivals.loops)

    def sparsify(self, last: int | None = None) -> Sparsifier:
        """A sparsifier of the most recent edges. It holds no edge older than those.

        Parameters
        ----------
        last : int, optional
            How many updates count; by default the whole window.

        Returns
        -------
        Sparsifier
            With at most 10·n/ε² edges. It is within ε, unless its report has a warning.

        Raises
        ------
        InputError
            If `last` is longer than the window.

        Examples
        --------
        >>> recent = gs.WindowSparsifier(4, window=2)
        >>> recent.insert([0, 1, 2], [1, 2, 3])
        >>> recent.sparsify(last=1).u.tolist()
        [2]
        """
        with self._working("making the sparsifier"):
            return self._result(*self._recalled(repr(last), lambda: self._recover(last)))

    def _recover(self, last: int | None) -> tuple[Graph, Report]:
        held = self._schemes[0].last(last, self.updates, self.n)
        report = self._start_result("window", self.epsilon)
        seed = self._result_seed()
        # A window cannot know its true degrees, so the result is fitted to those of the edges that are held.
        candidates = Candidates(
            by_ends(EdgeSample.whole(held.graph.on(self._backend))),
            own_error=simulated_error(held, self._backend, seed, fit=False),
        )
        return finish(candidates, report, seed, max_edges=None, names=self._names), report
