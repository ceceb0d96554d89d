"""Ctrl-C and SIGTERM: steps that they must not cut in two, and who hears them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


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
