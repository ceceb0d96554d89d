"""Graphs that stand under a hypergraph: their Laplacian never exceeds its energy."""

import numpy as np

from gpusketch.backends import Backend, kernels
from gpusketch.backends.reference.distances import MAX_BALANCED_SIZE
from gpusketch.core.arrays import Floats, offsets_of, ranges
from gpusketch.linalg.graph import Graph
from gpusketch.sampling.hyperedges import HyperedgeSample


class Cliques:
    """The pairs of each hyperedge, side by side. A large one gets a star, so that its cost is linear.

    A hyperedge's weight is split into *shares*, one for each of its pairs.
    """

    def __init__(self, backend: Backend, hyperedges: HyperedgeSample) -> None:
        self._backend = backend
        self._hyperedges = hyperedges
        sizes = hyperedges.sizes
        self.is_star = sizes > MAX_BALANCED_SIZE
        self.counts = np.where(self.is_star, sizes - 1, sizes * (sizes - 1) // 2)
        self.starts = offsets_of(self.counts)[:-1]
        self._by_size = {size: np.flatnonzero(sizes == size) for size in range(3, MAX_BALANCED_SIZE + 1)}

        # First a star for every hyperedge, which is also right for a pair. Then the cliques overwrite theirs.
        first_member = hyperedges.offsets[:-1]
        first = np.repeat(first_member, self.counts)
        second = ranges(first_member + 1, self.counts)
        for size, group in self._by_size.items():
            a, b = np.triu_indices(size, 1)
            places = self.starts[group, None] + np.arange(len(a))
            first[places] = first_member[group, None] + a
            second[places] = first_member[group, None] + b
        self.u = hyperedges.members[first]
        self.v = hyperedges.members[second]

    def graph(self, shares: Floats) -> Graph:
        return Graph(self._backend, self._hyperedges.n, self.u, self.v, shares).take(shares > 0)

    def even(self) -> Floats:
        """Equal shares that add up to each hyperedge's weight."""
        return np.repeat(self._hyperedges.weight / self.counts, self.counts)

    def largest_even(self) -> Floats:
        """Equal shares, as large as the energy allows: a cut crosses at most r²/4 pairs of a clique on r vertices."""
        most_cut = np.where(self.is_star, self.counts, self._hyperedges.sizes**2 // 4)
        return np.repeat(self._hyperedges.weight / most_cut, self.counts)

    def balanced(self, points: Floats) -> Floats:
        """Shares on the pairs of nearly greatest resistance: Algorithm 2 of Cohen-Addad, Woodruff, Xie and Zhou.

        The squared distances of `points` are the resistances.
        """
        hyperedges = self._hyperedges
        shares = self.even()
        for size, group in self._by_size.items():
            members = hyperedges.members[hyperedges.offsets[group, None] + np.arange(size)]
            with np.errstate(all="ignore"):
                result = kernels.balance_cliques(
                    self._backend, points=points, members=members, weight=hyperedges.weight[group]
                )
            sound = np.isfinite(result).all(axis=1)  # a weight far above all before it can defeat the updates
            shares[self.starts[group[sound], None] + np.arange(result.shape[1])] = result[sound]
        return shares


def clique_graph(backend: Backend, hyperedges: HyperedgeSample) -> Graph:
    """With even shares, and distinct pairs."""
    cliques = Cliques(backend, hyperedges)
    return cliques.graph(cliques.even()).distinct()
