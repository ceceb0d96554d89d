"""One typed wrapper for each kernel of ``entries.cu``. backends/reference/entries.py says what each computes."""

import numpy as np

from gpusketch.backends.columns import FINDINGS, LOOPS, REFUSED, column_arguments
from gpusketch.backends.ingest.forms import Coder, Entries, weight_bits
from gpusketch.core.arrays import Words, to_host
from gpusketch.core.checks import WeightRange

LIGHT_WORK = 8  # entries that take as long as one scattered update. It decides only how many threads are started


def make_entries(
    coder: Coder, *, columns: dict[str, np.ndarray], event: Words | None, count: int, sign: int, weights: WeightRange
) -> tuple[Entries, int] | None:
    """With the number of loops; or None if an update is bad, or has a weight that is neither 0 nor in this range."""
    backend = coder.backend
    xp = backend.xp
    entries = Entries(xp.empty(count, dtype=np.uint64), xp.empty(count) if coder.layout.weighted else None)
    findings = xp.zeros(len(FINDINGS), dtype=np.uint64)
    raw = column_arguments(backend, columns)
    arguments = (*raw, event, sign, *weights, *coder.words, entries.word, entries.weight, findings)
    backend.launch("make_entries", count, count, *arguments, cost=count // LIGHT_WORK)
    found = to_host(findings)
    return None if found[REFUSED] else (entries, int(found[LOOPS]))


def count_faint(coder: Coder, *, entries: Entries, degrees: Words, octaves: Words) -> None:
    arguments = (coder.coding_words, entries.word, weight_bits(entries.weight), degrees, octaves)
    coder.backend.launch("count_faint", len(entries), len(entries), *arguments, cost=0)
