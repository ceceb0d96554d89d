"""Products and rough solves in the coordinates of `wells.py`, on any backend, for edges that come in batches.

An edge *lies on* the lowest storey where its ends share a well. The coordinates of higher storeys are the same at both
of its ends, and may be larger by any factor. So the edges of each storey are multiplied by potentials that leave those
out, and their currents are summed apart from the heavier edges below.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from gpusketch.backends import Backend, graph_kernels, host_backend, solver_kernels
from gpusketch.backends.solver_kernels import PRODUCT_COLUMNS
from gpusketch.core.arrays import Floats, Mask, ceil_divide, slices, to_host
from gpusketch.core.batch import Batch
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.descent import Descent
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.groups import Groups
from gpusketch.linalg.solver import Solver
from gpusketch.linalg.wells import WellBasis

Placed: TypeAlias = tuple[int, Batch]  # updates, and the storey that they lie on

MAX_PRODUCT_THREADS = 8  # each has its own copy of the product
MAX_ROUNDS = 100  # of a solve. One is enough for one storey, and a long faint path between two wells adds several
COUPLED_TOLERANCE = 1e-2  # for one storey of several, whose neighbours would undo a finer solve


class Solution(NamedTuple):
    block: Floats
    currents: Floats  # L_H times it
    error: float  # about the energy norm of the worst column's error


def take(backend: Backend, batch: Batch, is_taken: Mask) -> Batch:
    if bool(is_taken.all()):
        return batch
    words = [column for column in (batch.u, batch.v, batch.weight) if column is not None]
    u, v, *weight = backend.select(is_taken, *words)  # a column of bytes among them would slow them all
    return Batch(u, v, batch.delta[is_taken], weight[0] if weight else None)


def weights_of(backend: Backend, batch: Batch) -> Floats:
    return backend.xp.ones(len(batch.u)) if batch.weight is None else batch.weight


class _Product:
    """L times up to PRODUCT_COLUMNS potentials, summed over the updates so far."""

    def __init__(self, backend: Backend, potentials: Floats) -> None:
        self._backend = backend
        self._width = potentials.shape[1]
        self._block = backend.zeros((len(potentials), PRODUCT_COLUMNS)).view(np.float64)
        self._block[:, : self._width] = potentials
        self._sums: list[Floats] = []  # one for each thread

    def add(self, batch: Batch) -> None:
        backend = self._backend
        xp = backend.xp
        threads = min(backend.workers(len(batch.u)), MAX_PRODUCT_THREADS)
        self._sums += [backend.zeros(self._block.shape).view(np.float64) for _ in range(threads - len(self._sums))]
        only_inserts = int(batch.delta.min()) > 0

        def add_part(job: tuple[slice, Floats]) -> None:
            part, out = job
            u, v = (xp.ascontiguousarray(end[part]) for end in (batch.u, batch.v))
            weight = None if batch.weight is None else xp.ascontiguousarray(batch.weight[part])
            delta = None if only_inserts else batch.delta[part].astype(np.int64)
            solver_kernels.add_laplacian_product(
                backend, u=u, v=v, weight=weight, delta=delta, block=self._block, out=out
            )

        backend.each(add_part, zip(slices(len(batch.u), ceil_divide(len(batch.u), threads)), self._sums, strict=False))

    def currents(self) -> Floats:
        return sum(self._sums[1:], self._sums[0])[:, : self._width]


class Storeys:
    """A graph H, in the coordinates of its wells. A block has a row for each coordinate."""

    def __init__(self, h: Graph, backend: Backend) -> None:
        self.backend = backend
        self.n = h.n
        storeys = WellBasis(h.on(host_backend())).storeys
        self.count = len(storeys)
        self.size = sum(storey.ground for storey in storeys)
        self.wells = [backend.put(storey.well) for storey in storeys]
        self._coordinates = [storey.coordinates for storey in storeys]
        self._nodes = [backend.put(storey.node) for storey in storeys]
        self._groups = [Groups(backend, node, own.grounded.n) for node, own in zip(self._nodes, storeys, strict=True)]
        grounded = [storey.grounded for storey in storeys]
        del storeys  # their lists of edge numbers would add to the solvers' peak of memory
        self._solvers = [Solver(Adjacency.of(grounded.pop(0).on(backend)), seed=0) for _ in range(self.count)]

        h = h.on(backend)
        self.edges = list(self.place(Batch(h.u, h.v, backend.xp.ones(len(h), dtype=np.int8), h.weight)))

    @property
    def is_one_well(self) -> bool:
        return self.count == 1 and self.size == self.n - 1

    def place(self, batch: Batch) -> Iterator[Placed]:
        """The updates of each storey that has any. Those between H's components lie on the storey `count`."""
        for storey, well in enumerate(self.wells):
            if not len(batch.u):
                return
            u, v = (self.backend.xp.ascontiguousarray(end, dtype=np.int32) for end in (batch.u, batch.v))
            _, _, crosses = graph_kernels.contract_edges(self.backend, u=u, v=v, labels=well)
            if not bool(crosses.all()):
                yield storey, take(self.backend, batch, ~crosses)
            batch = take(self.backend, batch, crosses)
        if len(batch.u):
            yield self.count, batch

    def potentials(self, block: Floats, top: int) -> Floats:
        """For each vertex, its potential above the terminal of its well on the storey `top`."""
        xp = self.backend.xp
        ground = xp.zeros((1, block.shape[1]))
        potentials = xp.zeros((self.n, block.shape[1]))
        for storey in range(top + 1):
            potentials += xp.concatenate([block[self._coordinates[storey]], ground])[self._nodes[storey]]
        return potentials

    def _gathered(self, currents: dict[int, Floats], width: int) -> Floats:
        """Each coordinate's current, from those that the edges of each storey bring to the vertices."""
        xp = self.backend.xp
        gathered = xp.empty((self.size, width))
        from_above = xp.zeros((self.n, width))
        for storey in reversed(range(self.count)):
            if storey in currents:
                from_above += currents[storey]
            gathered[self._coordinates[storey]] = self._groups[storey].sums(from_above)[:-1]
        return gathered

    def product(self, updates: Iterable[Placed], block: Floats) -> Floats:
        """The Laplacian of some updates, times up to PRODUCT_COLUMNS columns."""
        products: dict[int, _Product] = {}
        for storey, batch in updates:
            if len(batch.u):
                if storey not in products:
                    products[storey] = _Product(self.backend, self.potentials(block, storey))
                products[storey].add(batch)
        return self._gathered({storey: own.currents() for storey, own in products.items()}, block.shape[1])

    def currents(self, block: Floats) -> Floats:
        """L_H times the block."""
        return self.product(self.edges, block)

    def random_currents(self, rng: np.random.Generator) -> Floats:
        """Bᵀ W^(1/2) times Gaussians. Their potentials have a standard normal part along any vector of unit energy."""
        backend = self.backend
        currents = {}
        for storey, edges in self.edges:
            own = currents[storey] = backend.xp.zeros((self.n, PRODUCT_COLUMNS))
            for part in slices(len(edges.u), max(backend.tile_bytes // 8, self.n)):
                scale = backend.xp.sqrt(weights_of(backend, edges)[part])
                for column in range(PRODUCT_COLUMNS):
                    flow = scale * backend.put(rng.standard_normal(len(scale)))
                    own[:, column] += backend.sum_by(edges.u[part], flow, self.n)
                    own[:, column] -= backend.sum_by(edges.v[part], flow, self.n)
        return self._gathered(currents, PRODUCT_COLUMNS)

    def _solve_each_alone(self, currents: Floats, tolerance: float, floor: float) -> Floats:
        xp = self.backend.xp
        block = xp.empty(currents.shape)
        for coordinates, solver in zip(self._coordinates, self._solvers, strict=True):
            own = currents[coordinates]
            potentials = solver.solve(xp.concatenate([own, -own.sum(axis=0, keepdims=True)]), tolerance, floor)
            block[coordinates] = potentials[:-1] - potentials[-1]
        return block

    def solve(self, currents: Floats, tolerance: float) -> Solution:
        """L_H⁻¹ times the currents, to a tolerance that is relative to the longest column.

        Faint edges couple the storeys, so their own solves are the preconditioner of flexible conjugate gradients.
        """
        descent = Descent(self.backend, self.currents, currents)
        goal = 0.0
        own_tolerance = tolerance if self.count == 1 else COUPLED_TOLERANCE
        for _ in range(MAX_ROUNDS):
            step = self._solve_each_alone(descent.residual, own_tolerance, floor=goal)
            energy = float(to_host(descent.look(step)).max())
            goal = goal or tolerance**2 * energy
            if energy <= goal:
                break
            descent.advance()
        return Solution(descent.solution, currents - descent.residual, math.sqrt(max(energy, goal)))
