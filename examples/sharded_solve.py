"""Sketch a stream in shards, merge them, and precondition a solve on the whole graph with the sparsifier."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

import gpusketch as gs


def main():
    family = gs.gallery.blocks([200] * 40, bridges=3)
    shards = [gs.GraphSketch(family.n, buffer=False) for _ in range(4)]
    for turn, batch in enumerate(family.stream(churn=1)):
        shards[turn % 4].update(*batch)  # an edge may be inserted in one shard and deleted in another
    merged = (shards[0] + shards[1]) + (shards[2] + shards[3])
    sparse = merged.sparsify()

    laplacian = family.graph().laplacian()
    b = np.random.default_rng(0).normal(size=family.n)
    b -= b.mean()

    def rounds(preconditioner):
        steps = []
        _, failed = scipy.sparse.linalg.cg(laplacian, b, rtol=1e-8, M=preconditioner, callback=steps.append)
        assert not failed
        return len(steps)

    plain, preconditioned = rounds(scipy.sparse.diags_array(1 / laplacian.diagonal())), rounds(sparse.preconditioner())
    print(f"{merged.updates:,} updates, {len(sparse.u):,} edges kept")
    print(f"products with the whole graph: {plain} with Jacobi, {preconditioned} with the sparsifier")
    return plain, preconditioned


if __name__ == "__main__":
    main()
