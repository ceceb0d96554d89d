"""Work that is timed inside a fresh process: python bench/jobs.py NAME [ARGUMENT ...] prints its seconds.

Those that are timed against the release use only what it has.
"""

import functools
import sys
import time

import numpy as np

import gpusketch as gs

VERTICES = 131_072


def insert(updates, batch, kind):
    rng, batch = np.random.default_rng(0), int(batch)
    columns = [*rng.integers(0, VERTICES, (2, int(updates)), np.int32)]
    options = {"buffer": kind != "tables"}
    if kind == "weighted":
        columns.append(rng.uniform(1, 10, int(updates)))
        options["weight_range"] = (1, 10)

    def work():
        sketch = gs.GraphSketch(VERTICES, backend="native", **options)
        for start in range(0, int(updates), batch):
            sketch.insert(*(column[start : start + batch] for column in columns))
        assert sketch.nbytes  # which works every update in

    return work


def recover(path):
    return gs.load(path, backend="native").sparsify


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

    points = np.load(path)[:10_000]
    return lambda: sparsify_points(points, gamma=0.1).clusters(10)


def cluster_densely(path):
    from sklearn.cluster import SpectralClustering

    points = np.load(path)[:10_000]
    return lambda: SpectralClustering(10, gamma=0.1, random_state=0).fit_predict(points)


def cluster_by_neighbours(path):
    from sklearn.cluster import SpectralClustering

    points = np.load(path)[:10_000]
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
