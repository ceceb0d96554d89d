"""Every kernel of ``cuda_kernels/`` in NumPy, under the same name and with the same arguments."""

from gpusketch.backends.reference.distances import balance_cliques, pair_distances, widest_pairs
from gpusketch.backends.reference.entries import apply_floor, count_entries, make_entries, route_entries, unpack_entries
from gpusketch.backends.reference.heavy_hitters import pair_depths, test_pairs
from gpusketch.backends.reference.ingest import add_rows, scatter_cells, scatter_counters
from gpusketch.backends.reference.peel import find_pure, remove_edges, search_partners

__all__ = [
    "add_rows",
    "apply_floor",
    "balance_cliques",
    "count_entries",
    "find_pure",
    "make_entries",
    "pair_depths",
    "pair_distances",
    "remove_edges",
    "route_entries",
    "scatter_cells",
    "scatter_counters",
    "search_partners",
    "test_pairs",
    "unpack_entries",
    "widest_pairs",
]
