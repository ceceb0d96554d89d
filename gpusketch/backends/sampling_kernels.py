"""One typed wrapper for each kernel of ``sampling.cu``. backends/reference/sampling.py says what each computes.

An array without a word on its shape has an entry for each end.
"""

from typing import NamedTuple

import numpy as np

from gpusketch.backends.protocol import Backend
from gpusketch.backends.records import AdjacencyLists, ResistanceTables, launch_on_lists, ones_like, unless_ones
from gpusketch.core.arrays import Floats, Ints, Mask, Words


def resist_pairs(backend: Backend, resistances: ResistanceTables, *, u: Ints, v: Ints) -> tuple[Floats, Floats]:
    """Each pair's resistance, and its remote part."""
    resistance, remote = backend.xp.empty((2, len(u)))
    ends = (backend.xp.ascontiguousarray(end, dtype=np.int32) for end in (u, v))
    backend.launch("resist_pairs", len(u), len(u), *ends, resistances, resistance, remote)
    return resistance, remote


def score_ends(
    backend: Backend, graph: AdjacencyLists, resistances: ResistanceTables, *, emphasis: float, remote_share: float
) -> tuple[Floats, Mask]:
    """Leverages, with their remote part `emphasis` more times; and whether that is over `remote_share` of each."""
    leverage = backend.empty(graph.other.shape, np.float32)
    is_remote = backend.xp.empty(len(graph.other), dtype=bool)
    outputs = (leverage, is_remote.view(np.uint8))
    launch_on_lists(backend, "score_ends", graph, resistances, emphasis, remote_share, *outputs, passes=4)
    return leverage, is_remote


def pair_coins(backend: Backend, graph: AdjacencyLists, *, ids: Ints | None, seed: int) -> Floats:
    coin = backend.xp.empty(len(graph.other), dtype=np.float32)
    launch_on_lists(backend, "pair_coins", graph, ids, seed, coin, passes=2)
    return coin


def expect_kept(
    backend: Backend, graph: AdjacencyLists, *, leverage: Floats, rate: float, coin: Floats | None = None
) -> Floats:
    """Three rows, by vertex: its certain ends, how many more it expects to keep, and the variance of that.

    An end whose coin is 0 or 1 has been decided.
    """
    moments = backend.xp.empty((3, graph.n))
    launch_on_lists(backend, "expect_kept", graph, leverage, rate, coin, moments)
    return moments


class Flip(NamedTuple):
    """What stays the same from one flip of the coins to the next."""

    leverage: Floats
    rate: float
    coin: Floats
    moments: Floats


def flip_coins(
    backend: Backend,
    graph: AdjacencyLists,
    flip: Flip,
    *,
    favour: Floats,
    shared_favour: float,
    step: float,
    slack: float,
    is_kept: Mask | None,
) -> tuple[Ints, Floats]:
    """Fills `is_kept`, if there is one. Returns each vertex's count, from 1 on, and its next favour."""
    kept = backend.xp.zeros(graph.n + 1, dtype=np.int64)
    next_favour = backend.xp.empty_like(favour)
    outputs = (None if is_kept is None else is_kept.view(np.uint8), kept, next_favour)
    launch_on_lists(backend, "flip_coins", graph, *flip, favour, shared_favour, step, slack, *outputs)
    return kept, next_favour


def keep_ends(
    backend: Backend,
    graph: AdjacencyLists,
    *,
    known: Floats,
    leverage: Floats,
    rate: float,
    is_kept: Mask,
    starts: Ints,
    count: int,
) -> tuple[AdjacencyLists, Floats, Floats]:
    """The kept ends over their chances, and their known weights; and, by vertex, the known weight of the others."""
    xp = backend.xp
    given = unless_ones(known)
    other, weight = (backend.empty((count,), like.dtype) for like in (graph.other, graph.weight))
    kept_known = None if given is None else xp.empty_like(weight)
    dropped = xp.empty(graph.n)
    draw = (given, leverage, rate, is_kept.view(np.uint8))
    launch_on_lists(backend, "keep_ends", graph, *draw, starts, other, weight, kept_known, dropped, passes=2)
    lists = AdjacencyLists(graph.n, starts, other, weight)
    return lists, ones_like(backend, weight) if kept_known is None else kept_known, dropped


def expect_noise(
    backend: Backend,
    graph: AdjacencyLists,
    *,
    known: Floats,
    variance_share: Floats | None,
    leverage: Floats,
    rate: float,
    is_kept: Mask | None,
) -> Floats:
    """Two rows, by vertex: the mean noise of its kept ends, and the largest. None means that there was no draw."""
    noises = backend.xp.empty((2, graph.n), dtype=np.float32)
    kept = None if is_kept is None else is_kept.view(np.uint8)
    launch_on_lists(backend, "expect_noise", graph, unless_ones(known), variance_share, leverage, rate, kept, noises)
    return noises


def survey_fit(
    backend: Backend, graph: AdjacencyLists, *, known: Floats, missing: Floats, node: Ints | None
) -> tuple[Floats, Words]:
    """Three rows, by vertex: its degree, its stand-in weight, and the mean weight over that. Also counts heavy ends."""
    sums = backend.xp.empty((3, graph.n))
    heavy = backend.xp.zeros(1, dtype=np.uint64)
    launch_on_lists(backend, "survey_fit", graph, unless_ones(known), missing, node, sums, heavy, passes=2)
    return sums, heavy


def give_leeway(
    backend: Backend, graph: AdjacencyLists, *, node: Ints | None, most: Floats, for_unit_weight: Floats
) -> Floats:
    leeway = backend.empty(graph.other.shape, np.float32)
    launch_on_lists(backend, "give_leeway", graph, node, most, for_unit_weight, leeway, passes=2)
    return leeway


def rescale_ends(
    backend: Backend,
    graph: AdjacencyLists,
    *,
    known: Floats,
    leeway: Floats,
    step: Floats,
    blend: float,
    before: Floats,
    after: Floats,
) -> Floats:
    """Fills `after`, which may be `before`. Returns each vertex's stand-in weight."""
    supplied = backend.xp.empty(graph.n)
    fit = (unless_ones(known), leeway, step, blend)
    launch_on_lists(backend, "rescale_ends", graph, *fit, before, after, supplied, passes=2)
    return supplied
