"""Flexible conjugate gradients (Notay, 2000), on each column of a block.

The caller preconditions, and says when to stop.
"""

from collections.abc import Callable

from gpusketch.backends import Backend, solver_kernels
from gpusketch.core.arrays import Floats


class Descent:
    """Towards the solution of L x = rhs. Each round is a `look` at a step, and perhaps an `advance` along it."""

    def __init__(self, backend: Backend, laplacian_times: Callable[[Floats], Floats], rhs: Floats) -> None:
        self._backend = backend
        self._laplacian_times = laplacian_times
        self.residual = rhs.copy()
        self.solution = backend.zeros(rhs.shape, rhs.dtype)
        self._direction: Floats | None = None  # the last one, p
        self._image: Floats | None = None  # L p
        self._curvature: Floats | None = None  # pᵀ L p

    def look(self, step: Floats) -> Floats:
        """Takes the preconditioned residual for its own. Returns their dots, which are about the errors' energies."""
        self._step = self._backend.xp.ascontiguousarray(step)
        self._dots = solver_kernels.column_dots(self._backend, self._step, self.residual, self._image)
        return self._dots[0]

    def advance(self, least: Floats | None = None) -> None:
        """The columns whose energy is at most `least` stay where they are."""
        backend = self._backend
        step = self._step
        solver_kernels.conjugate(
            backend, step, last=self._direction, dots=self._dots, curvature=self._curvature, least=least
        )
        self._direction = step
        self._image = backend.xp.ascontiguousarray(self._laplacian_times(step))
        dots = solver_kernels.column_dots(backend, step, self._image, self.residual)
        solver_kernels.descend(backend, self.solution, self.residual, vector=step, image=self._image, dots=dots)
        self._curvature = dots[0]
