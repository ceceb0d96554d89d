"""The decoder of Kapralov, Lee, Musco, Musco and Sidford: heavy hitters, down a chain of coarse sparsifiers."""

import math
from types import ModuleType

import numpy as np

from gpusketch.backends import kernels
from gpusketch.core.arrays import TINY, Floats, Ints
from gpusketch.core.errors import InputError
from gpusketch.core.hashing import low_bits
from gpusketch.core.layout import Layout
from gpusketch.core.messages import either, option
from gpusketch.core.names import NameArray, name_of
from gpusketch.core.progress import steps
from gpusketch.linalg.adjacency import Adjacency
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import Clustering, components
from gpusketch.linalg.resistance import Projection, project
from gpusketch.linalg.solver import Solver
from gpusketch.linear.decode import Decoded, heavy_hitters
from gpusketch.linear.decode.audit import Audit
from gpusketch.linear.decode.contents import absent_edge
from gpusketch.linear.decode.heavy_hitters import HeavyHitters, tile_pairs
from gpusketch.linear.decode.tables import Tables
from gpusketch.linear.state.sizing import leverage_rate
from gpusketch.results.report import NOT_CONVERGED, warn
from gpusketch.sampling.edges import EdgeSample
from gpusketch.sampling.ends import EndSample

SHIFT_STEP = 4  # the paper halves; this takes half the links, and ε still holds
SMALLEST_SHIFT_SHARE = 2.0**-42  # of the largest: a smaller shift would vanish beside the degrees in a solve
FAINT_CUT_SHARE = 2.0**-46  # of n times the largest shift. A solve takes a cut some five times lighter for none
MAX_DEGREE = 1e140  # over the lightest weight: sums of squared weights must fit a double
LAST_LINKS = 3  # without a shift
MOVED = 1.5  # a reach that changes by this factor unsettles every plane. A link can change one by SHIFT_STEP
ABSENT_VALUE = -12  # three quarters of the lightest weight, to VALUE_BITS places. Noise gives smaller ones
DEGREE_SLACK = 1 / 4  # times ε: weights read from counters are estimates, so they may add up to more than a degree


def shift_schedule(largest: float, smallest: float) -> list[float]:
    """The chain's shifts γ. Neighbouring matrices K + γI agree within a factor of 4.

    >>> shift_schedule(16, 2)
    [16.0, 4.0, 1.0]
    """
    return [largest / SHIFT_STEP**link for link in range(math.ceil(math.log(largest / smallest, SHIFT_STEP)) + 1)]


def _shifted(graph: Graph, shift: float) -> Graph:
    """K + γI, as a graph with one more vertex: the ground."""
    n = graph.n
    xp = graph.backend.xp
    return Graph.join([graph, Graph.of(graph.backend, n + 1, xp.arange(n), xp.full(n, n), xp.full(n, shift))])


def halvings_for(xp: ModuleType, probability: Floats) -> Floats:
    """How often a rate of 1 can be halved and stay at or above each probability."""
    return xp.floor(-xp.log2(xp.clip(probability, TINY, 1.0)))


def _sample_by_leverage(
    tables: Tables, hitters: HeavyHitters, projection: Projection, rate: float
) -> tuple[Ints, Floats]:
    """The places of the edges found that survive down to the rate their leverage calls for; and that rate."""
    backend = tables.backend
    xp = backend.xp
    found = hitters.graph()
    leverage = xp.maximum(found.weight, TINY) * projection.between(found.u, found.v).resistance
    halvings = xp.clip(halvings_for(xp, rate * leverage), 0, tables.layout.depth - 1)
    pairs = low_bits(hitters.keys, 2 * tables.layout.vertex_bits)
    survived = kernels.pair_depths(backend, pairs=pairs, layout_words=tables.layout_words)
    kept = xp.flatnonzero((found.weight > 0) & (survived >= halvings))
    return kept, xp.exp2(-halvings[kept])


def _reaches(projection: Projection, vertices: Ints) -> Floats:
    """For each vertex, a share of its resistances: no pair's is more than the sum of its ends' reaches."""
    centred = projection.remote[vertices] - projection.remote[vertices].mean(axis=0, dtype=np.float64)
    return projection.local[vertices] + 2 * (centred * centred).sum(axis=1)


def _planes_due(layout: Layout, max_resistance: float, rate: float) -> list[int]:
    """The planes whose sampling rate some pair may call for."""
    heaviest = 2 if layout.weighted else 1
    return [plane for plane in range(layout.planes) if rate * heaviest * max_resistance >= 0.5 ** (plane + 1)]


def _refuse_absent(hitters: HeavyHitters, layout: Layout, names: NameArray | None) -> None:
    if len(hitters.keys) and float(hitters.values.min()) <= (ABSENT_VALUE if layout.weighted else -1):
        found = hitters.graph()
        at = int(hitters.values.argmin())
        raise absent_edge(int(found.u[at]), int(found.v[at]), names)


