"""How long jobs tell whoever is watching, without knowing who that is."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

log = logging.getLogger("gpusketch")
watcher: ContextVar[Callable[[str, float, float | None], None] | None] = ContextVar("watcher", default=None)


def tell(stage: str, done: float, total: float | None) -> None:
    if watch := watcher.get():
        watch(stage, done, total)


@contextmanager
def staged(name: str) -> Iterator[None]:
    """Stages inside this block are shown as parts of a larger one."""
    outer = watcher.get()
    token = watcher.set(outer and (lambda stage, done, total: outer(f"{name}: {stage}", done, total)))
    try:
        yield
    finally:
        watcher.reset(token)


@contextmanager
def held_warnings() -> Iterator[list[logging.LogRecord]]:
    """What is logged inside this block waits in the list until its end. Clear the list to take that back."""
    held: list[logging.LogRecord] = []

    def hold(record: logging.LogRecord) -> bool:
        held.append(record)
        return False

    log.addFilter(hold)
    try:
        yield held
    finally:
        log.removeFilter(hold)
        for record in held:
            log.handle(record)


def steps(stage: str, items: Sequence[Item]) -> Iterator[Item]:
    for done, item in enumerate(items):
        tell(stage, done, len(items))
        yield item
    tell(stage, len(items), len(items))


def readable_size(nbytes: float) -> str:
    """
    >>> readable_size(3 * 2**20)
    '3.0 MiB'
    """
    for unit in ("bytes", "KiB", "MiB", "GiB", "TiB"):
        if nbytes < 1024 or unit == "TiB":
            break
        nbytes /= 1024
    return f"{nbytes:,.0f} bytes" if unit == "bytes" else f"{nbytes:,.1f} {unit}"
