"""Recovery for RowSketch: the chain of coarse sparsifiers and the heavy-hitter test, on general rows."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusketch.core.arrays import Floats, Ints, Mask, to_host
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.progress import steps
from gpusketch.linear.decode.chain import halvings_for, shift_schedule
from gpusketch.linear.state.dictionary import Dictionary
from gpusketch.linear.state.row_tables import HASHES, SAMPLINGS, RowTables, row_oversampling
from gpusketch.results.report import Report, warn
from gpusketch.results.verdict import expect_error

LAST_LINKS = 12  # at the smallest shift, until nothing changes
NEGLIGIBLE_SHIFT = 1 / 16  # of the least eigenvalue: the chain can stop there
AGREEMENT = 0.3  # all but one of the hashes must lean the way of their median, by this share of it. Tuned
# A level's noise is about a tenth of the least multiplicity that calls for it. These are shares of that multiplicity.
FOUND_SHARE = 0.7  # from here, a row is taken out of the tables
CORRECTED_SHARE = 0.25  # a smaller correction to a row that was found is noise
MAX_MULTIPLICITY = 2.0**20  # more would overflow the sums
# Rounding to whole numbers gives every direction an energy of about a twelfth for each live row. Directions are
# resolved down to this many times the rows and the columns.
ROUNDING_ENERGY = 100.0
FAINT = 4  # times that floor
NULL = 1e-28  # of the largest eigenvalue: what an SVD leaves of a true 0
OWN_ROUNDING = 1e-24  # of a row's energy: what it may have outside a space that it lies in


class _Tested(NamedTuple):
    """Rows that were tested on one level each."""

    ids: Ints
    level: Ints
    samplings: Ints  # how many hold each
    change: Ints  # the multiplicity that is still in the tables; 0 unless the hashes agree on it
    leverage: Floats  # of one copy

    def take(self, which: Mask) -> "_Tested":
        return _Tested(
            self.ids[which], self.level[which], self.samplings[which], self.change[which], self.leverage[which]
        )


def _join(parts: list[_Tested]) -> _Tested:
    return _Tested(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class _Chain:
    """Rows that are found live leave a copy of the tables, so each link has less noise, and corrects the last.

    A row that is present c times has c times the leverage, and belongs on a denser level than one copy would.
    """

    def __init__(self, tables: RowTables, dictionary: Dictionary, epsilon: float) -> None:
        self._tables = tables.copy()
        self._dictionary = dictionary
        self._rate = row_oversampling(dictionary.width, epsilon)
        self._multiplicity: dict[int, int] = {}
        self.rows: Ints = np.zeros(0, np.int64)
        self.weight = np.zeros(0)
        self.variance = np.zeros(0)
        self.absent = self.rows

    @property
    def has_repeats(self) -> bool:
        return any(abs(multiplicity) > 1 for multiplicity in self._multiplicity.values())

    def sample_rows(self) -> Floats:
        return self._dictionary.scaled(self.rows) if len(self.rows) else np.zeros((0, self._dictionary.width))

    def spectrum(self) -> tuple[Floats, Floats]:
        """Of the current sample, by SVD of its rows: forming AᵀA would square the condition number."""
        width = self._dictionary.width
        padded = np.vstack([np.sqrt(self.weight)[:, None] * self.sample_rows(), np.zeros((width, width))])
        _, values, vectors = np.linalg.svd(padded, full_matrices=False)
        return values**2, vectors.T

    def _known_multiplicity(self, ids: Ints) -> Floats:
        """For ascending ids."""
        multiplicity = np.zeros(len(ids))
        found, counts = np.array(list(self._multiplicity.items()), np.int64).reshape(-1, 2).T
        is_here = np.isin(found, ids)
        multiplicity[np.searchsorted(ids, found[is_here])] = counts[is_here]
        return multiplicity

    def _test(self, ids: Ints, rows: Floats, level: Ints, buckets: Floats, least_share: Floats) -> _Tested:
        """`rows` and `buckets` are whitened. The arrays with an entry for each id are on the backend, but for `ids`."""
        backend = self._tables.backend
        xp = backend.xp
        due = xp.flatnonzero((level >= 0) & (level < self._tables.levels))
        places = self._tables.locate(backend.put(ids)[due], level[due])
        _, first, samplings = np.unique(to_host(places.which), return_index=True, return_counts=True)
        first = backend.put(first)
        which = due[places.which[first]]
        rows = rows[which]
        leverage = (rows * rows).sum(axis=1)
        products = [(buckets[places.buckets[first, k]] * rows).sum(axis=1) for k in range(HASHES)]
        estimates = to_host(xp.sort(xp.stack(products, axis=1) * places.signs[first], axis=1) / leverage[:, None])

        level = to_host(level[which])
        leverage = to_host(leverage)
        least_multiplicity = 0.5 ** (level + 1) / (self._rate * leverage)
        change = np.rint(np.clip(estimates[:, HASHES // 2], -MAX_MULTIPLICITY, MAX_MULTIPLICITY)).astype(np.int64)
        second_weakest = np.where(change > 0, estimates[:, 1], estimates[:, -2])
        change *= second_weakest * change > AGREEMENT * change**2
        change *= np.abs(change) >= to_host(least_share[which]) * least_multiplicity
        return _Tested(ids[to_host(which)], level, samplings, change, leverage)

    def _tests(self, whitening: Floats, search: bool) -> Iterator[tuple[_Tested, _Tested | None]]:
        """For each chunk of rows: each on its own level; and, if `search`, the repeats found on denser levels."""
        tables = self._tables
        backend = tables.backend
        xp = backend.xp
        whitening = backend.put(whitening)
        buckets = tables.cells.view(np.int64).reshape(-1, tables.width).astype(np.float64) @ whitening
        for ids in self._dictionary.chunks():
            rows = backend.put(self._dictionary.scaled(ids)) @ whitening
            leverage = (rows * rows).sum(axis=1)
            known = backend.put(self._known_multiplicity(ids))
            own_level = halvings_for(xp, self._rate * leverage * xp.maximum(xp.abs(known), 1)).astype(np.int64)
            own = self._test(ids, rows, own_level, buckets, xp.where(known == 0, 0.0, CORRECTED_SHARE))
            if not search:
                yield own, None
                continue
            could_matter = self._rate * leverage * MAX_MULTIPLICITY
            denser = []
            for level in range(tables.levels):
                is_due = (level < own_level) & (could_matter > 0.5 ** (level + 1))
                tested = self._test(ids, rows, xp.where(is_due, level, -1), buckets, xp.full(len(ids), FOUND_SHARE))
                denser.append(tested.take(tested.change > 0))
            yield own, _join(denser)

    def refine(self, whitening: Floats, search: bool) -> int:
        """Test every row at the rate that its leverage calls for, and sample again. Returns the corrections made."""
        own_parts, denser_parts = zip(*self._tests(whitening, search), strict=True)
        own = _join(list(own_parts))
        tested = _join([own, *(part for part in denser_parts if part is not None)])

        # Of a row's tests, the one on the sparsest level has the least noise.
        changed = np.flatnonzero(tested.change)
        changed = changed[np.argsort(-tested.level[changed], kind="stable")]
        ids, first = np.unique(tested.ids[changed], return_index=True)
        change = tested.change[changed[first]]
        if len(ids):
            self._tables.add(ids, self._dictionary.fixed(ids), -change)
        for row, amount in zip(ids.tolist(), change.tolist(), strict=True):
            self._multiplicity[row] = self._multiplicity.get(row, 0) + amount
        self._resample(whitening)
        return len(ids)

    def _resample(self, whitening: Floats) -> None:
        """Of the rows found, those that are held on the level which their whole multiplicity calls for."""
        found = np.array(sorted(row for row, count in self._multiplicity.items() if count), np.int64)
        if not len(found):
            self.rows = self.absent = found
            self.weight = self.variance = np.zeros(0)
            return
        tables = self._tables
        multiplicity = self._known_multiplicity(found)
        leverage = ((self._dictionary.scaled(found) @ whitening) ** 2).sum(axis=1) * np.abs(multiplicity)
        level = halvings_for(np, self._rate * leverage).astype(np.int64)
        places = tables.locate(tables.backend.put(found), tables.backend.put(np.minimum(level, tables.levels - 1)))
        samplings = np.bincount(to_host(places.which), minlength=len(found)) * (level < tables.levels)

        kept = (samplings > 0) & (multiplicity > 0)
        stands_for = 2.0 ** level[kept]
        self.rows = found[kept]
        self.weight = multiplicity[kept] * samplings[kept] * stands_for / SAMPLINGS
        self.variance = self.weight * multiplicity[kept] * (stands_for - 1) / SAMPLINGS
        self.absent = found[(samplings > 0) & (multiplicity < 0)]

    def descend(self, largest: float, floor: float, search: bool) -> bool:
        """Down the whole chain. Returns whether it settled. Its last links always search for repeats."""
        for shift in steps("chain of sparsifiers", shift_schedule(largest, floor)):
            values, vectors = self.spectrum()
            if shift < NEGLIGIBLE_SHIFT * values.min():
                break
            self.refine(vectors / np.sqrt(values + shift), search)
        for _ in range(2):  # the first time may find rows that change the leverages
            values, vectors = self.spectrum()
            if all(self.refine(vectors / np.sqrt(values + floor), search=True) for _ in range(LAST_LINKS)):
                return False
            if not self.has_repeats:
                break
        return True


def _expected_error(chain: _Chain, floor: float) -> float:
    """A random matrix's norm is about twice its deviation."""
    values, vectors = chain.spectrum()
    rows = chain.sample_rows() @ (vectors / np.sqrt(values + floor))
    variance = (rows.T * (chain.variance * (rows * rows).sum(axis=1))) @ rows
    return 2 * math.sqrt(max(np.linalg.eigvalsh(variance)[-1], 0))


