"""Where arrays live and kernels run: NumPy, the native extension, or CUDA."""

import ctypes
import functools
import re
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import TypeVar

from gpusketch.backends.cuda import CudaBackend, FaultyDeviceError, import_cupy
from gpusketch.backends.host import NativeBackend, NumpyBackend
from gpusketch.backends.protocol import Backend
from gpusketch.core.errors import BackendError
from gpusketch.core.messages import option
from gpusketch.core.progress import log

__all__ = ["NAMES", "Backend", "Unavailable", "get_backend", "host_backend", "make_way", "probe", "reusing_memory"]

_ON_HOST: dict[str, Callable[[], Backend]] = {"native": NativeBackend, "numpy": NumpyBackend}
NAMES = ("cuda", *_ON_HOST)
DRIVER_LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"

Made = TypeVar("Made")

_probing = threading.RLock()  # so that threads get one backend for a device


@dataclass(frozen=True)
class Unavailable:
    reason: str  # with its cure
    faulty: bool  # it is installed, and failed


@functools.cache
def _tried(make: Callable[..., Made], *arguments: int) -> Made | Unavailable:
    try:
        return make(*arguments)
    except BackendError as error:
        return Unavailable(str(error), faulty=isinstance(error, FaultyDeviceError))


def probe(name: str) -> Backend | Unavailable:
    """A plain "cuda" means the calling thread's current device."""
    with _probing:
        if name in _ON_HOST:
            return _tried(_ON_HOST[name])
        cupy = _tried(import_cupy)
        if isinstance(cupy, Unavailable):
            return cupy
        _, _, device = name.partition(":")
        return _tried(CudaBackend, int(device) if device else cupy.cuda.Device().id)


@functools.cache
def host_backend() -> Backend:
    """The fastest backend whose arrays are NumPy's."""
    native = probe("native")
    if isinstance(native, Backend):
        return native
    log.warning("using the slower NumPy backend: %s", native.reason)
    return get_backend("numpy")


def reusing_memory() -> AbstractContextManager[object]:
    """For a job of many steps on the host, so that each finds the pages that the last has freed."""
    native = probe("native")
    return native.activated() if isinstance(native, Backend) else nullcontext()


def make_way(nbytes: int) -> None:
    """So many bytes are taken in some other way, so as many of those freed pages go back to the system."""
    native = probe("native")
    if isinstance(native, NativeBackend):
        native.make_way(nbytes)


@functools.cache
def _has_driver() -> bool:
    try:
        ctypes.CDLL(DRIVER_LIBRARY)
    except OSError:
        return False
    return True


def get_backend(name: str) -> Backend:
    if name == "auto":
        # CuPy is slow to import, and finds no device without a driver. Once it is imported, asking it costs nothing.
        cuda = probe("cuda") if "cupy" in sys.modules or _has_driver() else None
        return cuda if isinstance(cuda, Backend) else host_backend()
    if name not in NAMES and not (isinstance(name, str) and re.fullmatch("cuda:[0-9]{1,4}", name)):
        choices = f"auto, {', '.join(NAMES)}, or one device such as cuda:1"
        raise BackendError(f"{option('backend')} must be one of {choices}; not {name!r}")
    backend = probe(name)
    if isinstance(backend, Unavailable):
        raise BackendError(f"the {name} backend is not available: {backend.reason}")
    return backend
