"""Spectral approximation of a matrix whose rows come from a known dictionary (section VII of the 2014 paper)."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gpusketch.backends.updates import aligned, check_deltas, check_ids
from gpusketch.core.arrays import slices, to_host
from gpusketch.core.checks import check_epsilon
from gpusketch.core.errors import InputError
from gpusketch.core.storage import State
from gpusketch.linear.base import LinearSketch
from gpusketch.linear.decode.rows import RowDecoder
from gpusketch.linear.state.dictionary import Dictionary
from gpusketch.linear.state.row_tables import RowTables, table_shape
from gpusketch.results.report import Report, start_report
from gpusketch.summary import Summary


@dataclass(frozen=True, eq=False)
class RowSample:
    """Σ weight[i] · a_i a_iᵀ is within 1 ± ε of AᵀA, for a_i = dictionary[rows[i]]."""

    rows: np.ndarray
    weight: np.ndarray
    report: Report


class RowSketch(LinearSketch):
    """A linear sketch of a matrix A whose rows are inserted and deleted by their ids in a dictionary.

    `dictionary` is a dense or sparse matrix, or a function from an array of ids to their rows, with
    ``shape=(rows, columns)``. The state grows with the columns and the logarithm of the dictionary's length, never
    with the live rows. Recovery reads the dictionary some tens of times.
    """

    def __init__(
        self, dictionary: Any, epsilon: float = 0.5, seed: int = 0, backend: str = "auto", *,
        shape: tuple[int, int] | None = None,
    ) -> None:  # fmt: skip
        super().__init__(seed, backend)
        self.epsilon = check_epsilon(epsilon)
        self._dictionary: Dictionary | None = Dictionary(dictionary, shape)
        self.shape, self._fingerprint = (self._dictionary.count, self._dictionary.width), self._dictionary.fingerprint
        self.n, size = self.shape[1], table_shape(*self.shape, self.epsilon)
        self._backend.require(8 * math.prod(size), f"a sketch of rows of {self.n:,} columns", "raise epsilon")
        self._tables = RowTables(self._backend, self._backend.zeros(size), self.seed)

    def attach(self, dictionary: Any) -> Self:
        """Give a loaded sketch its dictionary again, if that was a function. Returns the sketch."""
        candidate = Dictionary(dictionary, self.shape)
        if (candidate.count, candidate.width) != self.shape or candidate.fingerprint != self._fingerprint:
            raise InputError("this is not the dictionary that the sketch was made with: its rows differ")
        self._dictionary = candidate
        return self

    def _rows(self) -> Dictionary:
        if self._dictionary is None:
            raise InputError("this sketch's dictionary was a function, which is not saved; call attach(function) first")
        return self._dictionary

    @property
    def nbytes(self) -> int:
        """The tables, without the dictionary."""
        return self._tables.cells.nbytes

    def insert(self, row_ids: Any) -> None:
        self.update(row_ids, 1)

    def delete(self, row_ids: Any) -> None:
        self.update(row_ids, -1)

    def update(self, row_ids: Any, delta: Any) -> None:
        """Insert where `delta` is +1 and delete where it is -1."""
        dictionary, (xp, columns) = self._rows(), aligned(self._backend, row_ids=row_ids, delta=delta)
        ids, delta = columns.values()
        ids, times = to_host(check_ids(xp, "row_ids", ids, self.shape[0], "rows")), to_host(check_deltas(xp, delta))
        parts = list(slices(len(ids), min(2**15, 2**21 // self.n)))
        with self._working("taking a batch"):
            tables = self._tables.copy() if len(parts) > 1 else self._tables  # so that a failure changes nothing
            for part in parts:
                columns = (ids[part], dictionary.fixed(ids[part]), times[part])
                tables.add(tables.prepare(*(self._backend.put(column) for column in columns)))
            self._tables = tables
            self._updates += len(ids)

    def sparsify(self) -> RowSample:
        report = start_report(self, "rows", self.epsilon)
        with self._working("recovering the rows"):
            return RowSample(*RowDecoder(self._tables, self._rows(), self.epsilon).decode(report), report)

    def _add(self, other: Self, sign: int) -> None:
        xp, cells = self._backend.xp, self._tables.cells
        (xp.add if sign > 0 else xp.subtract)(cells, self._backend.put(other._tables.cells), out=cells)

    def _same_contents(self, other: Self) -> bool:
        return bool(self._backend.xp.array_equal(self._tables.cells, self._backend.put(other._tables.cells)))

    def _detach(self) -> None:
        self._tables = self._tables.copy()

    def _settings(self) -> State:
        return {"shape": self.shape, "dictionary": self._fingerprint, "epsilon": self.epsilon, "seed": self.seed}

    def _contents(self) -> State:
        return {"cells": self._tables.cells, "dictionary": self._dictionary.arrays() if self._dictionary else {}}

    @classmethod
    def _blank(cls, state: State, backend: str) -> Self:
        sketch, settings = cls.__new__(cls), state["settings"]
        Summary.__init__(sketch, settings["seed"], backend)
        sketch.shape, sketch.n = tuple(settings["shape"]), settings["shape"][1]
        sketch.epsilon, sketch._fingerprint = settings["epsilon"], settings["dictionary"]
        return sketch

    def _set_contents(self, contents: State) -> None:
        source = Dictionary.source_of(contents["dictionary"], self.shape)
        self._dictionary = None if source is None else Dictionary(source, None)
        self._tables = RowTables(self._backend, self._backend.put(contents["cells"]), self.seed)
