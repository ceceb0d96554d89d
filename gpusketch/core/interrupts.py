"""Ctrl-C and SIGTERM: steps that they must not cut in two, and who hears them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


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
def _handled(number: signal.Signals, handler: Any) -> Iterator[None]:
    """Only the main thread may set a handler. A signal that is ignored stays so."""
    before = signal.getsignal(number)
    if threading.current_thread() is not threading.main_thread() or before in (None, signal.SIG_IGN):
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


def terminating_as_interrupt() -> AbstractContextManager[None]:
    """SIGTERM then unwinds as Ctrl-C does, which removes temporary files."""
    return _handled(signal.SIGTERM, signal.default_int_handler)


def shielding_children() -> AbstractContextManager[None]:
    """Processes that start inside this block ignore Ctrl-C, which a terminal sends to all, and leave it to us."""
    return _handled(signal.SIGINT, signal.SIG_IGN)
