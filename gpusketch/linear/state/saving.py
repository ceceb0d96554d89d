"""A store as the arrays of a file, and back. docs/formats.md has the layout."""

from collections.abc import Callable

from gpusketch.backends.ingest.forms import Lists
from gpusketch.core.storage import State
from gpusketch.linear.state import legacy
from gpusketch.linear.state.faint import FaintCounts
from gpusketch.linear.state.inbox import LooseLists
from gpusketch.linear.state.rows import Rows
from gpusketch.linear.state.store import Store

VERSION_1_CODE_BITS = 31  # its readers hold a weight's code as a signed 32-bit number


def _is_only_tables(store: Store) -> bool:
    return store.is_full and not store.pieces and store.faint is None


def version_of(store: Store) -> int:
    """The earliest format that holds a flushed store."""
    coder = store.coder
    fits_version_1 = not coder.layout.events and coder.coding.code_bits <= VERSION_1_CODE_BITS
    return 1 if fits_version_1 and _is_only_tables(store) else 3


def arrays_of(store: Store) -> State:
    """Of a flushed store. Full tables alone are laid out as in format version 1."""
    if store.rows is not None and _is_only_tables(store):
        return store.rows.arrays()
    return {
        "lists": [vars(piece) | {"shards": [piece.shards.start, piece.shards.stop]} for piece in store.pieces],
        "rows": store.rows and store.rows.arrays(),
        "faint": store.faint and store.faint.arrays(),
        "until_growth": store.until_growth,
    }


def fill(store: Store, saved: State, keyed: Callable[[legacy.CountedEdges], legacy.CountedEdges]) -> None:
    """An empty store takes the arrays of any version. `keyed` turns version 1's buffer into the layout's edges."""
    backend = store.backend
    layout = store.coder.layout
    rows = saved if "cells" in saved else saved.get("rows")
    if rows is not None:
        store.rows = Rows.from_arrays(
            backend, layout, legacy.indexed_rows(layout, rows) if "has_cells" in rows else rows
        )
    if saved.get("faint"):
        store.faint = FaintCounts.from_arrays(backend, saved["faint"])
    store.pieces = [
        Lists(**piece | {"shards": range(*piece["shards"])}).on(backend) for piece in saved.get("lists", ())
    ]
    store.until_growth = saved.get("until_growth", store.until_growth)

    earlier_lists = []
    if "runs" in saved:
        earlier_lists = legacy.as_lists(store.coder, keyed(legacy.buffered_edges(saved)))
    elif "list" in saved:
        earlier_lists = legacy.as_lists(store.coder, legacy.listed_edges(store.coder, saved["list"]))
    store.add_lists([LooseLists(lists.on(backend), 1) for lists in earlier_lists])
