"""What the emulated device was asked to do, and the knobs that tests turn."""

import random
from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Ledger:
    waits: int = 0
    launches: Counter = field(default_factory=Counter)  # by name. A call of Thrust, cuBLAS or cuSOLVER counts as one
    modules: set = field(default_factory=set)  # those whose kernels ran: what a new machine would have compiled
    devices: set = field(default_factory=set)  # those that ran a kernel
    global_atomics: int = 0
    wide_shared_atomics: int = 0  # of 64 bits, which a GPU runs as loops of compare-and-swap
    uploads: list = field(default_factory=list)  # bytes
    downloads: list = field(default_factory=list)
    peak_bytes: int = 0
    device_seconds: float = 0.0  # spent on work that a GPU would do by itself
    faults: list = field(default_factory=list)

    device_count: int = 2
    capacity: int = 2**33
    fail_after: int | None = None  # this many more allocations succeed
    order: random.Random = field(default_factory=lambda: random.Random(0))  # of blocks and threads
    observer: object = None  # called with the name of each launch, or with "wait"

    def clear(self):
        vars(self).update(vars(Ledger()))

    def note_fault(self, text):
        self.faults.append(text)

    def note_wait(self):
        self.waits += 1
        if self.observer:
            self.observer("wait")

    def note_launch(self, name):
        self.launches[name] += 1
        if self.observer:
            self.observer(name)


ledger = Ledger()
