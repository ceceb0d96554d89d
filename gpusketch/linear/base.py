"""The arithmetic that all linear sketches share."""

import copy
from abc import abstractmethod
from typing import Self, cast

from gpusketch.summary import BatchT, Summary, both_locked


class LinearSketch(Summary[BatchT]):
    """A sketch of the sum of its updates: order and batching do not matter, and sketches add."""

    __hash__ = None  # type: ignore[assignment]

    @abstractmethod
    def _add(self, other: Self, sign: int) -> None: ...

    @abstractmethod
    def _same_contents(self, other: Self) -> bool: ...

    def _combine(self, other: Self, sign: int) -> Self:
        self._check_mergeable(other, ignored=("buffer",))
        with both_locked(self, other), self._working("merging"):
            self._add(other, sign)
            self._add_counts(other)
        return self

    def merge(self, other: Self) -> Self:
        """Add in another sketch. The result is the sketch of both streams.

        Parameters
        ----------
        other : sketch
            One made with the same settings and seed, on any backend.

        Returns
        -------
        sketch
            This one.

        Raises
        ------
        InputError
            If the settings or the names differ.

        Examples
        --------
        >>> monday, tuesday = gs.GraphSketch(3), gs.GraphSketch(3)
        >>> monday.insert([0, 1], [1, 2])
        >>> tuesday.delete(0, 1)
        >>> monday.merge(tuesday).sparsify().u.tolist()
        [1]
        """
        return self._combine(other, 1)

    def copy(self) -> Self:
        """A sketch with the same contents, which goes on by itself.

        Returns
        -------
        sketch

        Examples
        --------
        >>> sketch = gs.GraphSketch(3)
        >>> sketch.copy() == sketch
        True
        """
        return copy.copy(self)

    def __add__(self, other: Self) -> Self:
        return self.copy()._combine(other, 1) if isinstance(other, LinearSketch) else NotImplemented

    def __sub__(self, other: Self) -> Self:
        return self.copy()._combine(other, -1) if isinstance(other, LinearSketch) else NotImplemented

    def __eq__(self, other: object) -> bool:
        """Whether both sketch the same thing with the same settings. Counts of updates and loops may differ."""
        if self._difference(other, ignored=("buffer",)) is not None:
            return False
        with both_locked(self, cast(Self, other)):
            return self._same_contents(cast(Self, other))


def subtract(sketch: LinearSketch, other: LinearSketch) -> None:
    """In place, which takes one sketch less of memory than `-` does."""
    sketch._combine(other, -1)
