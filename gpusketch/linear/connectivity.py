"""Components, spanning forests and connectivity certificates (Ahn, Guha and McGregor)."""

import numpy as np
import scipy

from gpusketch.backends import host_backend
from gpusketch.core.arrays import Ints, to_host
from gpusketch.core.batch import Batch, EventBatch
from gpusketch.core.checks import check_integer, check_seed
from gpusketch.core.errors import GpusketchError
from gpusketch.core.messages import option
from gpusketch.core.names import name_of
from gpusketch.core.storage import State
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import components
from gpusketch.linear.decode.certificate import Certifier, forests
from gpusketch.linear.decode.contents import Contents, exact_graph
from gpusketch.linear.edge_sketch import EdgeSketch
from gpusketch.linear.state import sizing
from gpusketch.results.sparsifier import Sparsifier, sparsifier_of
from gpusketch.summary import Accepts, Setting

MAX_K = 2**18  # its tables stay under the most cells that a hash can address


class ConnectivitySketch(EdgeSketch):
    """A linear sketch of an unweighted graph's connectivity.

    Its answers are exact: recovery verifies itself, and raises an error in the rare case that it is stuck.

    Parameters
    ----------
    n : int
        The vertices are 0 .. n-1.
    k : int
        The connectivity that `certificate` keeps.
    seed, backend, buffer
        As `GraphSketch` takes them.

    Raises
    ------
    InputError
        If a setting is out of range.

    Examples
    --------
    >>> sketch = gs.ConnectivitySketch(4)
    >>> sketch.insert([0, 1, 2], [1, 2, 3])
    >>> sketch.delete(1, 2)
    >>> sketch.components().tolist()
    [0, 0, 1, 1]
    """

    _accepts = Accepts()
    k = Setting[int]()

    def __init__(self, n: int, k: int = 1, seed: int = 0, backend: str = "auto", buffer: bool = True) -> None:
        n = sizing.check_sketch_size(n)
        self.k = check_integer(option("k"), k, 1, MAX_K)
        super().__init__(sizing.certificate_plan(n, self.k, check_seed(seed)), n, seed, backend, buffer)

    def _settings(self) -> State:
        return {"n": self.n, "k": self.k, "seed": self.seed, "buffer": self._buffers}

    def _take(self, batch: Batch | EventBatch) -> None:
        """A source's weights only say whether there is an edge."""
        super()._take(batch if batch.weight is None else batch._replace(weight=(batch.weight > 0).astype(float)))

    def _enough_edges(self, k: int) -> Graph:
        """On the host. Every cut has at least k of its edges there, or all of them."""
        with self._working("recovering connectivity"):
            store = self._settled()
            if store.rows is None:
                return exact_graph(store, self._names).on(host_backend())
            contents = Contents.of(store, self._names)
            certifier = Certifier(contents)
            certifier.clusters(k)
            ids = to_host(contents.tables.vertices.ids_of(self._backend.xp.arange(contents.tables.vertices.size)))
        if len(certifier.stuck):
            raise GpusketchError(
                f"recovery failed: edges that leave the cluster of vertex "
                f"{name_of(ids[certifier.stuck[0]], self._names)} "
                f"are stuck in the tables. Sketch again with another {option('seed')} or a larger {option('k')}, "
                "and check that no pair is repeated 32,768 times"
            )
        graph = certifier.graph_of(certifier.edges())
        return Graph.of(graph.backend, self.n, ids[graph.u], ids[graph.v], graph.weight)

    def components(self) -> Ints:
        """The connected components.

        Returns
        -------
        ndarray
            A label for each vertex, numbered in order of each component's first vertex.

        Raises
        ------
        GpusketchError
            If recovery is stuck, or an absent edge was deleted.

        Examples
        --------
        >>> gs.ConnectivitySketch(3).components().tolist()
        [0, 1, 2]
        """
        return components(self._enough_edges(1)).labels

    def spanning_forest(self) -> Sparsifier:
        """A spanning tree of each component.

        Returns
        -------
        Sparsifier
            With weights of 1.

        Raises
        ------
        GpusketchError
            As `components` does.

        Examples
        --------
        >>> sketch = gs.ConnectivitySketch(5)
        >>> sketch.insert(*np.triu_indices(5, 1))
        >>> len(sketch.spanning_forest().u)
        4
        """
        edges = self._enough_edges(1)
        adjacency = scipy.sparse.csr_array((np.ones(len(edges)), (edges.u, edges.v)), (self.n, self.n))
        forest = scipy.sparse.csgraph.minimum_spanning_tree(adjacency).tocoo()
        graph = Graph.of(host_backend(), self.n, forest.row, forest.col, forest.data).distinct()
        return sparsifier_of(graph, self._start_report("spanning forest", None), self._names)

    def certificate(self) -> Sparsifier:
        """At most k·n edges in which every cut keeps min(k, its size).

        Returns
        -------
        Sparsifier
            A weight counts a pair's repeats.

        Raises
        ------
        GpusketchError
            As `components` does.

        Examples
        --------
        >>> sketch = gs.ConnectivitySketch(9, k=2)
        >>> sketch.insert(*np.triu_indices(9, 1))
        >>> sketch.certificate().min_cut().value
        2.0
        """
        k = self.k * self._origin.listings
        return self._result(forests(self._enough_edges(k).distinct(), k), self._start_report("certificate", None))
