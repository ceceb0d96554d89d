"""A caller's hyperedges, checked and put in order before any state changes."""

import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends import host_backend
from gpusketch.backends.updates import numeric
from gpusketch.core.arrays import Ints, Mask, offsets_of, to_host
from gpusketch.core.checks import check_weights
from gpusketch.core.errors import InputError
from gpusketch.sampling.hyperedges import HyperedgeSample

Hyperedges: TypeAlias = Iterable[Collection[int]] | np.ndarray


@dataclass(frozen=True)
class HyperedgeBatch:
    hyperedges: HyperedgeSample  # those that have energy: two or more members, and a positive weight
    has_energy: Mask  # over all that arrived
    singletons: int  # hyperedges of one vertex
    repeated_members: int


def _flatten(hyperedges: Hyperedges) -> tuple[Ints, ArrayLike]:
    hyperedges = to_host(hyperedges)
    if isinstance(hyperedges, np.ndarray) and hyperedges.ndim == 2:
        return np.full(len(hyperedges), hyperedges.shape[1]), hyperedges.ravel()
    try:
        listed = list(hyperedges)
        return np.fromiter(map(len, listed), np.int64, len(listed)), list(itertools.chain.from_iterable(listed))
    except TypeError as error:
        raise InputError("hyperedges must be a sequence of vertex sequences, such as [[0, 1, 2], [2, 3]]") from error


def check_hyperedges(n: int, hyperedges: Hyperedges, weight: ArrayLike | None) -> HyperedgeBatch:
    sizes, members = _flatten(hyperedges)
    return check_ragged(n, sizes, members, weight)


def check_ragged(n: int, sizes: Ints, members: ArrayLike, weight: ArrayLike | None) -> HyperedgeBatch:
    """The hyperedges' members come end to end."""
    ids = numeric("a hyperedge", members, host_backend())
    weights = numeric("weight", 1.0 if weight is None else weight, host_backend())
    if weights.ndim and len(weights) != len(sizes):
        raise InputError(f"lengths must be equal, but there are {len(sizes)} hyperedges and {len(weights)} weights")
    weights = check_weights(np.broadcast_to(weights, sizes.shape))
    if not sizes.all():
        raise InputError(f"hyperedge {sizes.argmin()} is empty; each needs a vertex")
    owner = np.repeat(np.arange(len(sizes)), sizes)
    is_vertex = (ids >= 0) & (ids < n) & (ids == np.floor(ids))
    if not is_vertex.all():
        at = is_vertex.argmin()
        raise InputError(
            f"hyperedge {owner[at]} has the vertex {ids[at]}, but the {n} vertices are numbered 0 to {n - 1}"
        )

    # One sort puts each hyperedge's members in order, and its repeated members side by side.
    keys = np.sort((owner << 32) | ids.astype(np.int64))
    keys = keys[np.diff(keys, prepend=-1) != 0]
    distinct_sizes = np.bincount(keys >> 32, minlength=len(sizes))
    distinct_members = (keys & 0xFFFFFFFF).astype(np.int32)
    arrived = HyperedgeSample(n, offsets_of(distinct_sizes), distinct_members, weights, weights, np.zeros(0))
    has_energy = (distinct_sizes > 1) & (weights > 0)
    return HyperedgeBatch(
        hyperedges=arrived.take(has_energy),
        has_energy=has_energy,
        singletons=int((distinct_sizes == 1).sum()),
        repeated_members=len(ids) - len(keys),
    )
