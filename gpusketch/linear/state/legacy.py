"""The buffer of format version 1, which held runs of pairs (lower << 32 | higher) with their counts and weights."""

import numpy as np

from gpusketch.backends.updates import Updates
from gpusketch.core.arrays import ranges
from gpusketch.core.storage import State


def buffered_updates(contents: State, max_count: int) -> Updates:
    """On the host. A count that is too large for one entry is shared among several."""
    runs = contents["runs"]
    pair, times = (np.concatenate([run[name] for run in runs]) for name in ("pair", "times"))
    parts = -(-np.abs(times) // max_count)
    owner = np.repeat(np.arange(len(parts)), parts)
    left = np.abs(times[owner]) - max_count * ranges(np.zeros_like(parts), parts)
    return Updates(
        xp=np,
        u=pair[owner] >> 32,
        v=pair[owner] & 0xFFFFFFFF,
        weight=None if runs[0]["weight"] is None else np.concatenate([run["weight"] for run in runs])[owner],
        delta=np.sign(times[owner]) * np.minimum(left, max_count),
        loops=0,
    )
