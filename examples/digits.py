"""Cluster scikit-learn's digits from a sparsifier of their 1.6 million similarities, which are never stored."""

import numpy as np
from sklearn.cluster import SpectralClustering
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel

import gpusketch as gs


def main():
    images = load_digits().data
    sparse = gs.sparsify_points(images)

    ours = sparse.clusters(10)
    theirs = SpectralClustering(10, affinity="precomputed", random_state=0)
    handed_over = theirs.fit_predict(sparse.to_scipy())

    # Only for the comparison: each of the two methods on the whole matrix.
    dense = rbf_kernel(images, gamma=sparse.report.gamma)
    u, v = np.triu_indices(len(images), 1)
    whole = gs.Sparsifier(len(images), u, v, dense[u, v])
    agreement = (
        adjusted_rand_score(whole.clusters(10), ours),
        adjusted_rand_score(theirs.fit_predict(dense), handed_over),
    )
    share = len(sparse.u) / sparse.report.updates
    print(f"{share:.1%} of the pairs were kept")
    print(f"adjusted Rand index against the dense answer: {agreement[0]:.2f} and {agreement[1]:.2f}")
    return agreement, share


if __name__ == "__main__":
    main()
