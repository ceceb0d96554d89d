"""A ``gen:`` input works wherever a file does."""

import pytest

import gpusketch as gs
from gpusketch.generators.stream import Generator
from gpusketch.pipeline import checkpoint
from tests.support.oracles import dense_error

SPEC = "gen:random,vertices=300,density=0.6,churn=0.5,seed=3"
SOURCE = gs.synthetic("random", 300, 0.6, 0.5, 3)


def by_hand(source, **options):
    sketch = gs.GraphSketch(source.n, weight_range=source.weight_range, **options)
    for batch in source:
        sketch.update(*batch)
    return sketch


@pytest.mark.parametrize("suffix", ["txt", "bin"])
def test_it_gives_the_sketch_of_its_file(cli, suffix):
    assert cli(f"generate {SPEC} -o s.{suffix} --json").json["updates"] == sum(len(batch.u) for batch in SOURCE)
    assert gs.summarise(f"s.{suffix}") == gs.summarise(SPEC) == gs.summarise(SOURCE) == by_hand(SOURCE)


@pytest.mark.parametrize("flags", ["", "--events", "--method cut", "--method resparsify", "--floor 0.2"])
def test_sparsify_takes_it(cli, flags):
    churn = 0 if "resparsify" in flags else 0.5
    source = gs.synthetic("geometric" if "floor" in flags else "random", 400, 0.7, churn)
    facts = cli(f"sparsify {source.name} -o h.npz --json {flags}").json
    assert facts["edges"] < len(source.graph().u) and dense_error(source.graph(), gs.read_graph("h.npz")) < 0.5


def test_the_other_commands_take_it(cli, tmp_path):
    blocks = "gen:blocks,vertices=90,density=0.3,blocks=3,bridges={}"
    assert cli(f"components {blocks.format(0)} --json").json["components"] == 3
    assert cli(f"mincut {blocks.format(2)} --json").json["value"] == 2
    assert cli(f"cut {blocks.format(2)} --json", *range(30)).json["value"] == 2
    assert cli(f"info {SPEC} --json").json["vertices"] == 300
    (tmp_path / "more.txt").write_text("0 89\n")
    assert cli(f"components {blocks.format(0)} more.txt --json").json["components"] == 2


def test_a_checkpoint_resumes_without_replaying(tmp_path, monkeypatch):
    made, fed = [], []
    make = Generator.batch
    feed = checkpoint.feed

    def interrupted(summary, batch):
        if len(fed) == 9:
            raise KeyboardInterrupt
        fed.append(batch)
        feed(summary, batch)

    monkeypatch.setattr(Generator, "batch", lambda self, piece: made.append(piece) or make(self, piece))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "feed", interrupted)
        gs.summarise(SPEC, save_as=tmp_path / "a")
    with pytest.raises(gs.InputError, match="has changed"):
        gs.summarise(SPEC.replace("seed=3", "seed=4"), save_as=tmp_path / "a", resume=True)
    gs.summarise(SPEC, save_as=tmp_path / "a", resume=True)
    assert len(made) - len(set(made)) == 1  # the batch that was refused
    gs.summarise(SPEC, save_as=tmp_path / "b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.slow
def test_workers_each_make_their_own_range():
    pytest.importorskip("distributed")
    with gs.distributed.connect(2) as client:
        shared = gs.summarise(SPEC, client=client)
    assert shared == by_hand(SOURCE) and shared.updates == by_hand(SOURCE).updates


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gen:random,vertices", "is not NAME=NUMBER"),
        ("gen:random,seed=1,seed=2", "given twice"),
        ("gen:random,size=3", "which takes vertices, density"),
        ("gen:random --delimiter ,", "--delimiter does not apply"),
        ("gen:random,churn=1 --method online", "has deletions"),
    ],
)
def test_bad_ones_are_refused(cli, line, message):
    refused = cli(f"sparsify {line} -o h.tsv")
    assert refused.status == 2 and message in refused.err
