"""When a sketch's vertices get rows."""

from dataclasses import dataclass

from gpusketch.backends.ingest.forms import Coder
from gpusketch.core.coding import Demand
from gpusketch.core.layout import MAX_KEY_BITS, Layout

CHURN_ALLOWANCE = 1.5  # a graph that would come back whole stays listed while it swells to this many times its size
SMALL_GRAPH = 2**20  # edges. Up to here, idle vertices too count towards what comes back whole
WEIGHTED_END_BYTES = 8  # what a row may cost for each. Recovery reads all that is listed, and weights spread it thinly
MUCH_REPEATED = 8  # copies of one edge. Up to here, sampling them as one is harmless at a degree that calls for rows
ANY_NUMBER = 2**31 - 1
FULL_SHARE = 0.8  # of the full tables' size. A larger state gets every row, and so can grow no more
MIN_FULL_BYTES = 2**16  # so that a tiny graph is always held exactly


@dataclass(frozen=True)
class Policy:
    whole_edges: float  # for each vertex: a graph with no more is wanted whole, and gets no rows
    at_once: bool  # a vertex gets a row as soon as an end needs it

    def allows_first_rows(self, layout: Layout, listed_ends: int, active_vertices: int) -> bool:
        per_vertex = CHURN_ALLOWANCE * self.whole_edges
        whole_edges = max(per_vertex * active_vertices, min(per_vertex * layout.n, SMALL_GRAPH))
        return layout.key_bits <= MAX_KEY_BITS and (self.at_once or listed_ends > 2 * whole_edges)

    def demand(self, coder: Coder) -> Demand:
        """A row is earned once it is smaller than the ends that it would take."""
        layout = coder.layout
        if self.at_once:
            return Demand(plane_ends=0, level_ends=0, max_copies=ANY_NUMBER)
        end_bytes = WEIGHTED_END_BYTES if layout.weighted else coder.coding.end_type.itemsize
        return Demand(
            plane_ends=8 * layout.counter_words // end_bytes if layout.planes else ANY_NUMBER,
            level_ends=8 * layout.cells // end_bytes if layout.levels else ANY_NUMBER,
            max_copies=ANY_NUMBER if layout.events else MUCH_REPEATED,
        )

    def wants_every_row(self, layout: Layout, nbytes: int) -> bool:
        return not self.at_once and nbytes > max(FULL_SHARE * layout.nbytes, MIN_FULL_BYTES)
