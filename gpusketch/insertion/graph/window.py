"""Sparsifiers of the most recent edges."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpusketch.core.checks import MAX_VERTICES, check_epsilon, check_integer
from gpusketch.core.storage import State
from gpusketch.insertion.base import InsertionSummary
from gpusketch.insertion.estimator import EdgeEstimator
from gpusketch.insertion.sliding import Sliding
from gpusketch.results.finish import as_sparsifier
from gpusketch.results.sparsifier import Sparsifier


class WindowSparsifier(InsertionSummary):
    """A spectral sparsifier of the last `window` edges, or of any fewer, in memory that grows with log(window).

    Every update takes a place in the window, even a loop.

    >>> recent = WindowSparsifier(4, window=2)
    >>> recent.insert([0, 1, 2], [1, 2, 3])
    >>> recent.sparsify().u.tolist(), recent.sparsify(last=1).u.tolist()
    ([1, 2], [2])
    """

    def __init__(self, n: int, window: int, epsilon: float = 0.5, seed: int = 0, backend: str = "auto") -> None:
        super().__init__(seed, backend)
        self.n, self.window = check_integer("n", n, 1, MAX_VERTICES), check_integer("window", window, 1)
        self.epsilon = check_epsilon(epsilon)
        self._schemes = [Sliding(EdgeEstimator(self._backend), self.seed, self.epsilon, self.window, self.n)]

    def _settings(self) -> State:
        return {"n": self.n, "window": self.window, "epsilon": self.epsilon, "seed": self.seed}

    def insert(self, u: Any, v: Any, weight: Any = None) -> None:
        edges, real, loops = self._edges(self.n, u, v, weight)
        with self._changing("taking a batch") as (scheme,):
            scheme.feed_at(edges, self._updates + np.flatnonzero(real))
        self._updates += len(real)
        self._loops += loops

    def sparsify(self, last: int | None = None) -> Sparsifier:
        """A sparsifier of the `last` edges, by default of the whole window. It holds no edge older than those."""
        last = self.window if last is None else check_integer("last", last, 0, self.window)
        sample = self._schemes[0].since(self._updates - last, self.n)[0].distinct()
        return as_sparsifier(
            sample.graph, replace(self._report("window", self.epsilon), exact=sample.exact), self._names
        )
