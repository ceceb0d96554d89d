"""Streams and events. A non-blocking stream does its work as late as it may, so a missing wait gives a wrong result."""

import threading
import time
from collections import deque
from typing import NamedTuple

from tests.emulator.ledger import ledger

_one_at_a_time = threading.RLock()


def _run(work):
    start = time.perf_counter()
    before = ledger.device_seconds
    work()
    ledger.device_seconds = before + time.perf_counter() - start


class Stream:
    def __init__(self, is_late):
        self._is_late = is_late
        self._waiting = deque()
        self.done = 0

    def enqueue(self, work):
        with _one_at_a_time:
            self._waiting.append(work) if self._is_late else _run(work)

    def run_until(self, count):
        with _one_at_a_time:
            while self.done < count:
                self.done += 1
                _run(self._waiting.popleft())

    def mark(self):
        with _one_at_a_time:
            return Mark(self, self.done + len(self._waiting))


class Mark(NamedTuple):
    """A place in a stream, as an event records it."""

    stream: Stream
    count: int

    def is_reached(self):
        return self.stream.done >= self.count

    def reach(self):
        self.stream.run_until(self.count)
