"""What a floor did to the graph, and whether that could have mattered.

An edge below the floor was kept with a probability of its weight over the floor, at the floor's weight. That is
sampling by leverage, at a rate of one over floor × resistance. It is safe where that rate is the budget's or more.

The copies of a pair share one coin, so that rate does not hold for them. Their trace is a *gap* at both ends: the faint
degree less the weight that was kept for it. If some gaps are beyond chance, pairs do repeat, and all the gaps together
must not matter. If none is, repeated pairs could still hide among them. The worst such pair must not matter, nor must
all the kept ones together, or the dropped ones at one hub or across one thin cut. Small dropped ones can still go
unseen, where the luck of other edges hides their gaps.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType

import numpy as np

from gpusketch.backends.records import Numbering
from gpusketch.core.arrays import TINY, Floats, Ints, Mask, to_host
from gpusketch.core.messages import Code, Message, option
from gpusketch.core.names import NameArray, name_of
from gpusketch.linalg.graph import Graph, reciprocal
from gpusketch.linalg.hierarchy import Hierarchy, components
from gpusketch.linalg.resistance import Estimates, Resistances, Scale
from gpusketch.linear.decode import Decoded
from gpusketch.linear.decode.audit import MAX_HIDDEN_SHARE, repeats_warning
from gpusketch.linear.state.faint import FaintCounts
from gpusketch.results.report import Report, warn
from gpusketch.sampling.draw import EDGES_PER_VERTEX
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.ends import EndSample
from gpusketch.sampling.sample import true_degrees
from gpusketch.sampling.scores import THIN_CUT, Scores, score

NEGLIGIBLE_LEVERAGE = 1 / 4  # times ε: all the faint weight in question could be lost, and no more than this with it
OWN_RATE = 3  # over ε², at one vertex. Its degree is fitted, so it needs fewer edges than a cut does
SAFETY = 2  # a suggested floor is this much lower than the resistances call for, since they are estimates
RESOLVED_DEGREE = 2.0**-10  # floors: below it, rounding up may make most of a faint degree
ENDS_TRIED = 4  # sweeps for the two furthest vertices

FALSE_ALARM = 1e-4  # the chance that a tier of a graph without repeats has a gap that is taken for some
DISPERSION_DEVIATIONS = 6  # of the sum of the squared gaps. Its tail is heavier than a normal one
# Of the leverage that would break ε. An estimate from 16 projections falls below this share of the truth 1 time in 900.
SUSPECTED_SHARE = 1 / 4


class FloorCheck:
    """Weights are in the sample's units, in which the floor is `floor`. `true_floor` is in the user's."""

    def __init__(
        self,
        faint: FaintCounts,
        vertices: Numbering,
        floor: float,
        true_floor: float,
        report: Report,
        names: NameArray | None,
    ) -> None:
        degrees, kept = faint.by_vertex(vertices)
        self._faint = faint
        self._floor = floor
        self._true_floor = true_floor
        self._degrees = floor * degrees * (degrees > 0)  # only a bad deletion makes either negative
        self._kept = floor * kept * (kept > 0)
        self._gaps = self._degrees - self._kept
        self._report = report
        self._names = vertices.names_by_number(names)
        self._epsilon = report.epsilon or 1.0

    def applied(self, decoded: Decoded, seed: int) -> Decoded:
        """The sample as one of the true graph. The report gets any warning."""
        if not self._faint.is_of_a_graph(self._true_floor):
            text = "edges below the floor were deleted that were never inserted; check the deletions and their weights"
            warn(self._report, Message(Code.ABSENT_EDGES, text))
        edges = int(self._faint.by_octave()[1].clip(0, None).sum())
        if not edges:
            return decoded
        self._report.notes.append(Message(Code.FLOOR, f"{edges:,} edges below the floor were sampled as they arrived"))
        ends = self._with_stand_ins(decoded.sample)
        sample, places = ends.select()
        scores = decoded.scores
        if self._is_in_one_piece(sample):
            scores = scores or score(ends.graph, seed)
            self._check_rate(sample, scores)
            if self._has_repeats(scores.hierarchy):
                self._check_all_gaps(sample, scores.all_pairs)
            else:
                at = sample.graph.backend.flatnonzero(sample.known >= 2 * self._floor)
                heavy = sample.take(at)
                estimates = scores.of(heavy.graph, places[at])
                self._check_kept_pair(heavy, estimates)
                if decoded.has_repeats:
                    self._check_kept_pairs_together(sample.graph, heavy, estimates, scores)
                self._check_dropped_pair(sample, scores)
        return decoded._replace(sample=ends, scores=scores)

    def _with_stand_ins(self, sample: EndSample) -> EndSample:
        """An edge that was raised to the floor has no known weight: all of it stands in for faint edges."""
        graph = sample.graph
        xp = graph.backend.xp
        has_kept = self._kept > 0
        raised = self._floor * ((sample.known == self._floor) & has_kept[graph.owners()] & has_kept[graph.other])
        missing = xp.maximum(sample.missing + self._gaps + graph.sums(raised), 0.0)
        share = sample.variance_share
        if share is not None:
            share = (share + (1 - share) * raised / sample.weight).astype(np.float32)
        return replace(sample, known=sample.known - raised, missing=missing, variance_share=share)

    def _lightest(self) -> float:
        """A floor that no edge is below."""
        least, edges = self._faint.by_octave()
        return float(least[edges > 0][0])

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

    def _check_rate(self, sample: EdgeSample, scores: Scores) -> None:
        backend = sample.graph.backend
        xp = backend.xp
        negligible = NEGLIGIBLE_LEVERAGE * self._epsilon
        local = reciprocal(backend, true_degrees(sample))
        at_stake = xp.maximum(self._degrees, self._kept)  # what could be lost, or what a lucky draw has added
        matters = at_stake * local > negligible
        excess = matters * local * (self._floor * OWN_RATE / self._epsilon**2)
        worst, vertex = float(excess.max()), int(excess.argmax())

        far_end, remote = _worst_pair(sample, scores, (self._degrees > 0).astype(np.float64))
        far_excess = remote * self._floor * EDGES_PER_VERTEX / self._epsilon**2
        if far_excess > worst and remote * float(at_stake.sum()) / 2 > negligible:
            worst, vertex = far_excess, far_end
        if worst > 1:
            luck = 1 + math.sqrt(remote * self._floor)  # a cut of k kept edges may be too heavy by 1/√k
            problem = f"vertex {name_of(vertex, self._names)} hangs on too little weight above it"
            self._warn(problem, 1 / (worst * luck))

    def _has_repeats(self, hierarchy: Hierarchy) -> bool:
        """Whether the gaps are beyond what a coin for each edge gives, at the vertices or in a cluster."""
        backend = hierarchy.backend
        expected = self._degrees / self._floor
        kept = self._kept / self._floor
        if _is_overdispersed(expected, kept) or _has_outlier(backend.xp, expected, kept):
            return True
        for labels, is_tested in _firm_clusters(hierarchy):
            # An edge inside a cluster is counted at both ends, which doubles the variance.
            sums = (backend.sum_by(labels, counts, len(is_tested))[is_tested] / 2 for counts in (expected, kept))
            if _has_outlier(backend.xp, *sums):
                return True
        return False

    def _breaking_excess(self) -> float:
        """Weight that the sample has too much of, with leverage t there, makes an error of t / (1 - t)."""
        return self._epsilon / (1 + self._epsilon)

    def _check_all_gaps(self, sample: EdgeSample, resistances: Resistances) -> None:
        """Any gap may be that of repeated pairs, which may join any vertices that have one."""
        backend = sample.graph.backend
        gaps = backend.xp.abs(self._gaps)
        is_off = bool((gaps > MAX_HIDDEN_SHARE * self._epsilon * sample.graph.degrees()).any())
        leverage = max(_largest_leverage(scale, gaps) for scale in resistances.scales)
        if is_off or leverage > SUSPECTED_SHARE * self._breaking_excess():
            vertex = name_of(int((gaps**2 / (self._degrees + self._floor)).argmax()), self._names)
            finding = f"pairs below the floor are repeated many times, as one at vertex {vertex} seems to be"
            warn(self._report, repeats_warning(finding))

    def _check_kept_pair(self, heavy: EdgeSample, estimates: Estimates) -> None:
        """A repeated pair that was kept is a heavy edge, of several floors, whose ends both kept too much."""
        xp = heavy.graph.backend.xp
        if not len(heavy):
            return
        u, v, weight = heavy.graph.u, heavy.graph.v, heavy.known
        excess = xp.minimum(-xp.maximum(self._gaps[u], self._gaps[v]), weight)
        leverage = excess * xp.where(self._may_be_all_copies(u, v, weight), estimates.resistance, estimates.remote)
        self._warn_of_pair(int(u[leverage.argmax()]), float(leverage.max()) / self._breaking_excess())

    def _check_kept_pairs_together(self, graph: Graph, heavy: EdgeSample, estimates: Estimates, scores: Scores) -> None:
        """Many kept pairs may cross one cut. Their ends' gaps are added with their signs, so chance cancels out."""
        backend = graph.backend
        xp = backend.xp
        at = xp.flatnonzero(self._may_be_all_copies(heavy.graph.u, heavy.graph.v, heavy.known))
        if not len(at):
            return
        pairs = heavy.graph.reweighted(heavy.known).take(at)

        # A vertex's gap is laid on those of its pairs where it would matter most.
        leverage = pairs.weight * estimates.remote[at]
        per_leverage = -self._gaps * reciprocal(backend, pairs.degrees(leverage))
        excess = leverage * (per_leverage[pairs.u] + per_leverage[pairs.v]) / 2
        excess = xp.maximum(xp.minimum(excess, pairs.weight), -pairs.weight)
        for scale in scores.all_pairs.scales:
            vertex, together = _joint_leverage(graph, scale, pairs.reweighted(excess))
            self._warn_of_pair(vertex, together / self._breaking_excess())

    def _may_be_all_copies(self, u: Ints, v: Ints, weight: Floats) -> Mask:
        is_whole: Mask = weight % self._floor == 0
        return is_whole & (weight <= self._kept[u]) & (weight <= self._kept[v])

    def _check_dropped_pair(self, sample: EdgeSample, scores: Scores) -> None:
        """A repeated pair that was dropped leaves weight lacking at both ends. The degree fit mends the local part."""
        suspects = [
            _worst_pair(sample, scores, self._gaps),
            _worst_star(sample, scores.all_pairs, self._gaps),
            *_worst_thin_cuts(scores.hierarchy, self._gaps),
        ]
        vertex, leverage = max(suspects, key=lambda suspect: suspect[1])
        # Weight that the sample lacks, with leverage t there, makes an error of t / (1 + t).
        self._warn_of_pair(vertex, leverage * (1 - self._epsilon) / self._epsilon)

    def _warn_of_pair(self, vertex: int, share: float) -> None:
        """`share` is of the leverage that would break ε. A gap that is chance falls with the floor's square root."""
        if share > SUSPECTED_SHARE:
            problem = f"a pair at vertex {name_of(vertex, self._names)} could be repeated below it unseen"
            self._warn(problem, (SUSPECTED_SHARE / share) ** 2)


