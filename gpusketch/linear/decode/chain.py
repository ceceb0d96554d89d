"""The decoder of Kapralov, Lee, Musco, Musco and Sidford: heavy hitters, down a chain of coarse sparsifiers."""

import math

import numpy as np

from gpusketch.core.arrays import Array
from gpusketch.core.hashing import split_key
from gpusketch.core.progress import steps
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.resistance import Embedding, embed
from gpusketch.linalg.solver import Solver
from gpusketch.linear.decode import heavy_hitters
from gpusketch.linear.decode.audit import Audit, absent_edge
from gpusketch.linear.state.sizing import oversampling
from gpusketch.linear.state.tables import Tables
from gpusketch.results.report import NOT_CONVERGED, Report, warn
from gpusketch.sampling.edges import EdgeSample

SHIFT_STEP = 4
LAST_LINKS = 3


def shift_schedule(largest: float, smallest: float) -> list[float]:
    """The chain's shifts γ. Neighbouring matrices K + γI agree within a factor of 4.

    >>> shift_schedule(16, 2)
    [16.0, 4.0, 1.0]
    """
    return [largest / SHIFT_STEP**link for link in range(math.ceil(math.log(largest / smallest, SHIFT_STEP)) + 1)]


def _shifted(graph: Graph, shift: float) -> Graph:
    """K + γI, as a graph with one more vertex: the ground."""
    n, xp = graph.n, graph.backend.xp
    return Graph.join([graph, Graph.of(graph.backend, n + 1, xp.arange(n), xp.full(n, n), xp.full(n, shift))])


def _depths(tables: Tables, hitters: heavy_hitters.HeavyHitters) -> Array:
    """How many halvings of the rate each edge found survives."""
    backend, (u, v, _) = tables.backend, split_key(tables.layout, hitters.keys)
    depths = backend.xp.empty(len(u), dtype=np.int32)
    pairs = u << tables.layout.vertex_bits | v
    backend.launch("pair_depths", len(u), len(u), pairs, tables.tensors.layout_words, depths)
    return depths


def _select(
    tables: Tables, hitters: heavy_hitters.HeavyHitters, embedding: Embedding, rate: float
) -> tuple[Graph, Array]:
    """Of the edges found, those that survive down to the sampling rate their leverage calls for; and that rate."""
    xp, found = tables.backend.xp, hitters.graph()
    leverage = xp.maximum(found.weight, 1e-300) * embedding.between(found.u, found.v)[0]
    halvings = xp.clip(xp.floor(-xp.log2(xp.clip(rate * leverage, 1e-300, 1.0))), 0, tables.layout.depth - 1)
    kept = xp.flatnonzero((found.weight > 0) & (_depths(tables, hitters) >= halvings))
    return found.take(kept), xp.exp2(-halvings[kept])


def decode_chain(
    tables: Tables, epsilon: float, rng: np.random.Generator, report: Report, names: np.ndarray | None
) -> EdgeSample:
    """Weights are in the codec's units."""
    backend, layout, xp = tables.backend, tables.layout, tables.backend.xp
    hitters, degrees, rate = heavy_hitters.HeavyHitters(tables), tables.degrees(), oversampling(epsilon)
    tiles = heavy_hitters.tile_pairs(xp.arange(layout.n, dtype=np.int32), hitters.tile_size)
    # A pair is due in a plane once its resistance calls for that plane's sampling rate.
    heaviest = 2 if layout.mantissa_bits else 1
    due = {plane: 0.5 ** (plane + 1) / (rate * heaviest) for plane in range(layout.shapes["counters"][0])}
    top = 2 * max(float(xp.abs(degrees).max()), 1.0)
    shifts = shift_schedule(top, max(1 / (4 * layout.n), top * 2.0**-42))
    known = coarse = Graph.empty(backend, layout.n)
    for link, shift in enumerate(steps("chain of sparsifiers", shifts + [0.0] * LAST_LINKS)):
        graph = _shifted(coarse, shift) if shift else coarse
        solver = Solver(graph, rng)
        embedding = embed(graph, solver, rng, heavy_hitters.COLUMNS)
        reach = 4 * float((embedding.local[: layout.n] + (embedding.remote**2).sum(axis=1)[: layout.n]).max())
        # A repeated pair is heavier than its plane says, so the last links test every pair.
        least = {plane: ohms for plane, ohms in due.items() if ohms <= reach} if shift else dict.fromkeys(due, 0.0)
        hits = hitters.test(solver, embedding, tiles, least)
        known, chance = _select(tables, hitters, embedding, rate)
        coarse = known.reweighted(known.weight / chance)
        if link > len(shifts) and hits <= len(known) / 100:
            break
    if not solver.converged:
        warn(report, NOT_CONVERGED)
    found = hitters.graph()
    if len(found) and float(hitters.values.min()) <= (-12 if layout.mantissa_bits else -1):
        at = int(hitters.values.argmin())
        raise absent_edge(int(found.u[at]), int(found.v[at]), names)
    # Weights read from counters are estimates, so a vertex's may add up to a little more than its degree.
    missing = degrees - known.degrees()
    missing *= (missing > 0) | (missing < -epsilon / 4 * degrees)
    sample = EdgeSample(coarse, known.weight, missing).distinct()
    Audit(tables, epsilon, report, names).degrees(sample)
    return sample
