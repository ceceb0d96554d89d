"""distances.cu in NumPy."""

import numpy as np

from gpusketch.backends.protocol import Array
from gpusketch.core.arrays import slices

MAX_EXACT_SIZE, MAX_BALANCED_SIZE, BALANCING_SHIFTS = 64, 8, 12


def _squared_lengths(gaps: Array) -> Array:
    return np.einsum("...k,...k->...", gaps, gaps)


def pair_distances(count: int, u: Array, v: Array, points: Array, width: int, out: Array) -> None:
    for piece in slices(count, 2**17 // width):
        out[piece] = _squared_lengths(points[u[piece]] - points[v[piece]])


def widest_pairs(count: int, offsets: Array, members: Array, points: Array, width: int, out: Array) -> None:
    sizes = np.diff(offsets)
    for size in np.unique(sizes).tolist():
        group = np.flatnonzero(sizes == size)
        for piece in slices(len(group), 2**18 // (size * width)):
            own = points[members[offsets[group[piece], None] + np.arange(size)]]
            if size <= MAX_EXACT_SIZE:
                widest = np.max([_squared_lengths(own - own[:, a, None]).max(axis=1) for a in range(size)], axis=0)
            else:
                farthest = _squared_lengths(own - own[:, :1]).argmax(axis=1)
                widest = 2 * _squared_lengths(own - own[np.arange(len(own)), farthest, None]).max(axis=1)
            out[group[piece]] = widest


def balance_cliques(
    count: int, size: int, members: Array, weight: Array, points: Array, width: int, scratch: Array, shares: Array
) -> None:
    a, b = np.triu_indices(size, 1)
    own = points[members] - points[members[:, :1]]
    gram, each = own @ own.transpose(0, 2, 1), np.arange(count)

    def add_conductance(pair: Array, amount: Array) -> None:
        column = gram[each, :, a[pair]] - gram[each, :, b[pair]]
        factor = amount / (1 + amount * (column[each, a[pair]] - column[each, b[pair]]))
        gram[:] -= factor[:, None, None] * column[:, :, None] * column[:, None, :]

    shares[:] = weight[:, None] / len(a)
    for pair in range(len(a)):
        add_conductance(pair, shares[:, pair])
    for _ in range(BALANCING_SHIFTS):
        ohms = gram[:, a, a] + gram[:, b, b] - 2 * gram[:, a, b]
        to, donor = ohms.argmax(axis=1), np.where(shares > 0, ohms, np.inf).argmin(axis=1)
        most = ohms[each, to]
        uneven = (most > 2 * ohms[each, donor]) & (most > 0)
        moved = uneven * np.minimum(shares[each, donor], 0.25 / np.where(uneven, most, 1))
        shares[each, to] += moved
        shares[each, donor] -= moved
        add_conductance(to, moved)
        add_conductance(donor, -moved)
