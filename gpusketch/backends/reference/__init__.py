"""Every kernel of ``cuda_kernels/`` in NumPy, under the same name and with the same arguments."""

from gpusketch.backends.reference.demand import find_wanted_rows
from gpusketch.backends.reference.distances import balance_cliques, pair_distances, widest_pairs
from gpusketch.backends.reference.entries import count_faint, list_edges, make_entries
from gpusketch.backends.reference.filters import filter_edges, filter_tile, tile_distances
from gpusketch.backends.reference.generate import draw_decoys, draw_edges, draw_kronecker_edges, draw_near_edges
from gpusketch.backends.reference.graphs import (
    add_laplacian_product,
    cheapest_edges,
    contract_edges,
    cover_edges,
    link_vertices,
)
from gpusketch.backends.reference.heavy_hitters import pair_depths, test_outliers, test_pairs
from gpusketch.backends.reference.peel import find_pure, remove_edges, search_partners
from gpusketch.backends.reference.rows import add_rows, scatter_counters

__all__ = [
    "add_laplacian_product",
    "add_rows",
    "balance_cliques",
    "cheapest_edges",
    "contract_edges",
    "count_faint",
    "cover_edges",
    "draw_decoys",
    "draw_edges",
    "draw_kronecker_edges",
    "draw_near_edges",
    "filter_edges",
    "filter_tile",
    "find_pure",
    "find_wanted_rows",
    "link_vertices",
    "list_edges",
    "make_entries",
    "pair_depths",
    "pair_distances",
    "remove_edges",
    "scatter_counters",
    "search_partners",
    "test_outliers",
    "test_pairs",
    "tile_distances",
    "widest_pairs",
]
