"""What a floor did to the graph, and whether that could have mattered.

An edge below the floor was kept with a probability of its weight over the floor, at the floor's weight. That is
sampling by leverage, at a rate of one over floor × resistance. It is safe where that rate is the budget's or more.
"""

import math
from types import ModuleType

import numpy as np

from gpusketch.core.arrays import DOUBLE_MANTISSA_BITS, DOUBLE_ONE, Floats, Ints, to_host
from gpusketch.core.layout import FAINT_BITS
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.names import NameArray, name_of
from gpusketch.linalg.graph import reciprocal
from gpusketch.linalg.hierarchy import components
from gpusketch.linalg.resistance import Resistances
from gpusketch.linear.decode import Decoded
from gpusketch.linear.decode.audit import MAX_HIDDEN_SHARE, repeats_warning
from gpusketch.linear.state.faint import FaintCounts
from gpusketch.results.report import Report, warn
from gpusketch.sampling.draw import EDGES_PER_VERTEX
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.scores import score

NEGLIGIBLE_LEVERAGE = 1 / 4  # times ε: all the faint weight in question could be lost, and no more than this with it
OWN_RATE = 3  # over ε², at one vertex. Its degree is fitted, so it needs fewer edges than a cut does
REPEAT_DEVIATIONS = 6  # of a vertex's count of kept edges. Chance gives that to one vertex in a billion
SAFETY = 2  # a suggested floor is this much lower than the resistances call for, since they are estimates
RESOLVED_DEGREE = 2.0**-10  # floors: below it, rounding up may make most of a faint degree
ENDS_TRIED = 4  # sweeps for the two furthest vertices


