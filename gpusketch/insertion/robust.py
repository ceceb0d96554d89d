"""Results for a stream that reacts to them (Theorems E.14 and E.15 of Cohen-Addad, Woodruff, Xie and Zhou)."""

from dataclasses import replace

import numpy as np

from gpusketch.core.storage import State
from gpusketch.insertion.estimator import Estimator, Items
from gpusketch.results.finish import as_sparsifier
from gpusketch.results.report import Report
from gpusketch.results.spectral_error import energy_ratios

INNER_ACCURACY = 0.7  # times ε, for the summary behind the published result
SLACK = 0.25  # times ε: how far the spectrum may move before a new result is published


class Publisher:
    """Remembers what was held at the last publication, and goes on offering that until the spectrum has moved.

    An adversary then learns of the summary's coin flips only about n·log(m)/ε times, however often it asks.
    """

    def __init__(self, kind: Estimator, epsilon: float) -> None:
        self.kind, self.epsilon = kind, epsilon
        self.published: Items | None = None
        self.edition = 0

    def _moved(self, held: Items) -> bool:
        (before, _), (now, leeway) = self.kind.outline(self.published), self.kind.outline(held)
        if before.n != now.n:
            return True
        old, new = (
            as_sparsifier(replace(graph, n=now.n), Report(backend=self.kind.backend.name), None)
            for graph in (before, now)
        )
        return leeway * float(np.abs(energy_ratios(old, new, dense_vertices=500) - 1).max()) > SLACK * self.epsilon

    def offer(self, held: Items) -> Items:
        if self.published is None or self._moved(held):
            self.published, self.edition = held, self.edition + 1
        return self.published

    def state(self) -> State:
        return {"published": None if self.published is None else self.published.arrays(), "edition": self.edition}

    def restore(self, state: State) -> None:
        self.published, self.edition = state["published"] and self.kind.load(state["published"]), state["edition"]
