"""Cluster scikit-learn's digits from a sparsifier of their 1.6 million similarities, which are never stored."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

import gpusketch as gs


def squared_distances(images):
    """All pairs, a hundred images at a time."""
    lengths = (images**2).sum(axis=1)
    for start in range(0, len(images), 100):
        block = lengths[start : start + 100, None] + lengths - 2 * images[start : start + 100] @ images.T
        u, v = np.nonzero(np.triu(np.ones(block.shape, bool), start + 1))
        yield u + start, v, block[u, v]


def main():
    images = load_digits().data
    n = len(images)
    # Squared distances are whole numbers, so a histogram gives their median.
    counts = sum(np.bincount(d2.astype(int), minlength=2**14) for _, _, d2 in squared_distances(images))
    scale = np.searchsorted(np.cumsum(counts), counts.sum() / 2) / 8

    summary = gs.InsertionSparsifier(n, max_edges=80_000)
    for u, v, d2 in squared_distances(images):
        summary.insert(u, v, np.exp(-d2 / scale))
    sparse = summary.sparsify()

    # Only for the comparison: the whole graph.
    u, v, d2 = map(np.concatenate, zip(*squared_distances(images), strict=True))
    whole = gs.Sparsifier(n, u, v, np.exp(-d2 / scale))
    agreement, share = adjusted_rand_score(whole.clusters(10), sparse.clusters(10)), len(sparse.u) / len(whole.u)
    print(f"{len(sparse.u):,} of {len(whole.u):,} edges ({share:.1%}); adjusted Rand index {agreement:.3f}")
    return agreement, share


if __name__ == "__main__":
    main()
