"""sampling.cu in NumPy."""

import numpy as np

from gpusketch.backends.records import AdjacencyLists, ResistanceTables
from gpusketch.backends.reference.distances import pair_distances
from gpusketch.backends.reference.graphs import owners_of, sums_by_vertex
from gpusketch.core.arrays import Floats, Ints, Mask, Words
from gpusketch.core.coins import bits_of_edge, coin_of

MIN_LEVERAGE = 1e-24  # so that a float32 holds it, times any rate or odds


def estimates(resistances: ResistanceTables, u: Ints, v: Ints) -> tuple[Floats, Floats, Floats, Mask]:
    """At the heaviest scale that connects each pair: its ends' local parts and its remote one; and whether any does."""
    at_u, at_v, remote = np.zeros((3, len(u)))
    apart = np.arange(len(u))
    for scale in range(resistances.scales):
        a, b = (end[apart] if resistances.nodes is None else resistances.nodes[scale][end[apart]] for end in (u, v))
        is_joined = (
            np.ones(len(a), bool)
            if resistances.component is None
            else resistances.component[a] == resistances.component[b]
        )
        a, b, joined = a[is_joined], b[is_joined], apart[is_joined]
        distance = np.empty(len(joined))
        pair_distances(len(joined), a, b, resistances.remote, resistances.width, distance)
        at_u[joined], at_v[joined], remote[joined] = resistances.local[a], resistances.local[b], distance
        apart = apart[~is_joined]
    is_connected = np.ones(len(u), bool)
    is_connected[apart] = False
    return at_u, at_v, remote, is_connected


def resist_pairs(
    count: int, u: Ints, v: Ints, resistances: ResistanceTables, resistance: Floats, remote: Floats
) -> None:
    at_u, at_v, remote[:], is_connected = estimates(resistances, u, v)
    resistance[:] = np.where(is_connected, at_u + at_v + remote, np.inf)


def score_ends(
    graph: AdjacencyLists,
    resistances: ResistanceTables,
    emphasis: float,
    remote_share: float,
    leverage: Floats,
    is_remote: np.ndarray,
) -> None:
    """The term for the edge itself is exact, and no leverage passes 1."""
    *parts, is_connected = estimates(resistances, owners_of(graph.starts), graph.other)
    a, b, remote = (graph.weight * part for part in parts)
    own = np.where(is_connected, np.clip(a + b - 2 * a * b + remote, MIN_LEVERAGE, 1), 1)
    leverage[:] = own + emphasis * np.minimum(remote, own)
    is_remote[:] = remote > remote_share * own


def pair_coins(graph: AdjacencyLists, ids: Ints | None, seed: int, coin: Floats) -> None:
    own, other = (end if ids is None else ids[end] for end in (owners_of(graph.starts), graph.other))
    coin[:] = coin_of(bits_of_edge(own, other, graph.weight, seed))


def _chances(leverage: Floats, rate: float) -> Floats:
    return np.minimum(np.float32(rate) * leverage, 1)


def expect_kept(graph: AdjacencyLists, leverage: Floats, rate: float, coin: Floats | None, moments: Floats) -> None:
    chance = _chances(leverage, rate)
    if coin is not None:
        chance = np.where(coin * (1 - coin) > 0, chance, 1 - coin)
    for row, values in zip(moments, (chance == 1, chance * (chance < 1), chance * (1 - chance)), strict=True):
        row[:] = sums_by_vertex(graph.starts, values)


def bounded_exp(x: Floats) -> Floats:
    """Near exp(x) for x from -1 to 1. The limits keep a degree that cannot be reached from spoiling others."""
    x = np.clip(x, -1, 1)
    return (2 + x) / (2 - x)


def flip_coins(
    graph: AdjacencyLists,
    leverage: Floats,
    rate: float,
    coin: Floats,
    moments: Floats,
    favour: Floats,
    shared_favour: float,
    step: float,
    slack: float,
    is_kept: np.ndarray | None,
    kept: Ints,
    next_favour: Floats,
) -> None:
    """A vertex's count rises with the logarithm of its favour, at a slope that is its variance."""
    chance = _chances(leverage, rate)
    both = favour[owners_of(graph.starts)] * favour[graph.other] * np.float32(shared_favour)
    stays = coin * (1 - chance) < both * (chance * (1 - coin))
    kept[1:] = sums_by_vertex(graph.starts, stays)
    if is_kept is not None:
        is_kept[:] = stays
    certain, expected, variance = moments
    lacking = certain + expected - kept[1:]
    move = (np.abs(lacking) >= slack) * step * lacking / (variance + 1)
    next_favour[:] = favour * bounded_exp(move).astype(np.float32)


