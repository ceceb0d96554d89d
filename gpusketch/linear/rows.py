"""Spectral approximation of a matrix whose rows come from a known dictionary (section VII of the 2014 paper)."""

import math
from dataclasses import dataclass
from typing import Self

from numpy.typing import ArrayLike

from gpusketch.backends.updates import aligned, check_deltas, check_ids
from gpusketch.core.arrays import Floats, Ints, add_in_place, slices, to_host
from gpusketch.core.batch import RowBatch
from gpusketch.core.checks import check_epsilon
from gpusketch.core.errors import InputError
from gpusketch.core.messages import either, option
from gpusketch.core.storage import State
from gpusketch.linear.base import LinearSketch
from gpusketch.linear.decode.rows import decode_rows
from gpusketch.linear.state.dictionary import Dictionary, RowSource
from gpusketch.linear.state.row_tables import RowTables, table_shape
from gpusketch.results.report import Report
from gpusketch.summary import Accepts, Setting

# Rows that are added at once, and their entries. They bound the temporaries.
MAX_PART_ROWS = 2**15
MAX_PART_ENTRIES = 2**21


@dataclass(frozen=True, eq=False)
class RowSample:
    """A few reweighted rows: Σ weight[i] · a_i a_iᵀ is within 1 ± ε of AᵀA, for a_i = dictionary[rows[i]].

    Attributes
    ----------
    rows : ndarray of int
    weight : ndarray of float
    report : Report

    Examples
    --------
    >>> sketch = gs.RowSketch(np.eye(3))
    >>> sketch.insert([2, 2])
    >>> sample = sketch.sparsify()
    >>> sample.rows.tolist(), sample.weight.tolist()
    ([2], [2.0])
    """

    rows: Ints
    weight: Floats
    report: Report


