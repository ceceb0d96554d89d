"""A release's file of each kind opens whole."""

import numpy as np
import pytest

import gpusketch as gs
from gpusketch.core import storage
from gpusketch.linear.base import LinearSketch
from gpusketch.pipeline.methods import IN_MEMORY, METHODS
from tests.compatibility import tiny_files as stored
from tests.support.oracles import dense_error


def answer(summary):
    if isinstance(summary, gs.MinCutSketch):
        return summary.min_cut().value
    result = summary.certificate() if isinstance(summary, gs.ConnectivitySketch) else summary.sparsify()
    return result.weight.tolist()


@pytest.mark.parametrize("path", sorted(stored.FOLDER.glob("*.sketch")), ids=lambda path: path.stem)
def test_stored_files_open_whole(backend, path):
    name = path.stem.split("-", 1)[1]
    loaded, fresh = gs.load(path, backend), stored.MAKERS[name]()
    assert loaded.updates == fresh.updates and np.array_equal(loaded.names, fresh.names)
    if name == "sampled":
        loaded.insert(*stored.sampled_stream())
        assert dense_error(gs.Sparsifier(30, *stored.sampled_stream(), 2), loaded.sparsify()) < 0.8
    else:
        assert answer(loaded) == answer(fresh)
    assert not isinstance(fresh, LinearSketch) or loaded == fresh


def test_every_kind_has_a_stored_file_of_the_version_that_it_writes(tmp_path):
    kinds = set()
    for name, make in stored.MAKERS.items():
        make().save(tmp_path / "s")
        state = storage.read_state(tmp_path / "s")
        assert (stored.FOLDER / f"v{state['version']}-{name}.sketch").exists()
        kinds.add(state["kind"])
    assert kinds == {method.kind_name for method in METHODS if method.group != IN_MEMORY}
