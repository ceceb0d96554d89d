"""The similarities between points, a tile at a time."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from gpusketch.backends import Backend, filter_kernels, host_backend
from gpusketch.backends.updates import as_array
from gpusketch.core.arrays import Floats, to_host
from gpusketch.core.checks import MAX_WEIGHT, MIN_WEIGHT
from gpusketch.core.errors import InputError
from gpusketch.linalg.graph import reciprocal
from gpusketch.linalg.symmetry import SYMMETRY_CURE, is_symmetric, precision_of

KernelFunction: TypeAlias = Callable[[Any, Any], Any]

# A product gives γ·d² as a difference of terms as large as γ·|x|², so it is off by that times the type's rounding.
# Up to these sizes, a weight is right to about one part in 10⁴.
MAX_FLOAT32_TERM = 300.0
MAX_FLOAT64_TERM = 1e11
MIN_FLOAT32_EXPONENT = -80.0  # below it, a weight would lose digits in float32

TYPICAL_EXPONENT = 8  # γ times the median distance, by default: a typical pair is faint beside a point's neighbours
SAMPLED_POINTS = 1000  # for that median, and for the centre


def _some(points: Floats) -> Floats:
    """On the host. They do not depend on the seed, so neither does the graph."""
    count = min(len(points), SAMPLED_POINTS)
    return to_host(points[:: len(points) // count][:count]).astype(np.float64)


def typical_gamma(points: Floats, squared: bool) -> float:
    some = _some(points)
    distances = filter_kernels.tile_distances(host_backend(), left=some, right=some, squared=squared)
    return TYPICAL_EXPONENT / float(np.median(distances[distances > 0])) if distances.any() else 1.0


class Similarity(ABC):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._underflows: dict[tuple[int, int], int] = {}  # by tile, since each is computed several times

    @abstractmethod
    def __call__(self, rows: slice, columns: slice) -> Floats:
        """The tile's weights, in a new array."""

    @property
    def underflowed(self) -> int:
        """How many pairs were too faint for a weight."""
        return sum(self._underflows.values())

    def _without(self, is_faint: np.ndarray, weights: Floats, rows: slice, columns: slice) -> Floats:
        count = int(self._backend.xp.count_nonzero(is_faint))
        self._underflows[rows.start, columns.start] = count // 2 if rows == columns else count
        return self._backend.xp.where(is_faint, 0.0, weights) if count else weights


class Exponential(Similarity):
    """exp(-γ·d), for the Manhattan distance or the squared Euclidean one."""

    def __init__(self, backend: Backend, points: Floats, gamma: float, squared: bool) -> None:
        super().__init__(backend)
        self._points = points
        self._gamma = gamma
        self._squared = squared

    def _exponents(self, rows: slice, columns: slice) -> Floats:
        left, right = (self._points[side].astype(np.float64) for side in (rows, columns))
        return -self._gamma * filter_kernels.tile_distances(
            self._backend, left=left, right=right, squared=self._squared
        )

    def __call__(self, rows: slice, columns: slice) -> Floats:
        xp = self._backend.xp
        with np.errstate(over="ignore", under="ignore"):
            exponents = self._exponents(rows, columns)
            if float(exponents.min()) >= MIN_FLOAT32_EXPONENT:
                return xp.exp(exponents, out=exponents)
            weights = xp.exp(exponents.astype(np.float64, copy=False))
        return self._without(weights < MIN_WEIGHT, weights, rows, columns)


class Gaussian(Exponential):
    """-γ·|x - y|² is the product of (√(2γ)·x, -γ|x|², 1) and (√(2γ)·y, 1, -γ|y|²), where that keeps its digits."""

    def __init__(self, backend: Backend, points: Floats, gamma: float, may_round: bool) -> None:
        super().__init__(backend, points, gamma, squared=True)
        xp = backend.xp
        with np.errstate(over="ignore"):
            scaled = (points - backend.put(np.median(_some(points), axis=0))) * (2 * gamma) ** 0.5
            self._terms = (scaled * scaled).sum(axis=1) / 2
        self._lifted = xp.concatenate([scaled, -self._terms[:, None], xp.ones((len(points), 1))], axis=1)
        self._host_terms = to_host(self._terms)
        self._may_round = may_round

    def _exponents(self, rows: slice, columns: slice) -> Floats:
        largest = max(self._host_terms[rows].max(), self._host_terms[columns].max())
        if largest > MAX_FLOAT64_TERM:
            return super()._exponents(rows, columns)
        dtype = np.float32 if self._may_round and largest <= MAX_FLOAT32_TERM else np.float64
        right = self._lifted[columns].astype(dtype)
        right[:, -2] = 1
        right[:, -1] = -self._terms[columns]
        return self._lifted[rows].astype(dtype) @ right.T


class Cosine(Similarity):
    """The positive part of the cosine. A point at the origin has no edges."""

    def __init__(self, backend: Backend, points: Floats) -> None:
        super().__init__(backend)
        xp = backend.xp
        scaled = points * reciprocal(backend, xp.abs(points).max(axis=1).astype(np.float64))[:, None]
        self._units = scaled * reciprocal(backend, xp.sqrt((scaled * scaled).sum(axis=1)))[:, None]

    def __call__(self, rows: slice, columns: slice) -> Floats:
        weights = self._backend.xp.maximum(self._units[rows] @ self._units[columns].T, 0.0)
        return self._without((weights > 0) & (weights < MIN_WEIGHT), weights, rows, columns)


class Given(Similarity):
    """A caller's function. It gets blocks of the points where the caller had them, one call at a time."""

    def __init__(self, backend: Backend, points: Floats, function: KernelFunction) -> None:
        super().__init__(backend)
        self._points = points
        self._function = function
        self._lock = threading.Lock()

    def __call__(self, rows: slice, columns: slice) -> Floats:
        backend = self._backend
        with self._lock:
            given = as_array("the kernel's result", self._function(self._points[rows], self._points[columns]), backend)
            weights = backend.xp.ascontiguousarray(backend.put(given).astype(np.float64))
        shape = (rows.stop - rows.start, columns.stop - columns.start)
        if weights.shape != shape:
            raise InputError(f"for {shape[0]} and {shape[1]} points, kernel must give that shape, not {given.shape}")
        if rows == columns:
            weights.reshape(-1)[:: shape[0] + 1] = 0
        is_bad = ~((weights >= 0) & (weights <= MAX_WEIGHT))
        if bool(is_bad.any()):
            row, column = divmod(int(is_bad.argmax()), shape[1])
            raise InputError(
                f"kernel gave {float(weights[row, column])} for the rows {rows.start + row} and "
                f"{columns.start + column}; a similarity must be from 0 to {MAX_WEIGHT:g}"
            )
        if rows == columns and not is_symmetric(backend, weights, precision_of(given)):
            raise InputError(f"kernel is not symmetric; {SYMMETRY_CURE}")
        return self._without((weights > 0) & (weights < MIN_WEIGHT), weights, rows, columns)
