"""Graphs whose weights have several scales, and whose degrees are near the budget.

Most edges of such a graph are kept for certain. The few that are sampled are then all that the degree fit can move,
and they are the ones on the faint cuts.
"""

import functools

import numpy as np

import gpusketch as gs
from tests.support import exact
from tests.support.calibration import Run
from tests.support.families import sketch_of
from tests.support.points import graph_of_matrix, rbf

MOST_VERTICES = 900  # the exact oracle takes a third of a second here


def nested_cliques(size, branching, weights):
    """Cliques in groups, in groups of groups, and so on. A pair weighs `weights[k]` if it first meets k steps up."""
    spans = size * np.cumprod([1, *branching])
    u, v = np.triu_indices(spans[-1], 1)
    steps_up = (u[:, None] // spans != v[:, None] // spans).sum(axis=1)
    return gs.Sparsifier(int(spans[-1]), u, v, np.array([1.0, *weights])[steps_up])


def stars(count, hubs, leaves, inside, across):
    """Each leaf is tied to its star's hubs by 1. A star's other pairs weigh `inside`, and the rest `across`."""
    size = hubs + leaves
    u, v = np.triu_indices(count * size, 1)
    is_spoke = (u % size < hubs) & (v % size >= hubs)
    weight = np.where(u // size == v // size, np.where(is_spoke, 1, inside), across)
    return gs.Sparsifier(count * size, u, v, weight)


def small_blobs(seed, count=40, size=20, spread=0.3, side=40):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, side, (count, 2))
    return np.repeat(centres, size, axis=0) + spread * rng.normal(size=(count * size, 2))


def draw_blobs(rng, degree):
    """Points and their γ. Blobs have from a fifth of that many points to a few more."""
    size = max(int(degree * 2 ** rng.uniform(-2.3, 0.3)), 3)
    count = int(rng.integers(2, max(min(MOST_VERTICES // size, 60), 2) + 1))
    side = np.sqrt(count) * rng.uniform(2, 7)
    points = small_blobs(rng.integers(2**32), count, size, rng.choice([0.1, 0.3, 0.6]), side)
    return points, float(rng.choice([0.2, 0.5, 1]))


def draw_nested(rng, degree, most_vertices=MOST_VERTICES):
    """Dense groups of about that degree, nested one to three times. Each step up is fainter, and may be sparse."""
    size = max(int(degree * 2 ** rng.uniform(-0.6, 0.6)), 3)
    branching = []
    for factor in rng.choice([2, 2, 3, 6], rng.integers(1, 4)):
        if size * np.prod([factor, *branching]) <= most_vertices:
            branching.append(int(factor))
    branching = branching or [2]
    weights = 10 ** -np.cumsum(rng.uniform(0.5, rng.choice([2.5, 5, 12]), len(branching)))
    g = nested_cliques(size, branching, weights)

    weight = g.weight * rng.lognormal(0, rng.choice([0, 0, 0.3, 1.5]), len(g.u))
    for scale in weights:
        share = rng.choice([1, 1, 0.1, 0.01])
        weight[(g.weight == scale) & (rng.random(len(weight)) >= share)] = 0
    return gs.Sparsifier(g.n, g.u, g.v, weight)


def draw_deep(rng):
    """Groups of two to four, nested until there are hundreds of vertices. Every cut between them is thin."""
    branching = []
    while np.prod([1, *branching]) <= MOST_VERTICES // 4:
        branching.append(int(rng.choice([2, 2, 2, 3, 4])))
    step = 10 ** -rng.uniform(0.7, 3)
    return nested_cliques(branching[0], branching[1:], step ** np.arange(1, len(branching)))


def draw_stars(rng):
    """From heavy pairs to a few large stars. Every sampled edge is faint beside its ends' degrees."""
    leaves = int(2 ** rng.uniform(0, 8))
    hubs = min(int(rng.choice([1, 1, 3, 5])), leaves)
    count = max(int(rng.uniform(0.4, 1) * MOST_VERTICES / (hubs + leaves)), 2)
    across = 10 ** -rng.uniform(3, 8)
    return stars(count, hubs, leaves, across * 2 ** rng.uniform(0, 4), across)


def draw_chain(rng, degree, most_vertices=MOST_VERTICES):
    """Unweighted groups of about that degree, each tied to an earlier one by a few edges, or by hundreds."""
    size = max(int(degree * 2 ** rng.uniform(-0.3, 1.3)), 3)
    count = int(rng.integers(2, max(min(most_vertices // size, 30), 2) + 1))
    inside = np.triu_indices(size, 1)
    ends = [np.add(inside, size * group) for group in range(count)]
    for group in range(1, count):
        ties = min(int(2 ** rng.uniform(0, 10)), size**2 // 2)
        pairs = rng.choice(size**2, ties, replace=False)
        earlier = rng.choice([group - 1, rng.integers(group)])
        ends.append([earlier * size + pairs // size, group * size + pairs % size])
    return gs.Sparsifier(size * count, *np.concatenate(ends, axis=1))


def blob_graph(points, gamma):
    return graph_of_matrix(rbf(points, gamma))


def _summarised(g, summary, seed):
    if summary == "linear":
        sketch = sketch_of(g, seed=seed, buffer=True)
    else:
        sketch = gs.InsertionSparsifier(g.n, seed=seed)
        sketch.insert(g.u, g.v, g.weight)
    h = sketch.sparsify()
    return Run(exact.spectral_error(g, h), h.report, len(h.u) / len(g.u))


def faint_halves(summary, seed):
    """Twelve cliques of 80 just fill the budget."""
    return _summarised(nested_cliques(80, [6, 2], [1e-4, 1e-6]), summary, seed)


def faint_stars(summary, seed):
    """Most leaves lose all their edges to each other, and keep dozens that lead to other stars."""
    return _summarised(stars(4, 1, 200, 6.4e-8, 2e-8), summary, seed)


def nested_pairs(seed):
    """The pilot of a graph in memory has only the three heaviest of these nine scales."""
    g = nested_cliques(2, [2] * 8, 100.0 ** -np.arange(1, 9))
    h = gs.sparsify(g, seed=seed)
    return Run(exact.spectral_error(g, h), h.report, len(h.u) / len(g.u))


def many_small_blobs(gamma, epsilon, seed):
    points = small_blobs(seed)
    g = blob_graph(points, gamma)
    h = gs.sparsify_points(points, gamma, epsilon=epsilon, seed=seed)
    return Run(exact.spectral_error(g, h), h.report, len(h.u) / len(g.u))


CASES = {
    "faint halves, linear": functools.partial(faint_halves, "linear"),
    "faint halves, insertion": functools.partial(faint_halves, "insertion"),
    "faint stars, linear": functools.partial(faint_stars, "linear"),
    "faint stars, insertion": functools.partial(faint_stars, "insertion"),
    "nested pairs": nested_pairs,
    "small blobs at γ = 1": functools.partial(many_small_blobs, 1, 0.5),
    "small blobs at γ = 0.2 and ε = 0.9": functools.partial(many_small_blobs, 0.2, 0.9),
}
