"""The arithmetic that all linear sketches share."""

import copy
from abc import abstractmethod
from typing import Any, Self

from gpusketch.summary import Summary


class LinearSketch(Summary):
    """A sketch of the sum of its updates: order and batching do not matter, and sketches add."""

    __hash__ = None  # type: ignore[assignment]

    @abstractmethod
    def _add(self, other: Self, sign: int) -> None: ...

    @abstractmethod
    def _same_contents(self, other: Self) -> bool: ...

    @abstractmethod
    def _detach(self) -> None:
        """Replace the arrays that are shared with the original by copies."""

    def _combine(self, other: Self, sign: int) -> Self:
        self._check_mergeable(other, ignored=("buffer",))
        with self._working("merging"):
            self._add(other, sign)
            self._add_counts(other)
        return self

    def merge(self, other: Self) -> Self:
        """Add in a sketch made with the same parameters and seed, on any backend. Returns this sketch."""
        return self._combine(other, 1)

    def copy(self) -> Self:
        twin = copy.copy(self)
        with self._working("copying"):
            twin._detach()
        return twin

    def __add__(self, other: Self) -> Self:
        return self.copy()._combine(other, 1) if isinstance(other, Summary) else NotImplemented

    def __sub__(self, other: Self) -> Self:
        return self.copy()._combine(other, -1) if isinstance(other, Summary) else NotImplemented

    def __eq__(self, other: Any) -> bool:
        """Whether both sketch the same thing with the same parameters. Counts of updates and loops may differ."""
        return self._difference(other, ignored=("buffer",)) is None and self._same_contents(other)
