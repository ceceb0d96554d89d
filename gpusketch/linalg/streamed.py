"""A sparsifier's error against a graph that can only be read in passes.

A pass multiplies L_G by a block of vectors, for one step of Lanczos iteration. That finds the extreme ratios
xᵀ L_G x / xᵀ L_H x, so the error is approached from below. The vectors are in the coordinates of H's wells, where a
bridge of any weight is a direction like any other. The error has settled once a larger one is ruled out at both ends
of the spectrum.
"""

import bisect
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Mask
from gpusketch.core.batch import Batch
from gpusketch.core.hashing import make_rng
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.lanczos import Lanczos
from gpusketch.linalg.level_sets import nearest_cut
from gpusketch.linalg.storeys import Placed, Storeys, take, weights_of
from gpusketch.linalg.tally import SUM_ROUNDING, Tally

OnePass: TypeAlias = Callable[[int], Iterable[Batch]]  # given the pass's number

MAX_PASSES = 40
SETTLED_SHARE = 0.05  # of the error: the most by which the truth may be higher
SHARES = SETTLED_SHARE * 2 ** (np.arange(-48, 81) / 8)  # the values of `remaining`: from 0.08% to 50 times the error
NEGLIGIBLE = 1e-6  # a share of a smaller error would be lost in rounding, so it is taken of this instead
STALLED_SHARE = 0.01  # a search that cannot settle stops once a pass raises the error by less
MAX_RATIO = 1e12  # rounding then hides every ratio near 1
CUT_SHARE = 0.9  # of a vector's energy. A vector with this much on one cut is nearly that cut's indicator


class ErrorBound(NamedTuple):
    """A spectral error that was measured in passes over the graph.

    Attributes
    ----------
    error : float
        A lower bound: some vector has this error.
    passes : int
    remaining : float
        The share by which the true error may be higher. A vector with more would have shown, but for a chance of 1 in
        1,000. It is a share of 10⁻⁶ if the error is smaller, and infinite if the passes could rule nothing out.
    settled : bool
        Whether that share is at most 5%.

    Examples
    --------
    >>> source = gs.synthetic("random", vertices=300, density=0.5)
    >>> bound = gs.streamed_error(source, gs.summarise(source).sparsify())
    >>> bound.error < 0.5, bound.settled
    (True, True)
    """

    error: float
    passes: int
    remaining: float
    settled: bool


class _StreamedGraph:
    """G, in H's coordinates. Products leave out its edges between H's components, which have no coordinate."""

    def __init__(self, h: Storeys, one_pass: OnePass) -> None:
        self._h = h
        self._one_pass = one_pass
        self.passes = 0

        # Heavy edges that come and go between wells would drown the faint ones. A pass of its own finds them.
        self._crossing = {storey: Tally(h.backend) for storey in range(min(h.count, 1), h.count + 1)}
        if not h.is_one_well:
            for batch in self._read():
                for storey, updates in h.place(batch):
                    if storey in self._crossing:
                        self._crossing[storey].add(updates)
        self.has_lost_edge = not self._crossing[h.count].is_empty

        self._deleted: dict[int, Floats] = {}  # on each storey, the weight that is deleted at each vertex
        self._updates = 0
        self._has_multiplied = False
        self.rounding = 0.0  # that deletions leave in the energy of any unit mixture of the blocks so far

    def _read(self) -> Iterable[Batch]:
        self.passes += 1
        return self._one_pass(self.passes - 1)

    def _placed(self) -> Iterator[Placed]:
        crosses = any(tally.updates for tally in self._crossing.values())
        for batch in self._read():
            for storey, updates in self._h.place(batch) if crosses else [(0, batch)]:
                if storey < self._h.count:
                    yield storey, self._crossing[storey].without_cancelled(updates) if storey else updates

    def _note_deletions(self, placed: Placed) -> Placed:
        storey, batch = placed
        backend = self._h.backend
        self._updates += len(batch.u)
        if len(batch.u) and int(batch.delta.min()) < 0:
            gone = take(backend, batch, (batch.delta < 0) & (batch.u != batch.v))
            at_ends = backend.sum_at_ends(self._h.n, gone.u, gone.v, weights_of(backend, gone))
            self._deleted[storey] = self._deleted.get(storey, 0) + at_ends
        return placed

    def times(self, block: Floats) -> Floats:
        """L_G times the block, in one pass."""
        updates = self._placed() if self._has_multiplied else map(self._note_deletions, self._placed())
        images = self._h.product(updates, block)
        self._has_multiplied = True

        # A deleted edge's flow stays in the running sums at its ends for a while, and is rounded with them.
        for storey, deleted in self._deleted.items():
            energy = float((deleted @ self._h.potentials(block, storey) ** 2).sum())
            self.rounding += SUM_ROUNDING * math.sqrt(self._updates) * energy
        return images

    def cut(self, side: Mask) -> Tally:
        """The edges that leave a set of vertices, in one pass."""
        tally = Tally(self._h.backend)
        for batch in self._read():
            tally.add(take(self._h.backend, batch, side[batch.u] != side[batch.v]))
        return tally


