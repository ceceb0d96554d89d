"""Recovery for RowSketch: the chain of coarse sparsifiers and the heavy-hitter test, on general rows."""

from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Floats, Ints, to_host
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.progress import steps
from gpusketch.linear.decode.chain import halvings_for, shift_schedule
from gpusketch.linear.state.dictionary import Dictionary
from gpusketch.linear.state.row_tables import HASHES, SAMPLINGS, RowTables, row_oversampling
from gpusketch.results.report import Report, warn

LAST_LINKS = 8  # at the smallest shift, until nothing changes
NEGLIGIBLE_SHIFT = 1 / 16  # of the least eigenvalue: the chain can stop there
AGREEMENT = 0.3  # all but one of the hashes must lean the way of their median, by this share of it. Tuned
MAX_MULTIPLICITY = 2.0**20  # more would overflow the sums
# Rounding to whole numbers gives every direction an energy of about a twelfth for each live row. Directions are
# resolved down to this many times the rows and the columns.
ROUNDING_ENERGY = 100.0
FAINT = 4  # times that floor
NULL = 1e-28  # of the largest eigenvalue: what an SVD leaves of a true 0


class _Candidates(NamedTuple):
    """The dictionary's rows that are sampled at the rate which their leverage calls for."""

    ids: Ints
    level: Ints
    samplings: Ints  # how many hold each
    estimates: Floats  # of each one's multiplicity in the tables, by each hash, ascending


class _Chain:
    """Rows that are found live leave a copy of the tables, so each link has less noise, and corrects the last."""

    def __init__(self, tables: RowTables, dictionary: Dictionary, epsilon: float) -> None:
        self._tables = tables.copy()
        self._dictionary = dictionary
        self._rate = row_oversampling(dictionary.width, epsilon)
        self._multiplicity: dict[int, int] = {}
        self.rows: Ints = np.zeros(0, np.int64)
        self.weight = np.zeros(0)
        self.absent = self.rows

    def spectrum(self) -> tuple[Floats, Floats]:
        """Of the current sample, by SVD of its rows: forming AᵀA would square the condition number."""
        width = self._dictionary.width
        rows = self._dictionary.scaled(self.rows) if len(self.rows) else np.zeros((0, width))
        padded = np.vstack([np.sqrt(self.weight)[:, None] * rows, np.zeros((width, width))])
        _, values, vectors = np.linalg.svd(padded, full_matrices=False)
        return values**2, vectors.T

    def _known_multiplicity(self, ids: Ints) -> Floats:
        return np.array([self._multiplicity.get(row, 0) for row in ids.tolist()], float)

    def _candidates(self, whitening: Floats) -> _Candidates:
        tables = self._tables
        backend = tables.backend
        xp = backend.xp
        whitening = backend.put(whitening)
        buckets = tables.cells.view(np.int64).reshape(-1, tables.width).astype(np.float64) @ whitening
        parts = []
        for ids in self._dictionary.chunks():
            rows = backend.put(self._dictionary.scaled(ids)) @ whitening
            leverage = (rows * rows).sum(axis=1)
            copies = np.ones(len(ids))  # a row that is present c times has c times the leverage
            for row, multiplicity in self._multiplicity.items():
                if multiplicity > 1 and ids[0] <= row <= ids[-1]:
                    copies[row - ids[0]] = multiplicity
            level = halvings_for(xp, self._rate * leverage * backend.put(copies)).astype(np.int64)
            due = xp.flatnonzero(level < tables.levels)
            places = tables.locate(backend.put(ids)[due], level[due])
            which = due[places.which]
            products = [(buckets[places.buckets[:, k]] * rows[which]).sum(axis=1) for k in range(HASHES)]
            estimates = xp.sort(xp.stack(products, axis=1) * places.signs, axis=1) / leverage[which, None]
            parts.append((ids[to_host(which)], to_host(level[which]), to_host(estimates)))
        ids, level, estimates = (np.concatenate(column) for column in zip(*parts, strict=True))
        ids, first, samplings = np.unique(ids, return_index=True, return_counts=True)
        return _Candidates(ids, level[first], samplings, estimates[first])

    def refine(self, whitening: Floats) -> int:
        """Test every row at the rate that its leverage calls for, and sample again. Returns the corrections made."""
        ids, level, samplings, estimates = self._candidates(whitening)
        change = np.rint(np.clip(estimates[:, HASHES // 2], -MAX_MULTIPLICITY, MAX_MULTIPLICITY)).astype(np.int64)
        second_weakest = np.where(change > 0, estimates[:, 1], estimates[:, -2])
        changed = np.flatnonzero(second_weakest * change > AGREEMENT * change**2)
        if len(changed):
            self._tables.add(ids[changed], self._dictionary.fixed(ids[changed]), -change[changed])
        for row, amount in zip(ids[changed].tolist(), change[changed].tolist(), strict=True):
            self._multiplicity[row] = self._multiplicity.get(row, 0) + amount

        multiplicity = self._known_multiplicity(ids)
        weight = multiplicity * samplings * 2.0**level / SAMPLINGS
        self.rows = ids[multiplicity > 0]
        self.weight = weight[multiplicity > 0]
        self.absent = ids[multiplicity < 0]
        return len(changed)


def decode_rows(tables: RowTables, dictionary: Dictionary, epsilon: float, report: Report) -> tuple[Ints, Floats]:
    """The ids of a sample of the live rows, and their weights."""
    chain = _Chain(tables, dictionary, epsilon)
    unsampled = tables.cells[0, 0].view(np.int64).astype(np.float64)
    trace = float((unsampled * unsampled).sum()) / HASHES
    if not trace:
        return chain.rows, chain.weight

    floor = ROUNDING_ENERGY * min(report.updates, dictionary.count) * dictionary.width
    for shift in steps("chain of sparsifiers", shift_schedule(max(2 * trace, floor), floor)):
        values, vectors = chain.spectrum()
        if shift < NEGLIGIBLE_SHIFT * values.min():
            break
        chain.refine(vectors / np.sqrt(values + shift))

    values, vectors = chain.spectrum()
    if all(chain.refine(vectors / np.sqrt(values + floor)) for _ in range(LAST_LINKS)):
        text = (
            "the heavy-hitter test did not settle, so some rows may be false; some row may be repeated very "
            f"often. Use a smaller {option('epsilon')} or another {option('seed')}"
        )
        warn(report, Message(Code.HEAVY_REPEATS, text))
    elif len(chain.absent):
        raise InputError(f"row {chain.absent[0]} was deleted more often than it was inserted")

    values, _ = chain.spectrum()
    if ((values < FAINT * floor) & (values > NULL * values.max())).any():
        text = (
            "the live rows have directions some 10^-10 times fainter than the dictionary's largest entries, "
            "which the sketch cannot resolve; rescale the dictionary"
        )
        warn(report, Message(Code.FAINT_DIRECTIONS, text))
    return chain.rows, chain.weight
