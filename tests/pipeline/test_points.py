import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import pairwise

import gpusketch as gs
from gpusketch.backends import protocol
from gpusketch.sampling import pairs, revisit
from tests.pipeline.test_oneshot import Tensor
from tests.support.judge import two_sided_error
from tests.support.oracles import dense_error
from tests.support.points import DenseJudge, blobs_with_outliers, fashion, graph_of_matrix, rbf
from tests.support.seeds import seeded

POINTS = np.random.default_rng(0).normal(size=(500, 4)) + 0.5


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(protocol.Backend, "tile_bytes", 8 * 128**2)
    monkeypatch.setattr(pairs, "PART_ROWS", 256)
    monkeypatch.setattr(pairs, "PART_COLUMNS", 256)


def codes(messages):
    return [message.code for message in messages]


def test_the_judge_agrees_with_the_plain_one_and_sees_a_faint_cut():
    matrix = rbf(POINTS[:200], 0.3)
    h = gs.sparsify(matrix, max_edges=3000)
    assert DenseJudge(matrix)(h) == pytest.approx(dense_error(graph_of_matrix(matrix), h))
    matrix[:90, 90:] *= 1e-80
    matrix[90:, :90] *= 1e-80
    h = graph_of_matrix(matrix)
    h.weight[(h.u < 90) & (h.v >= 90)] *= 1.3
    assert DenseJudge(matrix)(h) == pytest.approx(0.3)


KERNELS = {
    "rbf": lambda a, b: pairwise.rbf_kernel(a, b, 0.4),
    "laplacian": lambda a, b: pairwise.laplacian_kernel(a, b, 0.4),
    "cosine": lambda a, b: np.maximum(pairwise.cosine_similarity(a, b), 0),
    "function": lambda a, b: 1 / (1 + pairwise.euclidean_distances(a, b, squared=True)),
}


@pytest.mark.parametrize("name", KERNELS)
def test_each_kernel(backend, name):
    arguments = {"kernel": KERNELS[name] if name == "function" else name, "backend": backend}
    arguments["gamma"] = 0.4 if name in ("rbf", "laplacian") else None
    g = graph_of_matrix(KERNELS[name](POINTS, POINTS))
    h = gs.sparsify_points(POINTS, **arguments)
    assert len(h.u) <= 20_000 and dense_error(g, h) < 0.35 and not h.report.warnings
    np.testing.assert_allclose(h.laplacian().diagonal(), g.laplacian().diagonal(), rtol=0.02)
    whole = gs.sparsify_points(POINTS[:40], **arguments)
    assert whole.report.exact
    np.testing.assert_allclose(whole.to_scipy().toarray(), g.to_scipy()[:40, :40].toarray(), atol=1e-12)


@seeded
def test_faintly_joined_blobs_and_far_outliers(seed):
    points = blobs_with_outliers(seed, 900)
    h = gs.sparsify_points(points, 1.0, seed=seed)
    assert DenseJudge(rbf(points, 1.0))(h) < 0.5 and len(h.u) <= 36_000 and not h.report.warnings


@pytest.mark.parametrize("gamma", [0.02, 0.1, 0.5])
def test_real_points(data, gamma):
    points = fashion(data, 800)
    assert DenseJudge(rbf(points, gamma))(gs.sparsify_points(points, gamma)) < 0.5


@pytest.mark.slow
def test_a_lucky_edge_across_a_faint_cut_does_not_hide_the_cut(monkeypatch):
    """The pilot expects 0.05 edges across, so in some runs one stands in for twenty times the cut."""
    monkeypatch.setattr(protocol.Backend, "tile_bytes", 2**23)
    side = np.arange(400) < 200
    matrix = np.where(side[:, None] == side, 1, 0.05 * 200 / (2 * revisit.PILOT_RATE * 200**2))
    for seed in range(60):
        h = gs.sparsify(matrix, seed=seed)
        assert h.cut(side) == pytest.approx(matrix[0, -1] * 200**2, rel=0.35)


@pytest.mark.parametrize("offset", [1e3, 1e9])
def test_far_clusters_keep_their_own_distances_and_the_underflow_is_reported(offset):
    points = np.vstack([POINTS[:300], POINTS[300:] + offset])
    h = gs.sparsify_points(points, 0.4)
    assert dense_error(graph_of_matrix(rbf(points, 0.4)), h) < 0.4
    assert "60,000 pairs underflowed" in h.report.notes[-1] and "2 groups" in h.report.warnings[0]


