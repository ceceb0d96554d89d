"""Work that is timed inside a fresh process: python bench/jobs.py NAME [ARGUMENT ...] prints its seconds.

Each function prepares, and returns the work. The release runs them too, so they use only the public interface.
"""

import functools
import importlib
import sys
import time

import numpy as np

import gpusketch as gs

GAMMA = 0.1
PICTURES = 10_000


INSERT_OPTIONS = {
    "plain": {},
    "weighted": {"weight_range": (1, 10)},
    "events": {"events": True},
    "floor": {"floor": 2},
    "tables": {"buffer": False},
}
SHARDS = 1000
SHARD_EDGES = 3000


def insert(vertices, updates, batch, kind):
    vertices, updates, batch = int(vertices), int(updates), int(batch)
    rng = np.random.default_rng(0)
    columns = dict(zip("uv", rng.integers(0, vertices, (2, updates), np.int32), strict=True))
    if kind in ("weighted", "floor"):
        columns["weight"] = rng.uniform(1, 10, updates)
    if kind == "events":
        columns["event"] = np.arange(updates)
    new_sketch = functools.partial(gs.GraphSketch, backend="native")  # a GPU would go on after the clock stops

    def work():
        sketch = new_sketch(vertices, **INSERT_OPTIONS[kind])
        for start in range(0, updates, batch):
            sketch.insert(**{name: column[start : start + batch] for name, column in columns.items()})
        assert sketch.nbytes  # which works every update in

    return work


def awkward(vertices, updates, shape):
    """A random stream as it is, sorted, or with every other update at one hub or of one pair."""
    vertices, updates = int(vertices), int(updates)
    u, v = np.random.default_rng(0).integers(0, vertices, (2, updates), np.int32)
    if shape == "sorted":
        u.sort()
    if shape in ("hub", "pair"):
        u[::2] = 0
    if shape == "pair":
        v[::2] = 1
    new_sketch = functools.partial(gs.GraphSketch, backend="native")

    def work():
        sketch = new_sketch(vertices)
        for start in range(0, updates, 10**6):
            sketch.insert(u[start : start + 10**6], v[start : start + 10**6])
        assert sketch.nbytes

    return work


def sketch(source):
    return lambda: gs.summarise(source, backend="native").nbytes


def shards(vertices, how):
    """Small batches go into one sketch: by insertion, or each by way of a sketch of its own."""
    batches = np.random.default_rng(0).integers(0, int(vertices), (SHARDS, 2, SHARD_EDGES))
    total, *parts = (gs.GraphSketch(int(vertices), backend="native") for _ in range(1 + SHARDS))
    for part, batch in zip(parts, batches, strict=True):
        part.insert(*batch)
        assert how != "settled" or part.nbytes  # as one that was loaded is

    def work():
        for part, batch in zip(parts, batches, strict=True):
            total.insert(*batch) if how == "inserted" else total.merge(part)
        assert total.nbytes

    return work


def _import_scipy():
    """Imports are not timed, and gpusketch puts these off until it needs them."""
    for name in ("linalg", "sparse.csgraph", "sparse.linalg"):
        importlib.import_module(f"scipy.{name}")


def recover(path):
    _import_scipy()
    return gs.load(path).sparsify


def recover_layers(layers, width, seed):
    family = gs.gallery.layered(int(layers), int(width))
    sketch = gs.GraphSketch(family.n, seed=int(seed), buffer=False)  # a list would hold this graph whole
    for batch in family.stream():
        sketch.insert(batch.u, batch.v)
    return sketch.sparsify


def recover_chain(communities, size):
    _import_scipy()
    family = gs.gallery.blocks([int(size)] * int(communities), bridges=400)
    sketch = gs.GraphSketch(family.n, backend="native")
    for batch in family.stream():
        sketch.insert(batch.u, batch.v)
    assert sketch.nbytes  # which works every update in
    return sketch.sparsify


