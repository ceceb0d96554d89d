"""A release's file opens whole, goes on, and merges with a new summary of the same settings."""

import lzma
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file

import gpusketch as gs
from tests.compatibility.sampled_files import (
    CASES,
    CHECKPOINTS,
    FOLDER,
    LINEAR,
    SINCE_VERSION_2,
    STORED_SHARE,
    THREE_PARTS,
    THREE_PARTS_FLAGS,
    clique,
    dictionary,
    write_checkpoint_input,
    write_three_parts_input,
)
from tests.support.oracles import dense_error, row_error


def name_of(path):
    return path.name.split(".")[0].split("-", 1)[1]


def each(pattern, names=None):
    paths = [path for path in sorted(FOLDER.glob(pattern)) if names is None or name_of(path) in names]
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name.split(".")[0])


def unpacked(path, target):
    target.write_bytes(lzma.decompress(path.read_bytes()))
    return target


def assert_within_epsilon(summary, case, stop=1.0):
    """The oracle is dense, so it is given only the vertices that have edges."""
    u, v, weight = (column[case.remaining(stop)] for column in case.columns)
    vertices, ends = np.unique([u, v], return_inverse=True)
    g = gs.Sparsifier(len(vertices), *ends.reshape(2, -1), weight)
    h = summary.sparsify()
    assert np.isin([h.u, h.v], vertices).all()
    compact = gs.Sparsifier(g.n, np.searchsorted(vertices, h.u), np.searchsorted(vertices, h.v), h.weight)
    assert dense_error(g, compact) <= summary.epsilon and len(h.u) < len(g.u) and not h.report.warnings


def assert_summarises(summary, case, stop=1.0):
    assert summary.updates == case.updates(stop)
    if isinstance(summary, gs.RowSketch):
        sample = summary.sparsify()
        assert row_error(dictionary(), slice(None), sample) <= summary.epsilon and len(sample.rows) < 600
        return
    if isinstance(summary, gs.HypergraphSparsifier):
        g, h = gs.Hypergraph(summary.n, *case.columns), summary.sparsify()
        assert gs.hypergraph_error(g, h) <= summary.epsilon and len(h.weight) < len(g.weight)
        return
    if isinstance(summary, gs.MinCutSketch):
        assert summary.min_cut().value == pytest.approx(summary.n - 1, rel=summary.epsilon)
    elif isinstance(summary, gs.ConnectivitySketch):
        assert summary.certificate().min_cut().value >= summary.k
    else:
        assert_within_epsilon(summary, case, stop)


@each("*.sketch.xz")
def test_it_opens_and_goes_on(backend, path, tmp_path):
    case = CASES[name_of(path)]
    summary = gs.load(unpacked(path, tmp_path / "s"), backend)
    assert_summarises(case.fed(summary, start=STORED_SHARE), case)
    assert name_of(path) not in LINEAR or summary == case.fed(case.make(backend))


@each("*.sketch.xz")
@pytest.mark.parametrize("old_first", [True, False])
def test_it_merges_with_a_new_summary(path, old_first, tmp_path):
    case = CASES[name_of(path)]
    old = gs.load(unpacked(path, tmp_path / "s"))
    new = case.fed(case.make(), start=STORED_SHARE)
    if isinstance(old, gs.WindowSparsifier):
        assert not hasattr(old, "merge")
        return
    merged = old.merge(new) if old_first else new.merge(old)
    assert_summarises(merged, case)
    assert name_of(path) not in LINEAR or merged == case.fed(case.make())


@each("*.sketch.xz", THREE_PARTS)
def test_rows_a_list_and_counters_open_whole(path, tmp_path):
    case = CASES[name_of(path)]
    old = gs.load(unpacked(path, tmp_path / "s"))
    assert old == case.fed(case.make(), stop=STORED_SHARE)
    assert_summarises(old, case, STORED_SHARE)
    old.save(tmp_path / "again")
    assert gs.load(tmp_path / "again") == old


@each("*.sketch.xz", THREE_PARTS)
def test_deleting_what_a_file_holds_leaves_nothing_in_any_part(path, tmp_path):
    case = CASES[name_of(path)]
    old = gs.load(unpacked(path, tmp_path / "s"))
    first, *others = case.remaining(STORED_SHARE)
    case.apply(old, -1, np.array(others))
    assert old != case.make()
    case.apply(old, -1, np.array([first]))
    h = old.sparsify()
    assert old == case.make() and not len(h.u) and not h.report.warnings


