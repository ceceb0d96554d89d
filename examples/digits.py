"""Cluster scikit-learn's digits from a sparsifier of their 1.6 million similarities, which are never stored."""

from sklearn.cluster import SpectralClustering
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

import gpusketch as gs


def main():
    images = load_digits().data
    sparse = gs.sparsify_points(images)

    ours = sparse.clusters(10)
    handed_over = SpectralClustering(10, affinity="precomputed", random_state=0).fit_predict(sparse.to_scipy())

    # Only for the comparison: scikit-learn on the whole matrix.
    dense = SpectralClustering(10, gamma=sparse.report.gamma, random_state=0).fit_predict(images)
    agreement = adjusted_rand_score(dense, ours), adjusted_rand_score(dense, handed_over)
    share = len(sparse.u) / sparse.report.updates
    print(f"{share:.1%} of the pairs were kept")
    print(f"adjusted Rand index against the dense answer: {agreement[0]:.2f} and {agreement[1]:.2f}")
    return agreement, share


if __name__ == "__main__":
    main()