def _strongly_joined(graph: Graph, weight: float) -> Clustering:
    """Clusters within which every cut has at least this weight."""
    labels = graph.backend.xp.arange(graph.n, dtype=np.int32)
    while len(strong := graph.take(graph.weight >= weight)):
        parent, clusters = components(strong)
        labels = parent[labels]
        graph = graph.contracted(parent, clusters).distinct()
    return Clustering(labels, graph.n)


def _refuse_faint_cut(tables: Tables, coarse: Graph, largest: float, names: NameArray | None) -> None:
    """Within a cluster an edge's counters cancel, so their sum shows whether any edge leaves it, found or not."""
    backend = tables.backend
    layout = tables.layout
    faint = FAINT_CUT_SHARE * largest * layout.n
    if faint <= 1:  # the lightest weight
        return
    labels, clusters = _strongly_joined(coarse, faint)
    for counters in tables.counters()[: math.ceil(math.log2(faint)) + layout.depth - 1]:
        sums = backend.zeros((clusters, layout.counter_words))
        kernels.add_rows(backend, rows=counters, target=labels, out=sums)
        is_left = backend.xp.any(sums, axis=1)[labels]
        if bool(is_left.any()):
            decoder = either(library="decoder='auto'", command="--method sketch")
            raise InputError(
                "the weights span too wide a range for the heavy-hitter decoder: the edges of a cut around vertex "
                f"{name_of(int(is_left.argmax()), names)} are too light to read beside the heaviest ones; sketch again "
                f"with {decoder}, or bring the weights closer together"
            )


def _largest_eigenvalue(degrees: Floats) -> float:
    """An upper bound, for a Laplacian."""
    degree = float(abs(degrees).max())
    if degree > MAX_DEGREE:
        raise InputError(
            f"the heavy-hitter decoder cannot read a degree of over {MAX_DEGREE:.0e} times the low end of the "
            f"{option('weight_range')}; sketch again with a narrower one"
        )
    return 2 * max(degree, 1.0)


def decode_chain(tables: Tables, seed: int, audit: Audit) -> Decoded:
    """A plane is *settled* once a test of it adds nothing to the sample. Links pass it by until resistances move."""
    layout = tables.layout
    xp = tables.backend.xp
    rate = leverage_rate(audit.epsilon)
    hitters = HeavyHitters(tables, tables.counters())
    degrees = tables.degrees()
    vertices = xp.arange(layout.n, dtype=np.int32)
    tiles = tile_pairs(vertices, hitters.tile_size)
    largest = _largest_eigenvalue(degrees)
    shifts = shift_schedule(largest, max(1 / (4 * layout.n), largest * SMALLEST_SHIFT_SHARE))
    if bool(degrees.any()):  # the reach of a vertex without edges would move at every link
        vertices = xp.flatnonzero(degrees)

    known = coarse = Graph.empty(tables.backend, layout.n)
    settled: set[int] = set()
    settled_reaches = xp.zeros(len(vertices))
    for link, shift in enumerate(steps("chain of sparsifiers", shifts + [0.0] * LAST_LINKS)):
        graph = _shifted(coarse, shift) if shift else coarse
        solver = Solver(Adjacency.of(graph.distinct()), seed)
        projection = project(solver, seed, heavy_hitters.PROJECTION_COLUMNS)
        reaches = _reaches(projection, vertices)
        has_moved = bool(((reaches > MOVED * settled_reaches) | (MOVED * reaches < settled_reaches)).any())
        if has_moved or link == len(shifts):
            settled.clear()
            settled_reaches = reaches

        # A repeated pair is heavier than its plane says, so the last links test every pair.
        due = _planes_due(layout, 2 * float(reaches.max()) if shift else math.inf, rate)
        hits = hitters.test(solver, projection, tiles, {plane: 0.0 for plane in due if plane not in settled})
        kept, probability = _sample_by_leverage(tables, hitters, projection, rate)
        known = hitters.graph().take(kept)
        coarse = known.reweighted(known.weight / probability)

        added = {plane for plane, keys in hits.items() if bool(xp.isin(keys, hitters.keys[kept]).any())}
        settled |= set(due) - added
        if not shift and not added:
            break
    _refuse_faint_cut(tables, coarse, largest, audit.names)
    if not solver.converged:
        warn(audit.report, NOT_CONVERGED)
    _refuse_absent(hitters, layout, audit.names)

    missing = degrees - known.degrees()
    missing *= (missing > 0) | (missing < -DEGREE_SLACK * audit.epsilon * degrees)
    sample = EndSample.of(EdgeSample(coarse, known.weight, missing))
    audit.degrees(sample)
    return Decoded(sample)
