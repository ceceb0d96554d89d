"""What the streaming schemes need to know of their items. Edges and hyperedges each have an `Estimator`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeAlias

import numpy as np

from gpusketch.backends import Backend
from gpusketch.backends.filter_kernels import Coins
from gpusketch.core.arrays import Floats
from gpusketch.core.hashing import uniforms
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph
from gpusketch.sampling.sample import SampleT

# Arrays from which the leverages of later items are estimated, and "converged". It is saved as it is.
Oracle: TypeAlias = State


@dataclass
class Reduced(Generic[SampleT]):
    items: SampleT
    oracle: Oracle
    rate: float  # items were kept at this many times their leverage


def flipped(probability: Floats, coins: Coins) -> Floats:
    return probability * (uniforms(*coins, len(probability)) < probability)


class Estimator(ABC, Generic[SampleT]):
    """Items are held on the host, and solves run on the backend. Arrivals are filtered on `filtering`."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.host = backend.host
        self.filtering = self.host

    @abstractmethod
    def empty(self, n: int) -> SampleT: ...

    @abstractmethod
    def load(self, arrays: State) -> SampleT: ...

    @abstractmethod
    def oracle(self, items: SampleT, seed: int) -> Oracle:
        """Leverages only fall as a stream goes on, so an oracle's stay upper bounds."""

    @abstractmethod
    def leverage(self, oracle: Oracle, items: SampleT) -> Floats:
        """Infinite for an item that reaches a new vertex or joins two components."""

    def chances(self, oracle: Oracle, rate: float, items: SampleT, coins: Coins) -> Floats:
        """Each arrival's probability if it is kept, and else 0."""
        return flipped(np.minimum(rate * self.leverage(oracle, items), 1.0), coins)

    @abstractmethod
    def reduce(self, items: SampleT, budget: int, seed: int) -> Reduced[SampleT]:
        """Of distinct items, at most the budget, drawn by their leverages among themselves."""

    @abstractmethod
    def outline(self, items: SampleT) -> tuple[Graph, float]:
        """A graph whose Laplacian moves when the items' energy does, and how many times more the energy may move."""

    def join(self, parts: Iterable[SampleT | None], n: int = 0) -> SampleT:
        """One sample on at least n vertices."""
        empty = self.empty(n)
        return empty.join([empty, *(part for part in parts if part is not None)])
