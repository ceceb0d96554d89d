"""Which pairs could hide an edge that matters, after peeling. Whole groups of vertices are ruled out at once."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gpusketch.backends import Backend
from gpusketch.core.arrays import Floats, Ints, slices, to_host
from gpusketch.linalg.groups import Groups, max_by
from gpusketch.linalg.resistance import Scale
from gpusketch.linear.decode.coverage import Coverage
from gpusketch.linear.decode.heavy_hitters import Tiles, tile_pairs

MAX_GROUPS = 512  # every two are compared, which then takes milliseconds
BYTES_PER_PAIR_OF_GROUPS = 2048  # of temporaries
MAX_LEVERAGE = 1e30  # within float32


class _Groups(NamedTuple):
    """The open vertices, by their clusters in the first round of peeling that has few enough."""

    vertices: Ints
    group: Ints  # of each of those
    delegates: Ints  # one vertex of each group


def _group_vertices(coverage: Coverage) -> _Groups:
    vertices = coverage.open_vertices
    for labels in coverage.rounds:
        _, first, group = coverage.backend.xp.unique(labels[vertices], return_index=True, return_inverse=True)
        if len(first) <= MAX_GROUPS:
            break
    return _Groups(vertices, group, vertices[first])


def _enclosing_balls(backend: Backend, groups: _Groups, points: Floats) -> tuple[Floats, Floats]:
    """Each group's centre and radius, in the space where squared distance is resistance."""
    xp = backend.xp
    count = len(groups.delegates)
    sums = Groups(backend, groups.group, count).sums(points)
    centres = sums / backend.sum_by(groups.group, None, count)[:, None]
    distances = xp.sqrt(((points - centres[groups.group]) ** 2).sum(axis=1))
    return centres, max_by(backend, groups.group, distances, count)


def _last_cleared(coverage: Coverage, groups: _Groups) -> Ints:
    """By open level and group: the round by which all its vertices' clusters had cleared."""
    xp = coverage.backend.xp
    last = xp.zeros((len(coverage.open_levels), len(groups.delegates)), dtype=np.int32)
    for of_groups, of_vertices in zip(last, coverage.first_cleared, strict=True):
        xp.maximum.at(of_groups, groups.group, of_vertices[groups.vertices].astype(np.int32))
    return last


def _heaviest_unseen(coverage: Coverage, groups: _Groups, last_cleared: Ints, rows: slice) -> Floats:
    """From these groups to each group: the most that an edge on an uncovered level could weigh."""
    xp = coverage.backend.xp
    a, b = xp.broadcast_arrays(groups.delegates[rows, None], groups.delegates)
    apart = coverage.rounds_apart(xp.ascontiguousarray(a), xp.ascontiguousarray(b))
    heaviest = xp.zeros(apart.shape)
    for level, last in zip(coverage.open_levels, last_cleared, strict=True):
        uncovered = xp.minimum(last[rows, None], last) >= apart
        heaviest[uncovered] = coverage.layout.max_weight(level)
    return heaviest


@dataclass
class UnseenEdgeBound:
    """Bounds on an edge that peeling could have missed.

    The local part of a resistance, 1/d_u + 1/d_v, is left out: a vertex's own tables already cover the levels that
    it calls for.
    """

    groups: _Groups  # in order of group
    leverage: np.ndarray  # for each two groups, from their furthest points
    likely_leverage: float = 0.0  # the largest from their centres
    max_resistance: float = 0.0

    @classmethod
    def of(cls, coverage: Coverage, scale: Scale) -> Self:
        backend = coverage.backend
        xp = backend.xp
        groups = _group_vertices(coverage)
        count = len(groups.delegates)
        centres, radius = _enclosing_balls(backend, groups, scale.projection.remote[scale.nodes[groups.vertices]])
        last_cleared = _last_cleared(coverage, groups)
        component = scale.projection.component[scale.nodes[groups.delegates]]

        order = xp.argsort(groups.group, kind="stable")
        by_group = groups._replace(vertices=groups.vertices[order].astype(np.int32), group=groups.group[order])
        bound = cls(by_group, xp.zeros((count, count), dtype=np.float32))
        for rows in slices(count, backend.tile_items(BYTES_PER_PAIR_OF_GROUPS * count)):
            heaviest = _heaviest_unseen(coverage, groups, last_cleared, rows)
            heaviest *= component[rows, None] == component
            distance = xp.sqrt(((centres[rows, None] - centres) ** 2).sum(axis=2))
            resistance = (distance + radius[rows, None] + radius) ** 2
            bound.leverage[rows] = xp.minimum(resistance * heaviest, MAX_LEVERAGE)
            bound.likely_leverage = max(bound.likely_leverage, float((distance**2 * heaviest).max()))
            bound.max_resistance = max(bound.max_resistance, float((resistance * (heaviest > 0)).max()))
        return bound

    def vertices_in_doubt(self, leverage: float) -> Ints:
        return self.groups.vertices[(self.leverage.max(axis=1) >= leverage)[self.groups.group]]

    def tiles(self, leverage: float, size: int) -> Tiles:
        """The tiles that hold a pair which could reach this leverage."""
        group = to_host(self.groups.group)
        bound = to_host(self.leverage)
        spans = [slice(group[part.start], group[part.stop - 1] + 1) for part in slices(len(group), size)]
        in_doubt = (bound[a, b].max() >= leverage for a, b in itertools.combinations_with_replacement(spans, 2))
        return list(itertools.compress(tile_pairs(self.groups.vertices, size), in_doubt))
