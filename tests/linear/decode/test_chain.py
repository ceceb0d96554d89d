"""The paper's decoder does no needless work, repeats itself exactly, and knows which weights it cannot read."""

import numpy as np
import pytest
import threadpoolctl

import gpusketch as gs
from gpusketch import gallery
from gpusketch.backends import kernels
from gpusketch.linear.decode import heavy_hitters
from gpusketch.linear.decode.heavy_hitters import HeavyHitters
from tests.support.families import false_edges, heavy_tailed_weights, sketch_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EPSILON = 0.9
N = 60
WIDE = 2.0**200


def recovered(g, **options):
    return sketch_of(g, **{"decoder": "heavy-hitter", "epsilon": EPSILON, **options}).sparsify()


def assert_good(g, h):
    assert (false_edges(g, h), h.report.warnings) == (0, [])
    assert gs.spectral_error(g, h) < EPSILON / 2


@pytest.fixture(params=["by vertex", "by lane"])
def either_way(request, monkeypatch):
    if request.param == "by lane":
        monkeypatch.setattr(heavy_hitters, "FEW_VERTICES", 0)


def test_settled_planes_are_not_tested_again(monkeypatch):
    tested = []
    correlated = HeavyHitters._correlated
    monkeypatch.setattr(HeavyHitters, "_correlated", lambda *a: tested.append(a[2]) or correlated(*a))
    g = gallery.random(400, 0.9).graph()
    assert_good(g, recovered(g))
    assert len(tested) <= 3 * len(set(tested))  # of some 14 links


@pytest.mark.parametrize("repeats", [8, 100, 5000])
def test_a_repeated_pair_is_found_on_a_plane_that_no_resistance_calls_for(repeats):
    g = gallery.random(200, 1).graph()
    g.weight[::1000] = repeats
    sketch = gs.GraphSketch(g.n, EPSILON, decoder="heavy-hitter", buffer=False)
    sketch.insert(*np.repeat([g.u, g.v], g.weight.astype(int), axis=1))
    assert_good(g, sketch.sparsify())


def test_threads_tiles_and_room_for_hits_change_nothing(monkeypatch, either_way):
    g = heavy_tailed_weights(120, 0.9, 0)
    monkeypatch.setenv("GPUSKETCH_THREADS", "1")
    with threadpoolctl.threadpool_limits(1):
        first = recovered(g)

    all_hits = kernels.all_hits
    monkeypatch.setattr(kernels, "all_hits", lambda backend, room, search: all_hits(backend, 1, search))
    monkeypatch.setattr(heavy_hitters, "TILE_SIZE", 50)
    monkeypatch.setenv("GPUSKETCH_THREADS", "3")
    with threadpoolctl.threadpool_limits(3):
        second = recovered(g)
    assert (first.to_scipy() != second.to_scipy()).nnz == 0


@pytest.mark.parametrize("spread", ["all heavy", "all light", "two weights", "every octave"])
def test_a_wide_range_is_read_if_the_heaviest_edges_join_the_graph(backend, either_way, spread):
    g = gallery.random(N, 0.9).graph()
    share = np.random.default_rng(0).random(len(g.u))
    g.weight = {
        "all heavy": WIDE / (1 + share),
        "all light": 1 + share,
        "two weights": np.where(share < 0.5, WIDE, 1),
        "every octave": WIDE**share,
    }[spread]
    assert_good(g, recovered(g, backend=backend, weight_range=(1, WIDE)))


def with_light_cut(shape, ratio):
    g = (gallery.barbell(N) if shape == "bridge" else gallery.random(N, 0.9)).graph()
    is_heavy = np.arange(len(g.u)) == 7 if shape == "one heavy edge" else (g.u < N // 2) == (g.v < N // 2)
    return gs.Sparsifier(N, g.u, g.v, np.where(is_heavy, ratio, 1))


@pytest.mark.parametrize("shape", ["bridge", "halves", "one heavy edge"])
@pytest.mark.parametrize("octaves", [30, 36, 39, 42, 45, 200])
def test_a_light_cut_is_read_or_refused_with_its_cause_and_a_cure(shape, octaves):
    g = with_light_cut(shape, 2.0**octaves)
    try:
        h = recovered(g)
    except gs.InputError as error:
        assert octaves > 30 and "too wide a range" in str(error) and "decoder='auto'" in str(error)
        h = recovered(g, decoder="auto")
    assert_good(g, h)


def test_weights_whose_squares_would_overflow_are_refused():
    g = gallery.random(N, 0.9).graph()
    g.weight[:] = 1e100
    with pytest.raises(gs.InputError, match="weight_range; sketch again with a narrower one"):
        recovered(g, weight_range=(1e-100, 1e100))
    assert_good(g, recovered(g, weight_range=(1, 1e100)))
