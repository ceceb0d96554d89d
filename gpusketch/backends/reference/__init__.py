"""Every kernel of ``cuda_kernels/`` in NumPy, under the same name and with the same arguments."""

from collections.abc import Callable

from gpusketch.backends.reference import (
    demand,
    distances,
    entries,
    filters,
    gather,
    generate,
    graphs,
    heavy_hitters,
    peel,
    rows,
    sampling,
    solver,
)

_MODULES = (demand, distances, entries, filters, gather, generate, graphs, heavy_hitters, peel, rows, sampling, solver)


def twin_of(kernel: str) -> Callable[..., None] | None:
    """None for a kernel that only a GPU runs."""
    return next((getattr(module, kernel) for module in _MODULES if hasattr(module, kernel)), None)