class FloorCheck:
    """Weights are in the sample's units, in which the floor is `floor`. `true_floor` is in the user's."""

    def __init__(
        self, faint: FaintCounts, floor: float, true_floor: float, report: Report, names: NameArray | None
    ) -> None:
        counts = faint.degrees.view(np.int64)
        self._floor = floor
        self._true_floor = true_floor
        self._degrees = counts[:, 0] * (floor * 2.0**-FAINT_BITS)
        self._kept = counts[:, 1] * floor
        self._octaves = to_host(faint.octaves).view(np.int64)
        self._report = report
        self._names = names
        self._epsilon = report.epsilon or 1.0

    def applied(self, decoded: Decoded, rng: np.random.Generator) -> Decoded:
        """The sample as one of the true graph. The report gets any warning."""
        if self._octaves.min() < 0 or float(self._degrees.min()) < 0:
            text = "edges below the floor were deleted that were never inserted; check the deletions and their weights"
            warn(self._report, Message(Code.ABSENT_EDGES, text))
        if self._octaves.max() <= 0:
            return decoded
        self._report.notes.append(
            Message(Code.FLOOR, f"{int(self._octaves.sum()):,} edges below the floor were sampled as they arrived")
        )
        sample, variance = self._with_stand_ins(decoded)
        scores = decoded.scores
        if self._is_in_one_piece(sample):
            scores = scores or score(sample.graph, rng)
            self._check_rate(sample, scores.all_pairs)
            self._check_repeats(sample)
        return decoded._replace(sample=sample, scores=scores, variance=variance)

    def _with_stand_ins(self, decoded: Decoded) -> tuple[EdgeSample, Floats | None]:
        """An edge that was raised to the floor has no known weight: all of it stands in for faint edges."""
        sample = decoded.sample
        graph = sample.graph
        raised = self._floor * ((sample.known == self._floor) & (self._kept[graph.u] > 0) & (self._kept[graph.v] > 0))
        missing = sample.missing + self._degrees - self._kept + graph.degrees(raised)
        variance = None if decoded.variance is None else decoded.variance + raised * graph.weight
        return EdgeSample(graph, sample.known - raised, graph.backend.xp.maximum(missing, 0.0)), variance

    def _lightest(self) -> float:
        """A floor that no edge is below."""
        exponent = int(np.flatnonzero(self._octaves > 0)[0])
        return 2.0 ** (exponent - (DOUBLE_ONE >> DOUBLE_MANTISSA_BITS))

    def _warn(self, problem: str, lower_by: float) -> None:
        enough = max(self._true_floor * lower_by / SAFETY, self._lightest())
        digit = 10.0 ** math.floor(math.log10(enough))
        suggested = float(f"{math.floor(enough / digit) * digit:.0e}")
        text = f"the floor may have mattered: {problem}; sketch again with {option('floor', suggested)}"
        warn(self._report, Message(Code.HIGH_FLOOR, text))

    def _is_in_one_piece(self, sample: EdgeSample) -> bool:
        """Whether one component has all the faint edges. If not, one of them may be a bridge."""
        backend = sample.graph.backend
        labels, count = components(sample.graph)
        faint = backend.sum_by(labels, self._degrees, count)
        involved = backend.flatnonzero(faint > 0)
        if len(involved) < 2:
            return len(involved) == 1 and len(sample) > 0
        sizes = backend.sum_by(labels, None, count)[involved]
        least = float(faint[involved].min()) / self._floor
        all_but_one_are_lone = int((sizes > 1).sum()) == 1 and least >= RESOLVED_DEGREE
        vertex = name_of(int((labels == involved[sizes.argmin()]).argmax()), self._names)
        problem = f"edges below it may join the component of vertex {vertex} to another"
        self._warn(problem, least * self._epsilon**2 / EDGES_PER_VERTEX if all_but_one_are_lone else 0.0)
        return False

    def _check_rate(self, sample: EdgeSample, resistances: Resistances) -> None:
        backend = sample.graph.backend
        xp = backend.xp
        negligible = NEGLIGIBLE_LEVERAGE * self._epsilon
        local = reciprocal(backend, sample.degrees(sample.known) + sample.missing)
        at_stake = xp.maximum(self._degrees, self._kept)  # what could be lost, or what a lucky draw has added
        matters = at_stake * local > negligible
        excess = matters * local * (self._floor * OWN_RATE / self._epsilon**2)
        worst, vertex = float(excess.max()), int(excess.argmax())

        ends = xp.flatnonzero(self._degrees > 0).astype(np.int32)
        far_end, remote = _furthest(resistances, ends, xp)
        far_excess = remote * self._floor * EDGES_PER_VERTEX / self._epsilon**2
        if far_excess > worst and remote * float(at_stake.sum()) / 2 > negligible:
            worst, vertex = far_excess, far_end
        if worst > 1:
            self._warn(f"vertex {name_of(vertex, self._names)} hangs on too little weight above it", 1 / worst)

    def _check_repeats(self, sample: EdgeSample) -> None:
        """The copies of a faint edge share one coin, so the kept ones may stray far from the faint degree."""
        xp = sample.graph.backend.xp
        gap = xp.abs(self._kept - self._degrees)
        chance = REPEAT_DEVIATIONS * xp.sqrt(self._floor * (self._degrees + self._floor))
        is_off = gap > xp.maximum(chance, MAX_HIDDEN_SHARE * self._epsilon * sample.graph.degrees())
        if bool(is_off.any()):
            place = f"at vertex {name_of(int(is_off.argmax()), self._names)}"
            warn(self._report, repeats_warning(f"a pair {place} is below the floor, and is repeated many times"))


def _furthest(resistances: Resistances, vertices: Ints, xp: ModuleType) -> tuple[int, float]:
    """Of the two vertices whose resistance has the largest remote part: one of them, and that part."""
    vertex = int(vertices[0])
    for _ in range(ENDS_TRIED):
        remote = resistances.between(xp.full(len(vertices), vertex, dtype=np.int32), vertices).remote
        vertex = int(vertices[remote.argmax()])
    return vertex, float(remote.max())
