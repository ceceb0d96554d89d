"""Every edge's resistance, from a few block solves (Spielman and Srivastava).

As in linalg/resistance.py, degrees give a part of each resistance exactly, and only the remote part is estimated. With
k random columns, that part has a relative deviation of √(2/k). Columns are added until its share is small enough.
"""

import math

import numpy as np

from gpusketch.core.arrays import Floats, slices
from gpusketch.core.progress import tell
from gpusketch.linalg.circuit import COLUMNS_AT_ONCE, DENSE_COORDINATES, Circuit
from gpusketch.linalg.graph import reciprocal

DEVIATIONS = 3.0  # that the accuracy must span: 997 in 1,000 lie within them
COVERED_SHARE = 0.997  # of the edges. With the above, fewer than 1 in 100 miss
SOLVE_SHARE = 0.1  # of the accuracy: the solves' error, as proved. In fact it is far less
EDGES_AT_ONCE = 2**13  # their drops stay in cache


def _remote_parts(circuit: Circuit, inverse_degree: Floats, tolerance: float, rng: np.random.Generator) -> Floats:
    """One block's estimate."""
    graph = circuit.graph
    drops = circuit.basis.laplacian.drops
    parts = list(slices(len(graph), max(EDGES_AT_ONCE, graph.n)))
    currents = np.zeros((circuit.basis.size, COLUMNS_AT_ONCE))
    local = np.zeros((graph.n, COLUMNS_AT_ONCE))
    for part in parts:
        edges = graph.take(part)
        signs = 2 * rng.integers(0, 2, (len(edges), COLUMNS_AT_ONCE), dtype=np.int8) - 1
        flows = signs * np.sqrt(edges.weight)[:, None]
        currents += drops[part].T @ flows
        local += edges.incidence().T @ flows
    local *= inverse_degree[:, None]
    coordinates = circuit.solve(currents, tolerance).coordinates

    remote = np.empty(len(graph))
    for part in parts:
        gaps = drops[part] @ coordinates - graph.take(part).incidence() @ local
        remote[part] = np.einsum("ij,ij->i", gaps, gaps)
    return remote / COLUMNS_AT_ONCE


def edge_resistances(circuit: Circuit, accuracy: float, rng: np.random.Generator) -> Floats:
    graph = circuit.graph
    if circuit.basis.size <= DENSE_COORDINATES:
        return circuit.resistance(graph.u, graph.v)
    inverse_degree = reciprocal(graph.backend, graph.degrees())
    at_u = inverse_degree[graph.u]
    at_v = inverse_degree[graph.v]
    local = at_u + at_v - 2 * (graph.weight * at_u) * at_v

    total = np.zeros(len(graph))
    blocks = 0
    needed = 1
    while blocks < needed:
        if needed * COLUMNS_AT_ONCE > circuit.basis.size:  # a solve for each vertex is then less work
            return circuit.resistance(graph.u, graph.v)
        circuit.expect((needed - blocks) * COLUMNS_AT_ONCE)
        total += _remote_parts(circuit, inverse_degree, SOLVE_SHARE * accuracy, rng)
        blocks += 1
        remote_share = np.quantile(total / (blocks * local + total), COVERED_SHARE)
        needed = math.ceil(2 * (DEVIATIONS * remote_share / accuracy) ** 2 / COLUMNS_AT_ONCE)
        tell("resistances", blocks, max(needed, blocks))
    return np.minimum(local + total / blocks, 1 / graph.weight)  # no leverage passes 1
