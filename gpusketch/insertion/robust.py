"""Results for a stream that reacts to them (Theorems E.14 and E.15 of Cohen-Addad, Woodruff, Xie and Zhou)."""

from typing import Generic

import numpy as np

from gpusketch.core.checks import DEFAULT_EPSILON
from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Estimator
from gpusketch.linalg.circuit import Circuit
from gpusketch.linalg.pencil import pencil_eigenvalues
from gpusketch.sampling.sample import SampleT

# Shares of ε, which add up to less than 1.
INNER_ACCURACY = 0.7  # for the summary behind the published result
MAX_DRIFT = 0.25  # how far the spectrum may move before a new result is published

DENSE_DRIFT_VERTICES = 500  # the drift is measured at every request, so Lanczos takes over early


class Publisher(Generic[SampleT]):
    """Remembers what was held at the last publication, and goes on offering that until the spectrum has moved.

    An adversary then learns of the summary's coin flips only about n·log(m)/ε times, however often it asks.
    """

    def __init__(self, estimator: Estimator[SampleT], epsilon: float | None) -> None:
        self._estimator = estimator
        self._epsilon = epsilon or DEFAULT_EPSILON
        self._published: SampleT | None = None
        self.edition = 0

    def __len__(self) -> int:
        return 0 if self._published is None else len(self._published)

    def _has_moved(self, published: SampleT, held: SampleT) -> bool:
        before, _ = self._estimator.outline(published)
        now, leeway = self._estimator.outline(held)
        if before.n != now.n:
            return True
        ratios = pencil_eigenvalues(Circuit(before, self._estimator.backend), now, DENSE_DRIFT_VERTICES)
        return leeway * float(np.abs(ratios - 1).max()) > MAX_DRIFT * self._epsilon

    def offer(self, held: SampleT) -> SampleT:
        if self._published is None or self._has_moved(self._published, held):
            self._published = held
            self.edition += 1
        return self._published

    def state(self) -> State:
        return {"published": None if self._published is None else self._published.arrays(), "edition": self.edition}

    def restore(self, state: State) -> None:
        self._published = None if state["published"] is None else self._estimator.load(state["published"])
        self.edition = state["edition"]
