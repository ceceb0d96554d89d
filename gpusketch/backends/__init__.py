"""Where arrays live and kernels run: NumPy, the native extension, or CUDA."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

from gpusketch.backends.cuda import CudaBackend, FaultyDeviceError
from gpusketch.backends.host import NativeBackend, NumpyBackend
from gpusketch.backends.protocol import Backend
from gpusketch.core.errors import BackendError
from gpusketch.core.messages import option
from gpusketch.core.progress import log

__all__ = ["NAMES", "Backend", "Unavailable", "get_backend", "host_backend", "probe"]

_BACKENDS: dict[str, Callable[[], Backend]] = {"cuda": CudaBackend, "native": NativeBackend, "numpy": NumpyBackend}
NAMES = tuple(_BACKENDS)


@dataclass(frozen=True)
class Unavailable:
    reason: str  # with its cure
    faulty: bool  # it is installed, and failed


@functools.cache
def probe(name: str) -> Backend | Unavailable:
    try:
        return _BACKENDS[name]()
    except BackendError as error:
        return Unavailable(str(error), faulty=isinstance(error, FaultyDeviceError))


@functools.cache
def host_backend() -> Backend:
    """The fastest backend whose arrays are NumPy's."""
    native = probe("native")
    if isinstance(native, Backend):
        return native
    log.warning("using the slower NumPy backend: %s", native.reason)
    return get_backend("numpy")


def get_backend(name: str) -> Backend:
    if name == "auto":
        cuda = probe("cuda")
        return cuda if isinstance(cuda, Backend) else host_backend()
    if name not in NAMES:
        raise BackendError(f"{option('backend')} must be one of auto, {', '.join(NAMES)}; not {name!r}")
    backend = probe(name)
    if isinstance(backend, Unavailable):
        raise BackendError(f"the {name} backend is not available: {backend.reason}")
    return backend
