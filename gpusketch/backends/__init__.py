"""Where arrays live and kernels run: NumPy, the native extension, or CUDA."""

import functools
from typing import TYPE_CHECKING

from gpusketch.backends.protocol import Array, Backend
from gpusketch.core.errors import BackendError
from gpusketch.core.progress import log

if TYPE_CHECKING:
    from collections.abc import Callable

__all__ = ["NAMES", "Array", "Backend", "get_backend", "host_backend", "probe"]

NAMES = ("cuda", "native", "numpy")


@functools.cache
def probe(name: str) -> Backend | str:
    """The backend, or why it is missing and what to do about it."""
    from gpusketch.backends import cuda, host

    makers: dict[str, Callable[[], Backend]] = {
        "cuda": cuda.CudaBackend,
        "native": host.NativeBackend,
        "numpy": host.NumpyBackend,
    }
    try:
        return makers[name]()
    except BackendError as error:
        return str(error)


@functools.cache
def host_backend() -> Backend:
    """The fastest backend whose arrays are NumPy's."""
    native = probe("native")
    if isinstance(native, Backend):
        return native
    log.warning("using the slower NumPy backend: %s", native)
    return get_backend("numpy")


def get_backend(name: str) -> Backend:
    if name == "auto":
        cuda = probe("cuda")
        return cuda if isinstance(cuda, Backend) else host_backend()
    if name not in NAMES:
        raise BackendError(f"backend must be 'auto', 'cuda', 'native' or 'numpy', not {name!r}")
    backend = probe(name)
    if isinstance(backend, str):
        raise BackendError(f"the {name} backend is not available: {backend}")
    return backend
