"""distances.cu in NumPy. When the points are a random projection, their squared distances are resistances."""

import numpy as np

from gpusketch.core.arrays import Floats, Ints, slices

# The same three are in distances.cu.
MAX_EXACT_SIZE = 64  # of a hyperedge whose pairs are all measured
MAX_BALANCED_SIZE = 8  # of a hyperedge whose weight is balanced; the work grows with the square
BALANCING_SHIFTS = 12

BALANCED_RATIO = 2  # γ in Algorithm 2 of Cohen-Addad, Woodruff, Xie and Zhou
SHIFT_LEVERAGE = 0.25  # the most leverage that one shift adds to a pair, so that it does not overshoot
CACHED_COORDINATES = 2**17


def _squared_lengths(gaps: Floats) -> Floats:
    return np.einsum("...k,...k->...", gaps, gaps)


def pair_distances(count: int, u: Ints, v: Ints, points: Floats, width: int, out: Floats) -> None:
    for part in slices(count, CACHED_COORDINATES // width):
        out[part] = _squared_lengths(points[u[part]] - points[v[part]])


def _widest(corners: Floats) -> Floats:
    """`corners` is hyperedges × members × coordinates."""
    count, size, _ = corners.shape
    if size <= MAX_EXACT_SIZE:
        from_each = [_squared_lengths(corners - corners[:, member, None]).max(axis=1) for member in range(size)]
        return np.max(from_each, axis=0)
    # Two sweeps for the farthest member reach at least half of the diameter, so a quarter of its square.
    farthest = _squared_lengths(corners - corners[:, :1]).argmax(axis=1)
    return 2 * _squared_lengths(corners - corners[np.arange(count), farthest, None]).max(axis=1)


def widest_pairs(count: int, offsets: Ints, members: Ints, points: Floats, width: int, out: Floats) -> None:
    sizes = np.diff(offsets)
    for size in np.unique(sizes).tolist():
        of_this_size = np.flatnonzero(sizes == size)
        for part in slices(len(of_this_size), CACHED_COORDINATES // (size * width)):
            which = of_this_size[part]
            out[which] = _widest(points[members[offsets[which, None] + np.arange(size)]])


def balance_cliques(
    count: int, size: int, members: Ints, weight: Floats, points: Floats, width: int, scratch: Floats, shares: Floats
) -> None:
    """Move weight from the loaded pair of least resistance to the pair of most, until they are within a factor of 2.

    With G the members' Gram matrix, R(a, b) = G_aa + G_bb - 2 G_ab. By Sherman and Morrison, adding a conductance c
    between a and b subtracts c g gᵀ / (1 + c R(a, b)) from G, where g is its column a less its column b.
    """
    a, b = np.triu_indices(size, 1)
    each = np.arange(count)
    corners = points[members] - points[members[:, :1]]
    gram = corners @ corners.transpose(0, 2, 1)

    def add_conductance(pair: Ints | int, amount: Floats) -> None:
        column = gram[each, :, a[pair]] - gram[each, :, b[pair]]
        resistance = column[each, a[pair]] - column[each, b[pair]]
        factor = amount / (1 + amount * resistance)
        gram[:] -= factor[:, None, None] * column[:, :, None] * column[:, None, :]

    shares[:] = weight[:, None] / len(a)
    for pair in range(len(a)):
        add_conductance(pair, shares[:, pair])
    for _ in range(BALANCING_SHIFTS):
        resistance = gram[:, a, a] + gram[:, b, b] - 2 * gram[:, a, b]
        receiver = resistance.argmax(axis=1)
        donor = np.where(shares > 0, resistance, np.inf).argmin(axis=1)
        most = resistance[each, receiver]
        uneven = (most > BALANCED_RATIO * resistance[each, donor]) & (most > 0)
        moved = uneven * np.minimum(shares[each, donor], SHIFT_LEVERAGE / np.where(uneven, most, 1))
        shares[each, receiver] += moved
        shares[each, donor] -= moved
        add_conductance(receiver, moved)
        add_conductance(donor, -moved)
