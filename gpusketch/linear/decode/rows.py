"""Recovery for RowSketch: the chain of coarse sparsifiers and the heavy-hitter test, on general rows."""

import numpy as np

from gpusketch.core.arrays import to_host
from gpusketch.core.errors import InputError
from gpusketch.core.progress import steps
from gpusketch.linear.decode.chain import shift_schedule
from gpusketch.linear.state.dictionary import Dictionary
from gpusketch.linear.state.row_tables import REPEATS, SAMPLINGS, RowTables, oversampling
from gpusketch.results.report import Report, warn

LAST_LINKS = 8


class RowDecoder:
    """Rows that are found live leave a copy of the tables, so each pass has less noise, and corrects the last."""

    def __init__(self, tables: RowTables, dictionary: Dictionary, epsilon: float) -> None:
        self.tables, self.dictionary, self.backend = tables.copy(), dictionary, tables.backend
        self.rate = oversampling(dictionary.width, epsilon)
        self.live: dict[int, int] = {}
        self.rows, self.weight = np.zeros(0, np.int64), np.zeros(0)

    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the current sample, by SVD of its rows: forming AᵀA would square the condition number."""
        width = self.dictionary.width
        rows = self.dictionary.scaled(self.rows) if len(self.rows) else np.zeros((0, width))
        _, values, vectors = np.linalg.svd(
            np.vstack([np.sqrt(self.weight)[:, None] * rows, np.zeros((width, width))]), False
        )
        return values**2, vectors.T

    def _refine(self, whitening: np.ndarray) -> int:
        """Test every row at the rate that its leverage calls for, and sample again. Returns the corrections made."""
        backend, xp, tables = self.backend, self.backend.xp, self.tables
        whitening = backend.put(whitening)
        sketched = tables.cells.view(np.int64).reshape(-1, tables.width).astype(np.float64) @ whitening
        sampled, rates, estimates = [], [], []
        for ids in self.dictionary.chunks():
            rows = backend.put(self.dictionary.scaled(ids)) @ whitening
            leverage = (rows * rows).sum(axis=1)
            repeats = np.ones(len(ids))  # a row that is present c times has c times the leverage
            for row, times in self.live.items():
                if times > 1 and ids[0] <= row <= ids[-1]:
                    repeats[row - ids[0]] = times
            level = xp.floor(-xp.log2(xp.clip(self.rate * leverage * backend.put(repeats), 1e-300, 1.0))).astype(
                np.int64
            )
            due = xp.flatnonzero(level < tables.levels)
            which, buckets, signs = tables.place(backend.put(ids)[due], level[due])
            which = due[which]
            drops = xp.stack([(sketched[buckets[:, k]] * rows[which]).sum(axis=1) for k in range(REPEATS)], axis=1)
            estimates.append(to_host(xp.sort(drops * signs, axis=1) / leverage[which, None]))
            sampled.append(ids[to_host(which)])
            rates.append(to_host(level[which]))
        ids, first, copies = np.unique(np.concatenate(sampled), return_index=True, return_counts=True)
        votes = np.concatenate(estimates)[first]
        change = np.rint(np.clip(votes[:, REPEATS // 2], -(2.0**20), 2.0**20)).astype(np.int64)
        # All but one of the CountSketch's rows must lean the way of the median.
        changed = np.flatnonzero(np.where(change > 0, votes[:, 1], votes[:, -2]) * change > 0.3 * change**2)
        if len(changed):
            found = (ids[changed], self.dictionary.fixed(ids[changed]), -change[changed])
            tables.add(tables.prepare(*(backend.put(column) for column in found)))
        for row, times in zip(ids[changed].tolist(), change[changed].tolist(), strict=True):
            self.live[row] = self.live.get(row, 0) + times
        counts = np.array([self.live.get(row, 0) for row in ids.tolist()], float)
        weight = counts * copies * 2.0 ** np.concatenate(rates)[first] / SAMPLINGS
        self.rows, self.weight, self._absent = ids[counts > 0], weight[counts > 0], ids[counts < 0]
        return len(changed)

    def decode(self, report: Report) -> tuple[np.ndarray, np.ndarray]:
        whole = self.tables.cells[0, 0].view(np.int64).astype(np.float64)
        trace = float((whole * whole).sum()) / REPEATS
        if not trace:
            return self.rows, self.weight
        # Rounding to whole numbers gives every direction an energy of about a twelfth for each live row.
        floor = 100.0 * min(report.updates, self.dictionary.count) * self.dictionary.width
        for shift in steps("chain of sparsifiers", shift_schedule(max(2 * trace, floor), floor)):
            values, vectors = self._spectrum()
            if shift < values.min() / 16:
                break
            self._refine(vectors / np.sqrt(values + shift))
        values, vectors = self._spectrum()
        if all(self._refine(vectors / np.sqrt(values + floor)) for _ in range(LAST_LINKS)):
            warn(
                report,
                "the heavy-hitter test did not settle, so some rows may be false; some row may be repeated very "
                "often. Use a smaller epsilon or another seed",
            )
        elif len(self._absent):
            raise InputError(f"row {self._absent[0]} was deleted more often than it was inserted")
        values, _ = self._spectrum()
        if ((values < 4 * floor) & (values > 1e-28 * values.max())).any():
            warn(
                report,
                "the live rows have directions some 10^-10 times fainter than the dictionary's largest entries, "
                "which the sketch cannot resolve; rescale the dictionary",
            )
        return self.rows, self.weight
