"""The exceptions that gpusketch raises on purpose."""


class GpusketchError(Exception):
    """The base of every error that gpusketch raises on purpose.

    Examples
    --------
    >>> issubclass(gs.InputError, gs.GpusketchError)
    True
    """


class InputError(GpusketchError, ValueError):
    """A bad argument, update or file. The call that raises it has changed nothing.

    Examples
    --------
    >>> try:
    ...     gs.GraphSketch(4).insert(0, 7)
    ... except gs.InputError as error:
    ...     print(error)
    v[0] is 7, but there are 4 vertices, numbered 0 to 3
    """


class BackendError(GpusketchError, ValueError):
    """The backend that was asked for cannot run here.

    Examples
    --------
    >>> try:
    ...     gs.GraphSketch(4, backend="tpu")
    ... except gs.BackendError as error:
    ...     print(error)
    backend must be one of auto, cuda, native, numpy, or one device such as cuda:1; not 'tpu'
    """


class OutOfMemoryError(GpusketchError, MemoryError, ValueError):
    """The request does not fit in host or device memory. The summary is as it was.

    Examples
    --------
    >>> try:
    ...     gs.GraphSketch(2**24, epsilon=0.02, buffer=False)
    ... except gs.OutOfMemoryError:
    ...     print("too large")
    too large
    """


class WriteError(GpusketchError, OSError):
    """A file could not be written. An earlier file of that name is intact.

    Examples
    --------
    >>> try:
    ...     gs.GraphSketch(4).save("no/such/folder/graph.sketch")
    ... except gs.WriteError:
    ...     print("not written")
    not written
    """


def missing_extra(purpose: str, extra: str) -> GpusketchError:
    return GpusketchError(f"{purpose} needs the '{extra}' extra: run pip install '.[{extra}]' in gpusketch's checkout")


def explained(error: Exception) -> str:
    """For the command's user, who sees no traceback."""
    if isinstance(error, GpusketchError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"{error!r} (this is a fault in gpusketch; GPUSKETCH_DEBUG=1 shows where)"
