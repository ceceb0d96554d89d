"""Components, spanning forests and connectivity certificates (Ahn, Guha and McGregor)."""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from gpusketch.backends import host_backend
from gpusketch.core.checks import check_integer
from gpusketch.core.errors import GpusketchError
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph
from gpusketch.linear.decode.buffer import exact_graph
from gpusketch.linear.decode.certificate import Certifier, forests
from gpusketch.linear.edge_sketch import EdgeSketch
from gpusketch.linear.state import sizing
from gpusketch.linear.state.buffer import Buffer
from gpusketch.results.finish import as_sparsifier
from gpusketch.results.report import start_report
from gpusketch.results.sparsifier import Sparsifier


class ConnectivitySketch(EdgeSketch):
    """A linear sketch of an unweighted graph's connectivity, up to `k`.

    Its answers are exact: recovery verifies itself, and raises an error in the rare case that it is stuck.

    >>> sketch = ConnectivitySketch(4)
    >>> sketch.insert([0, 1, 2], [1, 2, 3])
    >>> sketch.delete(1, 2)
    >>> sketch.components().tolist()
    [0, 0, 1, 1]
    """

    def __init__(self, n: int, k: int = 1, seed: int = 0, backend: str = "auto", buffer: bool = True) -> None:
        super().__init__(seed, backend)
        self.n, self.k = check_integer("n", n, 1, sizing.MAX_SKETCH_VERTICES), check_integer("k", k, 1, 2**18)
        self._start(*sizing.certificate_plan(self.n, self.k, self.seed), buffer)

    def _settings(self) -> State:
        return {"n": self.n, "k": self.k, "seed": self.seed, "buffer": self._buffers}

    def _enough_edges(self, k: int) -> Graph:
        with self._working("recovering connectivity"):
            if isinstance(self._held, Buffer):
                return exact_graph(self._held, self.n, self._names).on(host_backend())
            certifier = Certifier(self._held, self._names)
            certifier.clusters(k)
        if len(certifier.stuck):
            raise GpusketchError(
                f"recovery failed: edges that leave the cluster of vertex {certifier.stuck[0]} are stuck in "
                "the tables. "
                "Sketch again with another seed or a larger k, and check that no pair is repeated 32,768 times"
            )
        return certifier.edges().graph(host_backend(), self._layout)

    def _adjacency(self) -> scipy.sparse.csr_array:
        graph = self._enough_edges(1)
        return scipy.sparse.csr_array((np.ones(len(graph)), (graph.u, graph.v)), (self.n, self.n))

    def components(self) -> np.ndarray:
        """A label for each vertex, numbered in order of each component's first vertex."""
        return scipy.sparse.csgraph.connected_components(self._adjacency(), directed=False)[1]

    def spanning_forest(self) -> Sparsifier:
        """A spanning tree of each component, with weights of 1."""
        forest = scipy.sparse.csgraph.minimum_spanning_tree(self._adjacency()).tocoo()
        graph = Graph.of(host_backend(), self.n, forest.row, forest.col, forest.data).distinct()[0]
        return as_sparsifier(graph, start_report(self, "spanning forest", None), self._names)

    def certificate(self) -> Sparsifier:
        """At most k·n edges in which every cut keeps min(k, its size). A weight counts a pair's repeats."""
        return as_sparsifier(
            forests(self._enough_edges(self.k), self.k), start_report(self, "certificate", None), self._names
        )
