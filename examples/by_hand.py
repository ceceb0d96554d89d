"""The two toy examples of docs/method.md, in a few lines each. They use none of gpusketch."""

from fractions import Fraction

import numpy as np

CELLS = 4
# The toy's hash: each edge's level, and its two cells. An edge's key is its two ends, written side by side.
HASH = {12: (1, (0, 1)), 13: (1, (1, 2)), 14: (1, (2, 3)), 58: (1, (0, 2)), 68: (1, (1, 3)), 78: (1, (2, 3))}
HASH |= dict.fromkeys((23, 24, 34, 45, 56, 57, 67), (0, (0, 1)))

TRIANGLES = (12, 13, 23, 34, 45, 46, 56)
SIGNS = {12: "++++", 13: "+-+-", 23: "+++-", 34: "++--", 45: "-+++", 46: "+-++", 56: "-+-+", 14: "+--+"}


def add(tables, key, times=1):
    """`tables[vertex, level, cell]` is a count and a sum of keys."""
    level, cells = HASH[key]
    lower, higher = divmod(key, 10)
    tables[lower, level, cells] += (times, times * key)
    tables[higher, level, cells] -= (times, times * key)


def sketch():
    tables = np.zeros((9, 2, CELLS, 2), int)
    for key in HASH:
        add(tables, key)
    return tables


def pure_edge(tables, cluster):
    """An edge that is alone in a cell of the cluster's summed tables, if there is one."""
    summed = tables[cluster].sum(axis=0)
    for level, cell in np.argwhere(abs(summed[..., 0]) == 1):
        count, total = summed[level, cell]
        key = int(count * total)
        own_end = divmod(key, 10)[0 if count > 0 else 1]
        if key in HASH and own_end in cluster and HASH[key][0] == level and cell in HASH[key][1]:
            return key
    return None


def peel(tables, clusters):
    found = []
    while key := next(filter(None, (pure_edge(tables, cluster) for cluster in clusters)), None):
        add(tables, key, -1)
        found.append(key)
    return found


def incidence(key):
    row = np.zeros(6)
    row[[end - 1 for end in divmod(key, 10)]] = 1, -1
    return row


def signs(key):
    return np.array([1 if sign == "+" else -1 for sign in SIGNS[key]])


def heavy_hitter_test(pair):
    """The pair's correlation and its resistance, in two triangles and a bridge."""
    counters = sum(np.outer(signs(key), incidence(key)) for key in TRIANGLES)
    laplacian = sum(np.outer(incidence(key), incidence(key)) for key in TRIANGLES)
    potentials = np.linalg.pinv(laplacian) @ incidence(pair)
    figures = (np.mean(signs(pair) * (counters @ potentials)), incidence(pair) @ potentials)
    return tuple(str(Fraction(figure).limit_denominator(100)) for figure in figures)


def main():
    tables = sketch()
    by_vertices = peel(tables, [[vertex] for vertex in range(1, 9)])
    by_clusters = peel(tables, [[1, 2, 3, 4], [5, 6, 7, 8]])
    tests = {pair: heavy_hitter_test(pair) for pair in (34, 12, 14)}
    print(f"peeled from vertices: {by_vertices}; from clusters: {by_clusters}")
    print(f"correlation and resistance: {tests}")
    return by_vertices, by_clusters, tests


if __name__ == "__main__":
    main()
