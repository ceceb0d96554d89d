"""The exceptions that gpusketch raises on purpose."""


class GpusketchError(Exception):
    """The base of them all."""


class InputError(GpusketchError, ValueError):
    """A bad argument, update or file. The call that raises it has changed nothing."""


class BackendError(GpusketchError, ValueError):
    """The backend that was asked for cannot run here."""


class OutOfMemoryError(GpusketchError, MemoryError, ValueError):
    """The request does not fit in host or device memory. The summary is as it was."""


class WriteError(GpusketchError, OSError):
    """A file could not be written. An earlier file of that name is intact."""


def missing_extra(purpose: str, extra: str) -> GpusketchError:
    return GpusketchError(f"{purpose} needs the '{extra}' extra: run pip install '.[{extra}]' in gpusketch's checkout")