def _may_lack_a_direction(chain: _Chain, dictionary: Dictionary, floor: float) -> bool:
    """Whether the sample has a direction that drowns in rounding, or lacks one in which a live row would drown."""
    values, vectors = chain.spectrum()
    is_null = values <= NULL * values.max()
    if (values[~is_null] < FAINT * floor).any():
        return True
    for ids in dictionary.chunks() if is_null.any() else ():
        rows = dictionary.scaled(ids)
        outside = ((rows @ vectors[:, is_null]) ** 2).sum(axis=1)
        if ((outside > OWN_ROUNDING * (rows * rows).sum(axis=1)) & (outside < FAINT * floor)).any():
            return True
    return False


def decode_rows(tables: RowTables, dictionary: Dictionary, epsilon: float, report: Report) -> tuple[Ints, Floats]:
    """The ids of a sample of the live rows, and their weights."""
    unsampled = tables.cells[0, 0].view(np.int64).astype(np.float64)
    trace = float((unsampled * unsampled).sum()) / HASHES
    floor = ROUNDING_ENERGY * max(min(report.updates, dictionary.count), 1) * dictionary.width
    largest = max(2 * trace, floor)

    # Searching for repeats at every link takes several times as long, so it waits until there is a sign of them.
    chain = _Chain(tables, dictionary, epsilon)
    settled = not trace or chain.descend(largest, floor, search=False)
    if chain.has_repeats or not settled:
        chain = _Chain(tables, dictionary, epsilon)
        settled = chain.descend(largest, floor, search=True)

    if not settled:
        text = (
            "the heavy-hitter test did not settle, so some rows may be false; some row may be repeated very "
            f"often. Use a smaller {option('epsilon')} or another {option('seed')}"
        )
        warn(report, Message(Code.HEAVY_REPEATS, text))
    elif len(chain.absent):
        raise InputError(f"row {chain.absent[0]} was deleted more often than it was inserted")
    if report.updates and _may_lack_a_direction(chain, dictionary, floor):
        text = (
            "the live rows may have directions some 10^-10 times fainter than the dictionary's largest entries, "
            "which the sketch cannot resolve; rescale the dictionary, or leave out its largest rows"
        )
        warn(report, Message(Code.FAINT_DIRECTIONS, text))
    expect_error(report, _expected_error(chain, floor))
    return chain.rows, chain.weight