def recover_shrunken(vertices, degree):
    """Three quarters of the edges are deleted once the tables have been made for them all."""
    _import_scipy()
    graph = gs.gallery.random(int(vertices), int(degree) / int(vertices)).graph()
    sketch = gs.GraphSketch(graph.n, backend="native")
    is_lost = np.random.default_rng(0).random(len(graph.u)) < 0.75
    sketch.insert(graph.u, graph.v)
    assert sketch.nbytes
    sketch.delete(graph.u[is_lost], graph.v[is_lost])
    assert sketch.nbytes
    return sketch.sparsify


def clique_among(size, vertices):
    """From insertion to the result. The clique's vertices are spread among the idle ones."""
    size, vertices = int(size), int(vertices)
    ids = np.random.default_rng(0).choice(vertices, size, replace=False)
    u, v = ids[np.array(np.triu_indices(size, 1))]
    new_sketch = functools.partial(gs.GraphSketch, backend="native")

    def work():
        sketch = new_sketch(vertices)
        sketch.insert(u, v)
        assert not sketch.sparsify().report.warnings

    return work


def recover_heavy_hitters(vertices):
    _import_scipy()
    graph = gs.gallery.random(int(vertices), 0.5).graph()
    sketch = gs.GraphSketch(graph.n, decoder="heavy-hitter", buffer=False, backend="native")
    sketch.insert(graph.u, graph.v)
    assert sketch.nbytes  # which works every update in
    return sketch.sparsify


def read(path):
    from gpusketch import EdgeReader  # imports are not timed

    def work():
        assert sum(1 for _ in EdgeReader(path))

    return work


def grid(width):
    """About 100,000 vertices. A width of 1 gives a path."""
    ids = np.arange(-(-100_000 // width) * width).reshape(-1, width)
    return gs.Sparsifier(ids.size, np.append(ids[:-1], ids[:, :-1]), np.append(ids[1:], ids[:, 1:]))


def resistances(width):
    return grid(int(width)).edge_resistances


def _twenty_million_edges():
    return np.random.default_rng(0).integers(0, 20_000, (2, 20_000_000), np.int32)


def sparsify():
    return functools.partial(gs.sparsify, tuple(_twenty_million_edges()))


def resparsify():
    edges = _twenty_million_edges()
    summary = gs.InsertionSparsifier(20_000)

    def work():
        for u, v in np.array_split(edges, 20, axis=1):
            summary.insert(u, v)
        summary.sparsify()

    return work


def cluster(path):
    from gpusketch import sparsify_points  # neither side's imports are timed

    _import_scipy()
    points = np.load(path)[:PICTURES]
    return lambda: sparsify_points(points, gamma=GAMMA).clusters(10)


def cluster_densely(path):
    from sklearn.cluster import SpectralClustering

    points = np.load(path)[:PICTURES]
    return lambda: SpectralClustering(10, gamma=GAMMA, random_state=0).fit_predict(points)


def cluster_by_neighbours(path):
    from sklearn.cluster import SpectralClustering

    points = np.load(path)[:PICTURES]
    return lambda: SpectralClustering(10, affinity="nearest_neighbors", random_state=0).fit_predict(points)


def hold(path, output):
    """The exact graph of a GraphZeppelin stream, by SciPy."""
    import scipy.sparse

    def work():
        n = int(np.fromfile(path, "<u4", 1)[0])
        kind, u, v = map(np.fromfile(path, "u1,<i4,<i4", offset=12).__getitem__, ("f0", "f1", "f2"))
        graph = scipy.sparse.csr_array((1 - 2 * kind.view(np.int8), (np.minimum(u, v), np.maximum(u, v))), (n, n))
        graph.eliminate_zeros()
        scipy.sparse.save_npz(output, graph, compressed=False)

    return work


if __name__ == "__main__":
    work = globals()[sys.argv[1]](*sys.argv[2:])
    start = time.perf_counter()
    work()
    print(time.perf_counter() - start)
