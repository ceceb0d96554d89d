"""solver.cu in NumPy."""

import numpy as np
import scipy

from gpusketch.backends.records import AdjacencyLists
from gpusketch.backends.reference.graphs import owners_of, sums_by_vertex
from gpusketch.core.arrays import Floats, Ints, slices
from gpusketch.core.coins import bits_of_pair
from gpusketch.core.hashing import GOLDEN

STRIP_COLUMNS = 16  # of random currents, whose signs come from one hash


def laplacian_product(
    graph: AdjacencyLists,
    kept: float,
    factor: float,
    local: Floats | None,
    x: Floats,
    rhs: Floats | None,
    width: int,
    out: Floats,
) -> None:
    """It subtracts degrees, in double precision, where the kernel takes each flow from its own drop."""
    weight = graph.weight.astype(np.float64)
    adjacency = scipy.sparse.csr_array((weight, graph.other, graph.starts), (graph.n, graph.n))
    flow = (adjacency @ np.ones(graph.n))[:, None] * x - adjacency @ x.astype(np.float64)
    if rhs is not None:
        flow -= rhs
    out[:] = kept * x + factor * (flow if local is None else local[:, None] * flow)


def sum_rows(
    runs: int,
    bounds: Ints | None,
    members: Ints | None,
    run_rows: int,
    rows: int,
    width: int,
    x: Floats,
    first: Floats | None,
    second: Floats | None,
    out: Floats,
) -> None:
    bounds = np.minimum(np.arange(runs + 1) * run_rows, rows) if bounds is None else bounds
    members = np.arange(rows) if members is None else members
    adder = scipy.sparse.csr_array((np.ones(rows), members, bounds), (runs, rows))
    sums = out.reshape(runs, -1, width)
    sums[:, 0] = adder @ (x if first is None else x * first)
    if second is not None:
        sums[:, 1] = adder @ (x * second)


def _over_positive(numerator: Floats, denominator: Floats) -> Floats:
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)


def conjugate(
    rows: int, width: int, last: Floats | None, dots: Floats, curvature: Floats, least: Floats | None, step: Floats
) -> None:
    if last is not None:
        step -= last * _over_positive(dots[1], curvature).astype(step.dtype)
    if least is not None:
        step[:, ~(dots[0] > least)] = 0


def descend(
    rows: int, width: int, vector: Floats, image: Floats, dots: Floats, solution: Floats, residual: Floats
) -> None:
    curvature, slope = dots
    length = _over_positive(slope, curvature).astype(vector.dtype)
    solution += length * vector
    residual -= length * image


def random_currents(graph: AdjacencyLists, ids: Ints | None, seed: int, width: int, out: Floats) -> None:
    """An edge's two ends have opposite signs."""
    own, other = (end if ids is None else ids[end] for end in (owners_of(graph.starts), graph.other))
    flow = np.sqrt(graph.weight.astype(np.float64) / width) * np.where(own < other, -1, 1)
    for strip in range(0, width, STRIP_COLUMNS):
        bits = bits_of_pair(own, other, seed + strip * GOLDEN)
        for k in range(STRIP_COLUMNS):
            out[:, strip + k] = sums_by_vertex(graph.starts, np.where((bits >> k) & 1, flow, -flow))


def add_laplacian_product(
    count: int, u: Ints, v: Ints, stride: int, weight: Floats | None, delta: Ints | None, x: Floats, out: Floats
) -> None:
    """Each edge's flow is computed from its own drop, so no degree is subtracted."""
    for part in slices(count):
        a = u[::stride][part]
        b = v[::stride][part]
        conductance = np.ones(len(a)) if weight is None else weight[part]
        flow = (conductance if delta is None else conductance * delta[part])[:, None] * (x[a] - x[b])
        np.add.at(out, a, flow)
        np.subtract.at(out, b, flow)