def _firm_clusters(hierarchy: Hierarchy) -> Iterator[tuple[Ints, Mask]]:
    """For each tier: the vertices' clusters, and which of those have a thin cut or none.

    The others were shaped by the coins themselves, for vertices that kept about as many edges lie close together.
    """
    for tier in hierarchy.tiers:
        is_thin = tier.conductance < THIN_CUT
        if bool(is_thin.any()):
            yield tier.labels, is_thin
    yield hierarchy.component, hierarchy.cuts[-1] == 0


def _has_outlier(xp: ModuleType, expected: Floats, kept: Floats) -> bool:
    """Chernoff: independent coins keep k, where μ are expected, with a chance of at most exp(k - μ - k·ln(k/μ))."""
    logarithm = xp.log(xp.maximum(kept, TINY)) - xp.log(xp.maximum(expected, TINY))
    surprise = kept * logarithm - kept + expected
    return float(surprise.max()) > math.log(len(kept) / FALSE_ALARM)


def _is_overdispersed(expected: Floats, kept: Floats) -> bool:
    """A Poisson count's squared gap has the mean μ and the variance μ + 2μ². With c copies, the mean is c·μ."""
    excess = float(((kept - expected) ** 2 - expected).sum())
    variance = 2 * float((expected + 2 * expected**2).sum())  # an edge has two ends
    return excess > DISPERSION_DEVIATIONS * math.sqrt(variance + 1)  # the 1 allows for a lone lucky coin