class RowSketch(LinearSketch[RowBatch]):
    """A linear sketch of a matrix A whose rows are inserted and deleted by their ids in a dictionary.

    The state grows with the columns and the logarithm of the dictionary's length, never with the live rows.
    Recovery reads the dictionary some tens of times.

    Parameters
    ----------
    dictionary : matrix or function
        Dense or sparse; or a function from an array of ids to their rows.
    epsilon, seed, backend
        As `GraphSketch` takes them.
    shape : (int, int), optional
        The rows and columns of a dictionary that is a function.

    Raises
    ------
    InputError
        If the dictionary is no matrix of finite numbers, or a setting is out of range.

    Examples
    --------
    >>> sketch = gs.RowSketch(np.eye(3))
    >>> sketch.insert([0, 1, 2])
    >>> sketch.delete(1)
    >>> sketch.sparsify().rows.tolist()
    [0, 2]
    """

    _accepts = Accepts(items="rows")
    epsilon = Setting[float]()
    shape = Setting[tuple[int, int]]()

    def __init__(
        self,
        dictionary: RowSource,
        epsilon: float = 0.5,
        seed: int = 0,
        backend: str = "auto",
        *,
        shape: tuple[int, int] | None = None,
    ) -> None:
        rows = Dictionary(dictionary, shape)
        self._configure(rows.shape, rows.fingerprint, check_epsilon(epsilon), seed, backend)
        self._dictionary: Dictionary | None = rows
        size = table_shape(*self.shape, self.epsilon)
        self._backend.require(
            8 * math.prod(size), f"a sketch of rows of {self.n:,} columns", f"raise {option('epsilon')}"
        )
        with self._working("making the sketch"):
            self._tables = RowTables(self._backend, self._backend.zeros(size), self.seed)

    def _configure(self, shape: tuple[int, int], fingerprint: int, epsilon: float, seed: int, backend: str) -> None:
        super().__init__(shape[1], seed, backend)
        self.shape = shape
        self.epsilon = epsilon
        self._fingerprint = fingerprint

    def attach(self, dictionary: RowSource) -> Self:
        """Give a loaded sketch its dictionary again, if that was a function.

        Parameters
        ----------
        dictionary : matrix or function

        Returns
        -------
        RowSketch
            This one.

        Raises
        ------
        InputError
            If its rows are not those that the sketch was made with.

        Examples
        --------
        >>> unit_rows = np.eye(3).__getitem__
        >>> gs.RowSketch(unit_rows, shape=(3, 3)).save(folder / "rows.sketch")
        >>> gs.load(folder / "rows.sketch").attach(unit_rows).insert(2)
        """
        candidate = Dictionary(dictionary, self.shape if callable(dictionary) else None)
        if candidate.shape != self.shape or candidate.fingerprint != self._fingerprint:
            raise InputError("this is not the dictionary that the sketch was made with: its rows differ")
        self._dictionary = candidate
        return self

    def _attached(self) -> Dictionary:
        if self._dictionary is None:
            cure = either(library="call attach(function) first", command="give its rows with --dictionary")
            raise InputError(f"this sketch's dictionary was a function, which is not saved; {cure}")
        return self._dictionary

    @property
    def nbytes(self) -> int:
        """The size of the tables, without the dictionary."""
        return self._tables.cells.nbytes

    def insert(self, row_ids: ArrayLike) -> None:
        """Insert rows. One may be inserted several times.

        Parameters
        ----------
        row_ids : int or array_like of int

        Raises
        ------
        InputError
            If the dictionary has no such row. The sketch is then as it was.

        Examples
        --------
        >>> gs.RowSketch(np.eye(3)).insert([0, 2])
        """
        self.update(row_ids, 1)

    def delete(self, row_ids: ArrayLike) -> None:
        """Delete rows.

        Parameters
        ----------
        row_ids : int or array_like of int

        Raises
        ------
        InputError
            As `insert` does. An absent row shows only in recovery.

        Examples
        --------
        >>> sketch = gs.RowSketch(np.eye(3))
        >>> sketch.insert(2)
        >>> sketch.delete(2)
        >>> sketch == gs.RowSketch(np.eye(3))
        True
        """
        self.update(row_ids, -1)

    def update(self, row_ids: ArrayLike, delta: ArrayLike) -> None:
        """Insert and delete rows in one batch.

        Parameters
        ----------
        row_ids : int or array_like of int
        delta : int or array_like of int
            +1 inserts, and -1 deletes.

        Raises
        ------
        InputError
            As `insert` does, or if a delta is neither +1 nor -1.

        Examples
        --------
        >>> gs.RowSketch(np.eye(3)).update([0, 2, 0], [1, 1, -1])
        """
        dictionary = self._attached()
        with self._working("taking a batch"):
            xp, columns = aligned(self._backend, row_ids=row_ids, delta=delta)
            ids = to_host(check_ids(xp, "row_ids", columns["row_ids"], self.shape[0], "rows"))
            deltas = to_host(check_deltas(xp, columns["delta"]))
        parts = list(slices(len(ids), min(MAX_PART_ROWS, MAX_PART_ENTRIES // self.n)))
        with self._working("taking a batch"):
            tables = self._tables.copy() if len(parts) > 1 else self._tables  # so that a failure changes nothing
            for part in parts:
                tables.add(ids[part], dictionary.fixed(ids[part]), deltas[part])
            self._tables = tables
            self._count(len(ids), loops=0)

    def sparsify(self) -> RowSample:
        """Recover a sample of the live rows. The stream may go on.

        Returns
        -------
        RowSample

        Raises
        ------
        InputError
            If a row was deleted more often than it was inserted.

        Examples
        --------
        >>> len(gs.RowSketch(np.eye(3)).sparsify().rows)
        0
        """
        with self._working("recovering the rows"):
            report = self._start_report("rows", self.epsilon)
            self._attached().check_unchanged()
            rows, weight = decode_rows(self._tables, self._attached(), self.epsilon, report)
        return RowSample(rows, weight, report)

    def _take(self, batch: RowBatch) -> None:
        self.update(*batch)

    def _add(self, other: Self, sign: int) -> None:
        add_in_place(self._tables.cells, self._backend.put(other._tables.cells), sign)

    def _same_contents(self, other: Self) -> bool:
        with self._working("comparing"):
            return bool(self._backend.xp.array_equal(self._tables.cells, self._backend.put(other._tables.cells)))

    def _detach(self) -> None:
        self._tables = self._tables.copy()

    def _settings(self) -> State:
        return {"shape": self.shape, "dictionary": self._fingerprint, "epsilon": self.epsilon, "seed": self.seed}

    def _contents(self) -> State:
        return {"cells": self._tables.cells, "dictionary": self._dictionary.arrays() if self._dictionary else {}}

    @classmethod
    def _blank(cls, settings: State, backend: str) -> Self:
        sketch = cls.__new__(cls)
        rows, columns = settings["shape"]
        sketch._configure((rows, columns), settings["dictionary"], settings["epsilon"], settings["seed"], backend)
        return sketch

    def _set_contents(self, contents: State) -> None:
        self._dictionary = Dictionary.from_arrays(contents["dictionary"], self.shape)
        self._tables = RowTables(self._backend, self._backend.put(contents["cells"]), self.seed)
