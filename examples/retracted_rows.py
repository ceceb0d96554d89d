"""Least squares from a row sketch, after a faulty batch of measurements was retracted."""

import numpy as np

import gpusketch as gs


def main():
    rng = np.random.default_rng(0)
    features = rng.standard_t(3, size=(50_000, 8))
    response = features @ rng.normal(size=8) + rng.normal(size=50_000)
    faulty, good = np.arange(10_000), np.arange(10_000, 50_000)
    response[faulty] += 5 * features[faulty, 0]

    # With the response as a last column, every residual norm is kept within 1 ± ε.
    sketch = gs.RowSketch(np.c_[features, response], epsilon=0.5)
    sketch.insert(np.arange(50_000))
    sketch.delete(faulty)
    sample = sketch.sparsify()

    def loss(rows, weight=1.0):
        root = np.sqrt(weight * np.ones(len(rows)))
        fit = np.linalg.lstsq(root[:, None] * features[rows], root * response[rows])[0]
        return ((features[good] @ fit - response[good]) ** 2).sum()

    sketched, with_bad_rows = loss(sample.rows, sample.weight) / loss(good), loss(np.arange(50_000)) / loss(good)
    print(f"loss over the optimum: {sketched:.3f} from {len(sample.rows)} rows, {with_bad_rows:.2f} with no retraction")
    return sketched, with_bad_rows


if __name__ == "__main__":
    main()
