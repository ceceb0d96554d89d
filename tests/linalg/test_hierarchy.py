import networkx as nx
import numpy as np
import pytest

from gpusketch import gallery
from gpusketch.backends import get_backend
from gpusketch.core.arrays import to_host
from gpusketch.linalg.graph import Graph
from gpusketch.linalg.hierarchy import coarsen, components
from tests.support.seeds import seeded


def placed(g, backend="auto"):
    engine = get_backend(backend)
    return Graph(
        engine, g.n, *(engine.put(column) for column in (g.u.astype(np.int32), g.v.astype(np.int32), g.weight))
    )


@seeded
@pytest.mark.parametrize("bridges", [1, 300])
def test_well_knit_sets_are_joined_at_once_and_never_across_a_thin_cut(seed, bridges):
    sizes = [900, 150, 400, 400]
    graph = placed(gallery.blocks(sizes, 0.3, 0, bridges, seed).graph())
    labels, clusters = coarsen(graph, graph.degrees(), np.random.default_rng(seed))
    block = np.repeat(np.arange(len(sizes)), sizes)
    strays = sum(len(own) - np.bincount(own).max() for own in (block[labels == k] for k in range(clusters)))
    assert strays <= bridges // 100  # a bridge's own end may take it
    assert bridges > 1 or clusters < 20


@pytest.mark.parametrize("degree", [1, 40])
def test_components_agree_with_networkx(backend, degree):
    g = gallery.blocks([300, 200, 100], degree / 200, bridges=0).graph()
    labels, count = components(placed(g, backend))
    expected = list(nx.connected_components(g.to_networkx()))
    assert count == len(expected) > 2
    assert all(len(set(to_host(labels)[list(members)])) == 1 for members in expected)
