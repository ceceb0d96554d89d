"""What the insertion-only summaries share."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, NoReturn, Self, TypeVar

from gpusketch.core.checks import DEFAULT_EPSILON, check_epsilon, check_max_edges
from gpusketch.core.coins import seed_for
from gpusketch.core.errors import InputError
from gpusketch.core.messages import either
from gpusketch.core.storage import State, array_bytes
from gpusketch.insertion.robust import Publisher
from gpusketch.insertion.schemes import Scheme
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.summary import Accepts, BatchT, Summary

SchemeT = TypeVar("SchemeT", bound=Scheme)


def check_accuracy(epsilon: float | None, max_edges: int | None) -> tuple[float | None, int | None]:
    """With neither, ε is 0.5. With both, `max_edges` sets the size, and the report warns if ε is then in doubt."""
    if epsilon is None and max_edges is None:
        return DEFAULT_EPSILON, None
    return None if epsilon is None else check_epsilon(epsilon), check_max_edges(max_edges)


class InsertionSummary(Summary[BatchT], Generic[BatchT, SchemeT]):
    _accepts = Accepts(deletions=False)
    _schemes: list[SchemeT]
    _publisher: Publisher | None = None

    @property
    def edges_held(self) -> int:
        """Every edge in the state."""
        return sum(len(scheme) for scheme in self._schemes) + len(self._publisher or ())

    @property
    def nbytes(self) -> int:
        """The size of all the state that it holds."""
        return array_bytes(self._contents())

    def delete(self, *arguments: object, **keywords: object) -> NoReturn:
        """Refuse a deletion.

        Parameters
        ----------
        *arguments, **keywords
            Any.

        Raises
        ------
        InputError
            Always.

        Examples
        --------
        >>> gs.MinCutSketch(2).delete(0, 1)
        Traceback (most recent call last):
        gpusketch.core.errors.InputError: MinCutSketch takes only insertions; a stream with deletions needs GraphSketch
        """
        sketch = either(library="GraphSketch", command="--method sketch")
        raise InputError(f"{type(self).__name__} takes only insertions; a stream with deletions needs {sketch}")

    @contextmanager
    def _changing(self, doing: str) -> Iterator[list[SchemeT]]:
        """Copies of the schemes, which replace them only if all goes well."""
        self._check_open("add to")
        with self._working(doing):
            schemes = [copy.copy(scheme) for scheme in self._schemes]
            yield schemes
            self._schemes = schemes

    def _detach(self) -> None:
        # Together, because they share an estimator.
        self._schemes, self._publisher = copy.deepcopy((self._schemes, self._publisher))

    def _merge(self, other: Self) -> Self:
        self._check_mergeable(other, ignored=("seed",))
        with self._lock.held:  # no result may be asked for between the contents and the counts
            with self._changing("merging") as schemes:
                for mine, theirs in zip(schemes, other._schemes, strict=True):
                    mine.absorb(theirs)
            self._n = max(self.n, other.n)
            self._add_counts(other)
        return self

    def _start_result(self, method: str, epsilon: float | None) -> Report:
        report = self._start_report(method, epsilon)
        if not all(scheme.converged for scheme in self._schemes):
            warn(report, NOT_CONVERGED)
        return report

    def _result_seed(self) -> int:
        """A robust summary draws anew only when it publishes anew."""
        return seed_for(self.seed, "result", 0 if self._publisher is None else self._publisher.edition)

    def _contents(self) -> State:
        publisher = None if self._publisher is None else self._publisher.state()
        return {"n": self.n, "schemes": [scheme.state() for scheme in self._schemes], "publisher": publisher}

    def _set_contents(self, contents: State) -> None:
        self._n = contents["n"]
        for scheme, state in zip(self._schemes, contents["schemes"], strict=True):
            scheme.restore(state)
        if self._publisher is not None:
            self._publisher.restore(contents["publisher"])