def test_an_underflow_that_splits_nothing_is_only_a_note():
    h = gs.sparsify_points(np.arange(60.0)[:, None], 1.0)
    assert "underflow" in codes(h.report.notes) and not h.report.warnings and not h.report.exact


def test_gamma_is_picked_from_the_data_and_reported():
    h = gs.sparsify_points(POINTS)
    assert h.report.gamma == pytest.approx(8 / np.median(pairwise.euclidean_distances(POINTS) ** 2), rel=0.01)
    assert f"{h.report.gamma:.6g}" in h.report.notes[0]
    assert DenseJudge(rbf(POINTS, h.report.gamma))(h) < 0.5
    assert gs.sparsify_points(np.zeros((3, 2))).weight.tolist() == [1, 1, 1]
    assert len(gs.sparsify_points([[1, 2]]).u) == 0


def test_any_array_gives_the_same():
    points = (10 * POINTS).astype(np.int16)
    expected = gs.sparsify_points(points.astype(float))
    for form in (points, Tensor(points), points.tolist(), pd.DataFrame(points), points.astype(np.float16)):
        assert np.array_equal(gs.sparsify_points(form).weight, expected.weight)


def with_nan():
    points = POINTS.copy()
    points[321, 2] = np.nan
    return points


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (with_nan(), {}, "row 321 .* nan"),
        (POINTS[0], {}, "a row for each point"),
        ([["a"]], {}, "must hold integers or floats"),
        (POINTS, {"gamma": -1}, "gamma must be"),
        (POINTS, {"kernel": "cosine", "gamma": 1}, "gamma is for the kernels"),
        (POINTS, {"kernel": "poly"}, "one of rbf"),
        (POINTS, {"kernel": lambda a, b: a @ b.T}, "for the rows 0 and"),
        (POINTS, {"kernel": lambda a, b: np.ones(3)}, "must give that shape"),
        (POINTS, {"kernel": lambda a, b: np.exp(a[:, :1] - b[:, 0])}, "not symmetric"),
    ],
)
def test_bad_input_is_refused(points, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.sparsify_points(points, **options)


TABLE = pd.DataFrame(POINTS[:60], columns=list("wxyz"))
NAMED = TABLE.set_index(pd.Index([f"p{k}" for k in range(60)]))
FILES = {
    "p.npy": lambda name: np.save(name, TABLE),
    "bare.txt": lambda name: np.savetxt(name, TABLE),
    "p.csv": lambda name: TABLE.to_csv(name, index=False),
    "numbered.csv": lambda name: pd.DataFrame(POINTS[:60]).to_csv(name),
    "named.csv": lambda name: NAMED.to_csv(name, sep=";", decimal=","),
    "named_last.csv": lambda name: TABLE.assign(name=NAMED.index).to_csv(name, index=False),
    "p.parquet": TABLE.to_parquet,
    "named.parquet": NAMED.to_parquet,
    "lists.parquet": lambda name: pd.DataFrame({"embedding": list(POINTS[:60])}).to_parquet(name),
}


@pytest.mark.parametrize("name", FILES)
def test_the_command_reads_points(cli, name):
    FILES[name](name)
    run = cli(f"sparsify {name} --points --kernel laplacian --gamma 0.4 -o h.npz --json")
    assert run.json["gamma"] == 0.4 and "60 points, each with 4 coordinates" in " ".join(run.json["notes"])
    with np.load("h.npz") as saved:
        assert ("names" in saved) == ("named" in name)
        np.testing.assert_allclose(saved["data"].sum(), KERNELS["laplacian"](TABLE, TABLE).sum() - 60)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("1,2\n3,nan\n", "--points", "line 2"),
        ("1,2,3\n3,4\n5,6,7\n", "--points", "line 2"),
        ("1,2\n3,4\n", "--points --window 3", "--window does not apply"),
        ("1,2\n3,4\n", "--gamma 3", "add --points"),
    ],
)
def test_the_command_refuses(cli, tmp_path, text, flags, message):
    (tmp_path / "p.csv").write_text(text)
    run = cli(f"sparsify p.csv -o h.npz {flags}")
    assert run.status == 2 and message in run.err


def test_the_judge_agrees_with_plain_dense_algebra():
    points = np.random.default_rng(0).normal(size=(300, 3))
    matrix = rbf(points, 0.5)
    h = gs.sparsify_points(points, 0.5)
    error = two_sided_error(graph_of_matrix(matrix), h)
    judge = DenseJudge(matrix)
    assert judge(h) == pytest.approx(error, rel=0.02) and error > 0.05
    assert judge.first_that_holds(h, [0.95 * error, 1.05 * error]) == 1.05 * error
