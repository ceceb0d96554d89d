import networkx as nx
import numpy as np
import pytest

from gpusketch import Sparsifier, gallery
from gpusketch.backends import get_backend
from gpusketch.core.arrays import to_host
from gpusketch.linalg.adjacency import Adjacency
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
    labels, clusters = coarsen(Adjacency.of(graph), seed)
    block = np.repeat(np.arange(len(sizes)), sizes)
    strays = sum(len(own) - np.bincount(own).max() for own in (block[labels == k] for k in range(clusters)))
    assert strays <= bridges // 100  # a bridge's own end may take it
    assert bridges > 1 or clusters < 20


@seeded
def test_light_vertices_between_two_cliques_do_not_join_them(seed):
    clique = np.repeat([0, 1, -1], [80, 80, 300])  # too small to be even sets themselves
    u, v = np.triu_indices(len(clique), 1)
    weight = np.where(clique[v] < 0, 1e-4, clique[u] == clique[v]) * (clique[u] >= 0)
    graph = placed(Sparsifier(len(clique), u, v, weight))
    labels = to_host(coarsen(Adjacency.of(graph), seed).labels)
    assert not set(labels[clique == 0]) & set(labels[clique == 1])


@pytest.mark.parametrize("degree", [1, 40])
def test_components_agree_with_networkx(backend, degree):
    g = gallery.blocks([300, 200, 100], degree / 200, bridges=0).graph()
    labels, count = components(placed(g, backend))
    expected = list(nx.connected_components(g.to_networkx()))
    assert count == len(expected) > 2
    assert all(len(set(to_host(labels)[list(members)])) == 1 for members in expected)
