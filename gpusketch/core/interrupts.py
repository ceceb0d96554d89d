"""Ctrl-C and SIGTERM: steps that they must not cut in two, and who hears them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from gpusketch.core.errors import InputError

# Whether a stop has been put off. None outside `finishing_arrivals`, where none may be.
_stopping: ContextVar[bool | None] = ContextVar("stopping", default=None)


@contextmanager
def uninterrupted(*numbers: signal.Signals) -> Iterator[None]:
    """These signals wait until the block has ended, and then raise KeyboardInterrupt. Ignored ones stay ignored."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    arrived: list[signal.Signals] = []
    handlers = {number: signal.getsignal(number) for number in numbers}
    handlers = {number: handler for number, handler in handlers.items() if handler not in (None, signal.SIG_IGN)}
    for number in handlers:
        signal.signal(number, lambda number, _: arrived.append(signal.Signals(number)))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    for number in arrived:
        handler = handlers[number]
        if not callable(handler):
            raise KeyboardInterrupt
        handler(number, None)


@contextmanager
def finishing_arrivals() -> Iterator[None]:
    """Inside this block, a reader that is interrupted while it waits may first hand over what has arrived."""
    token = _stopping.set(is_stopping())
    try:
        with then_stopping():
            yield
    finally:
        _stopping.reset(token)


def put_off_stop() -> bool:
    """For a reader that has caught KeyboardInterrupt. If this is False, it must raise that at once."""
    if _stopping.get() is None:
        return False
    _stopping.set(True)
    return True


def is_stopping() -> bool:
    return bool(_stopping.get())


def stop_if_put_off() -> None:
    if is_stopping():
        raise KeyboardInterrupt


@contextmanager
def then_stopping() -> Iterator[None]:
    """A stop that was put off is raised after this block, and in place of a complaint about the input that it cut."""
    try:
        yield
    except InputError:
        stop_if_put_off()
        raise
    stop_if_put_off()


@contextmanager
def terminating_as_interrupt() -> Iterator[None]:
    """SIGTERM then unwinds as Ctrl-C does, which removes temporary files. Only the main thread may set a handler."""
    before = signal.getsignal(signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread() or before != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def shielding_children() -> Iterator[None]:
    """Threads and processes that start inside this block never hear Ctrl-C or SIGTERM. We stop them in order."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the mask
    with uninterrupted(signal.SIGINT, signal.SIGTERM):
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
