"""A caller's batch becomes a sketch's entries, or is refused whole."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpusketch.backends.columns import COLUMNS, place_for
from gpusketch.backends.ingest import folder_for
from gpusketch.backends.ingest.entries import make_entries
from gpusketch.backends.ingest.forms import Coder, Entries
from gpusketch.backends.updates import check_updates, events_on, numeric_columns
from gpusketch.core.arrays import slices
from gpusketch.core.checks import WeightRange, admitted_by
from gpusketch.linear.state.weights import check_in_range


class CheckedBatch(NamedTuple):
    parts: list[Entries]
    updates: int
    loops: int


def checked_batch(coder: Coder, weights: WeightRange | None, sign: int, **given: ArrayLike | None) -> CheckedBatch:
    """`given` has u and v, and may have weight, delta and event. A range of None admits only weights of 1."""
    columns, count = numeric_columns(coder.backend, **given)
    place = place_for(coder.backend, columns, count)
    if place is not coder.backend:
        coder = Coder.of(place, coder.layout, coder.coding)
    backend = coder.backend
    event = events_on(backend, columns, count)
    parts = []
    loops = 0
    for part in slices(count, folder_for(coder).batch_updates):
        own = {name: column[part] if column.ndim else column for name, column in columns.items()}
        ids = None if event is None else event[part]
        made = make_entries(
            coder, columns=own, event=ids, count=part.stop - part.start, sign=sign, weights=admitted_by(weights)
        )
        if made is None:
            updates = check_updates(backend, coder.layout.n, *map(columns.get, COLUMNS))  # type: ignore[arg-type]
            check_in_range(np.ones(1) if updates.weight is None else updates.weight, weights)
            raise AssertionError("a kernel refused a batch that the slower checks accept")
        parts.append(made[0])
        loops += made[1]
    return CheckedBatch(parts, count, loops)