def _largest_leverage(scale: Scale, degrees: Floats) -> float:
    """About the most energy that edges with these degrees could have, along a potential whose own energy is 1.

    For any centre c, (x_u - x_v)² ≤ 2(x_u - c)² + 2(x_v - c)². The potentials are those that the projection spans.
    """
    projection, nodes = scale
    backend = projection.backend
    xp = backend.xp
    component = projection.component
    count = len(component)
    weight = backend.sum_by(nodes, degrees, count)
    total = backend.sum_by(component, weight, count)
    sums = xp.stack([backend.sum_by(component, weight * x, count) for x in projection.remote.T], axis=1)
    centres = sums * reciprocal(backend, total)[:, None]
    spread = (projection.remote - centres[component]) * xp.sqrt(2 * weight)[:, None]
    remote = float(np.linalg.eigvalsh(to_host(spread.T @ spread))[-1])

    # At a lighter scale a node may be many vertices, and the weight that leaves it is then a cut.
    leaving = xp.minimum(weight, total[component] - weight) * (backend.sum_by(nodes, None, count) > 1)
    return max(remote, float((leaving * projection.local).max()))


def _joint_leverage(graph: Graph, scale: Scale, part: Graph) -> tuple[int, float]:
    """Along the potential that it sways most: the vertex where a part of the graph has most energy, and its share."""
    projection, nodes = scale
    xp = graph.backend.xp

    def drops(edges: Graph, values: Floats) -> Floats:
        u, v = nodes[edges.u], nodes[edges.v]
        is_joined = projection.component[u] == projection.component[v]
        return (values[u] - values[v]) * is_joined

    columns = xp.stack([drops(part, x) for x in projection.remote.T], axis=1)
    _, directions = np.linalg.eigh(to_host((columns.T * part.weight) @ columns))
    potential = projection.remote @ graph.backend.put(directions[:, -1].copy())
    energies = part.weight * drops(part, potential) ** 2
    whole = float((graph.weight * drops(graph, potential) ** 2).sum())
    return int(part.u[energies.argmax()]), float(energies.sum()) / max(whole, TINY)


