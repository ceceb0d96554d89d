"""A sparsifier of the similarities between points."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends import Backend, get_backend
from gpusketch.backends.updates import as_array
from gpusketch.core.arrays import Floats
from gpusketch.core.checks import (
    MAX_VERTICES,
    MAX_WEIGHT,
    MIN_WEIGHT,
    check_choice,
    check_epsilon,
    check_max_edges,
    check_number,
    check_seed,
)
from gpusketch.core.errors import InputError
from gpusketch.core.messages import Code, Message, option
from gpusketch.io.options import ReadOptions, given_options
from gpusketch.io.points import read_points
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import components
from gpusketch.results.finish import finish_pairs
from gpusketch.results.report import Report, warn
from gpusketch.results.sparsifier import Sparsifier, sparsifier_of
from gpusketch.sampling.draw import edge_budget
from gpusketch.sampling.pairs import TiledPairs
from gpusketch.sampling.similarity import (
    Cosine,
    Exponential,
    Gaussian,
    Given,
    KernelFunction,
    Similarity,
    typical_gamma,
)

KERNELS = ("rbf", "laplacian", "cosine")
FOR_READING = {"delimiter", "header", "encoding", "decimal", "comments"}
FOR_SAMPLING = {"gamma", "kernel", "epsilon", "max_edges", "seed", "backend"}
NEGLIGIBLE_SHARE = 0.01  # of the lightest edge that holds the graph together


def _checked_points(points: ArrayLike, backend: Backend) -> Floats:
    array = as_array("points", points, backend)
    if array.ndim != 2 or not array.size or len(array) > MAX_VERTICES:
        raise InputError(
            f"points must have a row for each point and a column for each coordinate, not the shape {array.shape}"
        )
    is_finite = (abs(array) < np.inf).all(axis=1) if array.dtype.kind == "f" else None
    if is_finite is not None and not bool(is_finite.all()):
        row = int(is_finite.argmin())
        value = next(value for value in array[row].tolist() if not np.isfinite(value))
        raise InputError(f"row {row} of the points, counted from 0, has a coordinate of {value}; mend or drop the row")
    return array


def _similarity(
    backend: Backend, points: Floats, kernel: str | KernelFunction, gamma: float | None, budget: int, report: Report
) -> Similarity:
    if not callable(kernel):
        check_choice(option("kernel"), kernel, KERNELS)
    if gamma is not None and (callable(kernel) or kernel == "cosine"):
        raise InputError(f"{option('gamma')} is for the kernels rbf and laplacian; leave it out")
    if callable(kernel):
        return Given(backend, points, kernel)
    points = backend.put(points).astype(np.float64, copy=False)
    if kernel == "cosine":
        return Cosine(backend, points)

    chosen = typical_gamma(points, squared=kernel == "rbf") if gamma is None else gamma
    report.gamma = check_number(option("gamma"), chosen, 1 / MAX_WEIGHT**2, MAX_WEIGHT**2)
    if gamma is None:
        text = f"gamma is {chosen:.6g}, from the median distance; a larger {option('gamma')} makes the graph more local"
        report.notes.append(Message(Code.GAMMA, text))
    if kernel == "laplacian":
        return Exponential(backend, points, report.gamma, squared=False)
    return Gaussian(backend, points, report.gamma, may_round=len(points) * (len(points) - 1) // 2 > budget)


def _report_underflow(report: Report, sparse: Graph, pairs: int) -> None:
    """The pairs that underflowed matter only if they outweigh what joins the graph."""
    report.exact = False
    text = f"{pairs:,} pairs underflowed: their weights are below {MIN_WEIGHT:g}, and count as no edge"
    report.notes.append(Message(Code.UNDERFLOW, text))
    firm = sparse.take(NEGLIGIBLE_SHARE * sparse.weight > pairs * MIN_WEIGHT)
    groups = components(firm).clusters
    if groups > 1:
        cure = f"lower {option('gamma')}, or drop the far points" if report.gamma else "scale the similarities up"
        text = f"pairs that underflowed join {groups:,} groups of points, and epsilon holds only inside each; {cure}"
        warn(report, Message(Code.UNDERFLOW_SPLITS, text))


def sparsify_points(
    points: ArrayLike,
    gamma: float | None = None,
    kernel: str | KernelFunction = "rbf",
    epsilon: float = 0.5,
    max_edges: int | None = None,
    seed: int = 0,
    backend: str = "auto",
) -> Sparsifier:
    """A spectral sparsifier of the complete graph of similarities between points. That graph is never held.

    Parameters
    ----------
    points : array_like
        A row for each point: NumPy, CuPy, or anything that offers DLPack.
    gamma : float, optional
        As scikit-learn means it. By default 8 over the median distance, which `report.gamma` gives.
    kernel : {"rbf", "laplacian", "cosine"} or function
        "rbf" is exp(-gamma·d²), "laplacian" is exp(-gamma·d) for the Manhattan distance, and "cosine" is the positive
        part of the cosine. A function takes two blocks of rows, and gives the similarity of each pair.
    epsilon, max_edges, seed, backend
        As `sparsify` takes them.

    Returns
    -------
    Sparsifier
        Vertex i is row i. It is within ε, unless its report has a warning.

    Raises
    ------
    InputError
        If a coordinate is not finite, or an argument is out of range.

    Examples
    --------
    >>> points = np.random.default_rng(0).normal(size=(600, 2)) + np.repeat([[0, 0], [9, 0]], 300, axis=0)
    >>> np.bincount(gs.sparsify_points(points, gamma=0.5).clusters(2)).tolist()
    [300, 300]
    """
    epsilon = check_epsilon(epsilon)
    max_edges = check_max_edges(max_edges)
    seed = check_seed(seed)
    engine = get_backend(backend)
    report = Report("points", engine.name, epsilon)
    with engine.memory_guard("sparsifying"):
        array = _checked_points(points, engine)
        n = len(array)
        report.updates = n * (n - 1) // 2
        similarity = _similarity(engine, array, kernel, gamma, max_edges or edge_budget(n, epsilon), report)
        sparse = finish_pairs(TiledPairs(engine, n, similarity), report, seed, max_edges=max_edges, names=None)
        if similarity.underflowed:
            _report_underflow(report, sparse, similarity.underflowed)
    return sparsifier_of(sparse, report, None)


def sparsify_points_file(paths: list[str], reading: Mapping[str, Any], settings: Mapping[str, Any]) -> Sparsifier:
    """For the command, with the flags that were given."""
    if len(paths) > 1:
        raise InputError(f"{option('points')} takes one file; join them first")
    options = given_options(reading)
    for name in sorted((set(options) - FOR_READING) | (set(settings) - FOR_SAMPLING)):
        raise InputError(f"{option(name)} does not apply to {option('points')}; leave it out")
    points = read_points(paths[0], ReadOptions(**options))
    result = sparsify_points(points.coordinates, **settings)
    result.names = points.names
    result.report.notes[:0] = points.notes
    return result