def _or_ones(graph: AdjacencyLists, known: Floats | None) -> Floats:
    return np.ones_like(graph.weight) if known is None else known


def keep_ends(
    graph: AdjacencyLists,
    known: Floats | None,
    leverage: Floats,
    rate: float,
    is_kept: np.ndarray,
    starts: Ints,
    other: Ints,
    weight: Floats,
    kept_known: Floats | None,
    dropped: Floats,
) -> None:
    known = _or_ones(graph, known)
    kept = is_kept > 0
    other[:] = graph.other[kept]
    weight[:] = graph.weight[kept] / _chances(leverage[kept], rate)
    if kept_known is not None:
        kept_known[:] = known[kept]
    dropped[:] = sums_by_vertex(graph.starts, known * ~kept)


def expect_noise(
    graph: AdjacencyLists,
    known: Floats | None,
    variance_share: Floats | None,
    leverage: Floats,
    rate: float,
    is_kept: np.ndarray | None,
    noises: Floats,
) -> None:
    """An edge's *noise* is its variance over its squared weight, times its leverage, after the draw."""
    known = _or_ones(graph, known)
    chance = 1 if is_kept is None else _chances(leverage, rate)
    own = leverage if is_kept is None else is_kept * leverage / chance
    before = (1 if variance_share is None else variance_share) * (1 - known / graph.weight)
    noise = (chance * before + 1 - chance) * own
    total = sums_by_vertex(graph.starts, own)
    noises[0] = sums_by_vertex(graph.starts, noise * own) / np.where(total > 0, total, 1)
    noises[1] = 0
    np.maximum.at(noises[1], owners_of(graph.starts), noise.astype(np.float32))


def survey_fit(
    graph: AdjacencyLists, known: Floats | None, missing: Floats, node: Ints | None, sums: Floats, heavy: Words
) -> None:
    known = _or_ones(graph, known)
    owner = owners_of(graph.starts)
    most = np.maximum(missing[owner], missing[graph.other])
    heavy += np.uint64(((known > most) & (most > 0)).sum())
    counts = True if node is None else node[owner] != node[graph.other]
    stand_in = (graph.weight - known) * counts
    sums[0] = sums_by_vertex(graph.starts, graph.weight * counts)
    sums[1] = sums_by_vertex(graph.starts, stand_in)
    sums[2] = sums_by_vertex(graph.starts, stand_in / np.where(sums[1] > 0, sums[1], np.inf)[owner] * graph.weight)


def give_leeway(
    graph: AdjacencyLists, node: Ints | None, most: Floats, for_unit_weight: Floats, leeway: Floats
) -> None:
    owner = owners_of(graph.starts)
    by_weight = np.maximum(for_unit_weight[owner], for_unit_weight[graph.other]) * graph.weight
    leeway[:] = np.minimum(np.maximum(most[owner], most[graph.other]), by_weight)
    if node is not None:
        leeway[node[owner] == node[graph.other]] = 0


def rescaled(weight: Floats, known: Floats, before: Floats, step: Floats, leeway: Floats) -> Floats:
    """The stand-in part of a weight takes a step for each unit of that weight, within its leeway."""
    moved = known + (before - known) * bounded_exp(step * weight)
    factor = 1 + leeway.astype(weight.dtype)
    return np.clip(moved, weight / factor, weight * factor)


def rescale_ends(
    graph: AdjacencyLists,
    known: Floats | None,
    leeway: Floats,
    step: Floats,
    blend: float,
    before: Floats,
    after: Floats,
    supplied: Floats,
) -> None:
    known = _or_ones(graph, known)
    both = blend * (step[owners_of(graph.starts)] + step[graph.other])
    after[:] = rescaled(graph.weight, known, before, both, leeway)
    supplied[:] = sums_by_vertex(graph.starts, (after - known) * (leeway > 0))
