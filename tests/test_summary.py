"""What every summary carries through insertions, copies, merges and files."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

import gpusketch as gs
from gpusketch.core.storage import read_state
from gpusketch.io import inputs
from gpusketch.pipeline import both_ways

BOTH_WAYS = "0 1\n1 0\n1 2\n2 1\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def reloaded(summary):
    summary.save("reloaded")
    return gs.load("reloaded")


def reported_updates(summary):
    return summary.sparsify().report.updates


@pytest.mark.parametrize("kind", [gs.GraphSketch, gs.CutSketch, gs.InsertionSparsifier])
def test_a_report_counts_the_updates_that_follow_the_input(kind):
    summary = gs.summarise(gs.gallery.path(5), kind)
    summary.insert([0, 0, 0], [2, 3, 4])
    assert reported_updates(summary) == 7


@pytest.mark.parametrize("kind", [gs.GraphSketch, gs.InsertionSparsifier])
@pytest.mark.parametrize("save_as", [None, "s"])
def test_a_report_goes_on_counting_both_listings(kind, save_as):
    Path("a.txt").write_text(BOTH_WAYS)
    summary = gs.summarise("a.txt", kind, save_as=save_as)
    assert (summary.updates, reported_updates(summary)) == (2, 4)
    summary.insert(0, 2)
    assert reported_updates(summary) == reported_updates(reloaded(summary)) == 5
    assert reported_updates(summary.merge(gs.summarise("a.txt", kind))) == 9


def test_the_commands_agree_on_the_updates(cli):
    Path("a.txt").write_text(BOTH_WAYS)
    lines = ("sparsify a.txt -o h.tsv", "sketch a.txt -o s", "sketch a.txt -o s --resume", "info s")
    assert [cli(f"{line} --json").json["updates"] for line in lines] == [4] * len(lines)


def test_a_file_has_no_optional_key_that_says_nothing():
    gs.summarise(gs.gallery.path(5)).save("s")
    assert "over_budget" not in read_state("s") and read_state("s")["origin"] == {}


N = 60
CLIQUE = np.triu_indices(N, 1)


def on_a_budget(_reader=None):
    return gs.GraphSketch(N, epsilon=0.1, memory=gs.GraphSketch.cost(N, 0.9), buffer=False)


def filled(sketch):
    sketch.insert(*CLIQUE)
    return sketch


def merged_into_a_plain_sketch():
    return gs.GraphSketch(N, on_a_budget().epsilon, buffer=False).merge(filled(on_a_budget()))


def resumed_from_a_checkpoint():
    batch = gs.Batch(*CLIQUE, 1, None)

    def failing():
        yield batch
        raise ConnectionError

    options = {"vertices": N, "both_ways": "add", "save_as": "s", "checkpoint_every": 0}
    with pytest.raises(ConnectionError):
        gs.summarise(failing(), on_a_budget, **options)
    assert "over_budget" in read_state("s.checkpoint")
    return gs.summarise([batch], on_a_budget, resume=True, **options)


def read_twice():
    """One pass shows only at its end that the edges are listed both ways, and a new sketch then starts."""
    Path("a.txt").write_text("".join(f"{u} {v}\n{v} {u}\n" for u, v in zip(*CLIQUE, strict=True)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inputs, "BLOCK_BYTES", 2**12)
        patch.setattr(both_ways, "HELD_UPDATES", 0)
        return gs.summarise("a.txt", on_a_budget, vertices=N, weight_range=(1, 1))


JOURNEYS = {
    "file": lambda: reloaded(filled(on_a_budget())),
    "copy": lambda: copy.copy(filled(on_a_budget())),
    "pickle": lambda: pickle.loads(pickle.dumps(filled(on_a_budget()))),
    "merge": merged_into_a_plain_sketch,
    "checkpoint": resumed_from_a_checkpoint,
    "second pass": read_twice,
}


@pytest.mark.parametrize("journey", JOURNEYS)
def test_the_memory_warning_stays(journey):
    (warning,) = JOURNEYS[journey]().sparsify().report.warnings
    assert warning.code == "memory" and "not the 0.1 that was asked for" in warning


@pytest.mark.parametrize("line", ["sparsify s -o h.tsv", "info s"])
def test_the_command_shows_a_saved_memory_warning(cli, line):
    filled(on_a_budget()).save("s")
    assert "not the 0.1 that was asked for" in cli(line).err


FIRST_EDGES = (CLIQUE[0][::2], CLIQUE[1][::2])
MORE_EDGES = (CLIQUE[0][1::2], CLIQUE[1][1::2])
EDGES = (FIRST_EDGES, MORE_EDGES)
HYPEREDGES = (([[0, 1, 2]],), ([[1, 2, 3], [0, 3]],))
COPIED = {
    "list": (lambda: gs.GraphSketch(N), EDGES),
    "tables": (lambda: gs.GraphSketch(N, buffer=False), EDGES),
    "floor": (lambda: gs.GraphSketch(N, floor=2, buffer=False), EDGES),
    "cut": (lambda: gs.CutSketch(N, buffer=False), EDGES),
    "rows": (lambda: gs.RowSketch(np.eye(3)), (([0],), ([1, 2],))),
    "insertion": (lambda: gs.InsertionSparsifier(max_edges=300), EDGES),
    "robust": (lambda: gs.InsertionSparsifier(N, robust=True), EDGES),
    "window": (lambda: gs.WindowSparsifier(N, 1000), EDGES),
    "hypergraph": (lambda: gs.HypergraphSparsifier(4, robust=True), HYPEREDGES),
}


def saved_bytes(summary):
    summary.save("bytes")
    return Path("bytes").read_bytes()


@pytest.mark.parametrize("kind", COPIED)
def test_a_copy_goes_on_by_itself(kind):
    make, (first, more) = COPIED[kind]
    original = make()
    original.insert(*first)
    original.names = range(100, 100 + original.n)
    before = saved_bytes(original)

    twin = copy.copy(original)
    twin.insert(*more)
    twin.sparsify()
    after = saved_bytes(twin)
    twin.names[0] = 7
    assert saved_bytes(original) == before

    original.insert(*more)
    original.sparsify()
    assert saved_bytes(original) == after != before


def test_a_result_has_names_of_its_own():
    sketch = gs.summarise(gs.Sparsifier(2, 0, 1, names=["a", "b"]))
    sketch.sparsify().names[0] = "z"
    assert sketch.names.tolist() == ["a", "b"]