@pytest.mark.slow
@each("*.checkpoint.xz", THREE_PARTS)
def test_a_checkpoint_with_rows_a_list_and_counters_resumes(cli, path):
    case = CASES[name_of(path)]
    write_three_parts_input(Path("in.txt"))
    assert cli(f"sketch in.txt -o straight {THREE_PARTS_FLAGS}").status == 0
    straight = gs.load("straight")
    partial = gs.load(unpacked(path, Path("resumed.checkpoint")))
    assert 0 < partial.updates < straight.updates and partial != straight

    assert "has changed" in cli(f"sketch in.txt in.txt -o resumed --resume {THREE_PARTS_FLAGS}").err  # so it is read
    assert cli(f"sketch in.txt -o resumed --resume {THREE_PARTS_FLAGS}").status == 0
    resumed = gs.load("resumed")
    assert resumed == straight == case.fed(case.make()) and resumed.updates == straight.updates
    assert_within_epsilon(resumed, case)


@pytest.mark.slow
@each("*.checkpoint.xz", CHECKPOINTS)
def test_a_checkpoint_goes_on_and_merges(cli, path):
    flags, both_ways = CHECKPOINTS[name_of(path)]
    write_checkpoint_input(Path("in.txt"), both_ways)
    assert cli(f"sketch in.txt -o straight {flags}").status == 0
    straight = gs.load("straight")
    partial = gs.load(unpacked(path, Path("resumed.checkpoint")))
    assert 0 < partial.updates < straight.updates and (partial + straight) - partial == straight

    assert "has changed" in cli(f"sketch in.txt in.txt -o resumed --resume {flags}").err  # so it is really read
    assert cli(f"sketch in.txt -o resumed --resume {flags}").status == 0
    assert Path("resumed").read_bytes() == Path("straight").read_bytes()
    assert dense_error(gs.Sparsifier(60, *clique(60)), gs.load("resumed").sparsify()) <= 0.9


def test_the_files_of_version_1_hold_what_they_are_for(tmp_path):
    def tensors(name):
        return load_file(unpacked(FOLDER / f"v1-{name}.sketch.xz", tmp_path / name))

    assert {name_of(path) for path in FOLDER.glob("v1-*.xz")} == {*CASES, *CHECKPOINTS} - set(SINCE_VERSION_2)
    assert tensors("counters")["contents.counters"].any()
    assert tensors("weighted-counters")["contents.counters"].any(axis=(1, 2)).tolist() == [True, True]
    assert tensors("heavy-hitter-levels")["contents.counters"].any(axis=(1, 2)).sum() > 2
    for name in ("counters", "levels", "cut-levels", "connectivity-levels"):
        assert tensors(name)["contents.cells"].any(axis=(1, 2)).sum() > 2
    buffer = tensors("weighted-buffer")
    assert len(buffer["contents.runs.0.weight"]) > 1000 and len(buffer["contents.runs.1.weight"]) > 1000
    for name in ("online", "tree", "min-cut-sample", "hypergraph-sample"):
        assert any("gauge" in key for key in tensors(name))


def test_the_files_of_version_3_hold_what_they_are_for(tmp_path):
    tensors = {name: load_file(unpacked(FOLDER / f"v3-{name}.sketch.xz", tmp_path / name)) for name in SINCE_VERSION_2}
    for name, held in tensors.items():
        assert held["contents.rows.cells"].any() and len(held["contents.lists.0.ends"]), name
    for name in ("mixed-counters", *THREE_PARTS):
        assert tensors[name]["contents.rows.counters"].any(), name
    assert len(load_file(unpacked(FOLDER / "v3-weighted-buffer.sketch.xz", tmp_path / "s"))["contents.lists.0.weights"])


def test_the_files_of_version_2_hold_what_they_are_for(tmp_path):
    tensors = {name: load_file(unpacked(FOLDER / f"v2-{name}.sketch.xz", tmp_path / name)) for name in SINCE_VERSION_2}
    for name, held in tensors.items():
        has_cells = held["contents.rows.has_cells"]
        assert has_cells.any() and not has_cells.all() and held["contents.rows.cells"].any(), name
        assert len(held["contents.list.settled.word"]) and len(held["contents.list.pending.word"]), name
    for name in ("mixed-counters", *THREE_PARTS):
        has_counters = tensors[name]["contents.rows.has_counters"]
        assert not has_counters.all() and tensors[name]["contents.rows.counters"].any(axis=1).all(), name
        assert has_counters.any(), name
    assert tensors["three-parts-weighted"]["contents.rows.has_counters"].any(axis=1).tolist() == [True, True]
    for name in ("floor", "three-parts-floor"):
        assert tensors[name]["contents.faint.degrees"].any(axis=0).all(), name

    checkpoint = load_file(unpacked(FOLDER / "v2-three-parts.checkpoint.xz", tmp_path / "checkpoint"))
    assert all(checkpoint[f"contents.{part}"].any() for part in ("rows.cells", "rows.counters", "list.settled.word"))