def _cut_error(in_h: float, in_g: Tally) -> float:
    least, most = in_g.weight_range()
    if most <= 0:
        return math.inf if in_h else 0.0
    return max(in_h / most - 1, 1 - in_h / least if least > 0 else 0.0, 0.0)


class _Search:
    """Lanczos iteration, with its ratios read as errors."""

    def __init__(self, g: _StreamedGraph, lanczos: Lanczos) -> None:
        self._g = g
        self._lanczos = lanczos
        self.too_heavy = 0.0  # the error where H is heaviest beside G
        self.too_light = float(g.has_lost_edge)  # and where it is lightest, which is at most 1

    @property
    def error(self) -> float:
        return max(self.too_heavy, self.too_light)

    def advance(self) -> None:
        lanczos = self._lanczos
        lanczos.advance(self._g.times(lanczos.block))
        rounding = lanczos.rounding + self._g.rounding
        lowest = max(float(lanczos.ratios[0]), 0) + rounding
        highest = float(lanczos.ratios[-1]) - rounding
        self.too_heavy = max(self.too_heavy, 1 / lowest - 1 if lowest else math.inf)
        self.too_light = max(self.too_light, 1 - 1 / max(highest, 1))

    def rules_out(self, error: float, share: float) -> bool:
        """Whether the true error cannot pass this one by the share."""
        ceiling = error + share * max(error, NEGLIGIBLE)
        if not self._lanczos.has_none_below(1 / (1 + ceiling) + self._g.rounding):
            return False
        return ceiling >= 1 or self._lanczos.has_none_above(1 / (1 - ceiling) - self._g.rounding)

    def _can_settle(self) -> bool:
        """Whether the ratios that must be told apart are further apart than their blur."""
        ceiling = self.error + SETTLED_SHARE * max(self.error, NEGLIGIBLE)
        return 1 / (1 + self.error) - 1 / (1 + ceiling) > self._lanczos.blur + 2 * self._g.rounding

    def run(self) -> None:
        while True:
            before = self.error
            self.advance()
            is_over = not self._lanczos.block.shape[1] or self._g.passes >= MAX_PASSES - 1  # the last is for a cut
            is_stuck = not self._can_settle() and self.error <= (1 + STALLED_SHARE) * before
            if is_over or is_stuck or self._lanczos.ratios[-1] > MAX_RATIO or self.rules_out(self.error, SETTLED_SHARE):
                return

    def remaining(self, error: float) -> float:
        """The least share that is ruled out."""
        if error == math.inf:
            return 0.0
        is_settled = self.rules_out(error, SETTLED_SHARE)
        shares = SHARES[SHARES <= SETTLED_SHARE] if is_settled else SHARES[SHARES > SETTLED_SHARE]
        first = bisect.bisect(shares, False, key=lambda share: self.rules_out(error, share))
        return float(shares[first]) if first < len(shares) else math.inf


def error_in_passes(sparsifier: Graph, one_pass: OnePass, backend: Backend) -> ErrorBound:
    """`one_pass` yields G's updates, with their arrays on the backend."""
    h = Storeys(sparsifier, backend)
    g = _StreamedGraph(h, one_pass)
    if not h.size:
        return ErrorBound(float(g.has_lost_edge), g.passes, remaining=0.0, settled=True)

    lanczos = Lanczos(h, make_rng(0))
    search = _Search(g, lanczos)
    search.run()

    # Without its lost edges G seems lighter than it is. What that rules out holds, but what it finds may be too much.
    error = 1.0 if g.has_lost_edge else search.error

    # A cut is summed with all its digits. Only so can a bridge's error be exact, very large, or infinite.
    cut = nearest_cut(h, lanczos.extremes[:, :1] if search.too_heavy > search.too_light else lanczos.extremes[:, 1:])
    if cut.energy >= CUT_SHARE or not search.rules_out(error, SETTLED_SHARE):
        error = max(error, _cut_error(cut.weight, g.cut(cut.side)))

    remaining = search.remaining(error)
    return ErrorBound(error, g.passes, remaining, settled=remaining <= SETTLED_SHARE)