def _worst_pair(sample: EdgeSample, scores: Scores, weights: Floats) -> tuple[int, float]:
    """Of the pair with the largest remote resistance times its lesser weight: one vertex, and that product."""
    pairs = [_worst_projected_pair(sample, scores.all_pairs, weights)]
    if len(scores.all_pairs.scales) == 1:  # or else the hierarchy's cuts lack the lighter edges
        pairs += _worst_pairs_across_cuts(scores.hierarchy, weights)
    return max(pairs, key=lambda pair: pair[1])


def _worst_star(sample: EdgeSample, resistances: Resistances, weights: Floats) -> tuple[int, float]:
    """The heaviest vertex, and the remote leverage of its weight if that is shared out among the furthest others."""
    xp = sample.graph.backend.xp
    hub = int(weights.argmax())
    leaves = xp.flatnonzero(weights > 0).astype(np.int32)
    remote = resistances.between(xp.full(len(leaves), hub, dtype=np.int32), leaves).remote
    furthest_first = xp.argsort(-remote)
    room = weights[leaves[furthest_first]]
    left = weights[hub] - (xp.cumsum(room) - room)
    shares = xp.minimum(room, xp.maximum(left, 0.0))
    return hub, float((shares * remote[furthest_first]).sum())


def _worst_thin_cuts(hierarchy: Hierarchy, gaps: Floats) -> Iterator[tuple[int, float]]:
    """One for each tier: a vertex behind it, and the weight that both its sides lack, over the cut's own."""
    backend = hierarchy.backend
    for tier in hierarchy.tiers:
        cuts = hierarchy.cuts[tier.number]
        inside = backend.sum_by(tier.labels, gaps, len(cuts))
        lacking = backend.xp.minimum(inside, gaps.sum() - inside)
        leverage = (lacking * reciprocal(backend, cuts) * (tier.conductance < THIN_CUT))[tier.labels]
        yield int(leverage.argmax()), float(leverage.max())


def _worst_pairs_across_cuts(hierarchy: Hierarchy, weights: Floats) -> Iterator[tuple[int, float]]:
    """One for each tier. A thin cut bounds resistance from below, however low the projection came out.

    The heaviest vertex is on one side of any cut, so it will do for one end.
    """
    xp = hierarchy.backend.xp
    heaviest = int(weights.argmax())
    for tier in hierarchy.tiers:
        least_resistance = reciprocal(hierarchy.backend, hierarchy.cuts[tier.number]) * (tier.conductance < THIN_CUT)
        own = int(tier.labels[heaviest])
        resistance = xp.maximum(least_resistance, least_resistance[own])[tier.labels]
        product = weights * resistance * (tier.labels != own)
        yield int(product.argmax()), float(product.max())


def _worst_projected_pair(sample: EdgeSample, resistances: Resistances, weights: Floats) -> tuple[int, float]:
    backend = sample.graph.backend
    xp = backend.xp
    vertices = xp.flatnonzero(weights > 0).astype(np.int32)
    if not len(vertices):
        return 0, 0.0
    weights = weights[vertices]
    local = reciprocal(backend, sample.graph.degrees())[vertices]
    at = int(weights.argmax())
    for _ in range(ENDS_TRIED):
        resistance, remote = resistances.between(xp.full(len(vertices), int(vertices[at]), dtype=np.int32), vertices)
        # At a lighter scale, the local part is from the cuts of whole clusters. Each of the two is a lower bound.
        from_cuts = (resistance - remote - local - local[at]) / 2
        product = xp.maximum(remote, from_cuts) * xp.minimum(weights, weights[at])
        at = int(product.argmax())
    return int(vertices[at]), float(product.max())
