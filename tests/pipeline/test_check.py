"""The error in passes, against dense algebra."""

import numpy as np
import pytest

import gpusketch as gs
from gpusketch.generators.stream import FAMILIES
from gpusketch.linalg import streamed
from gpusketch.pipeline import check
from tests.support.oracles import dense_error


@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_a_lower_bound_within_five_percent(family):
    source = gs.synthetic(family, 700, 0.24, churn=0.3)
    h = gs.summarise(source).sparsify(max_edges=15_000)
    bound = gs.streamed_error(source, h)
    assert 0.95 <= bound.error / dense_error(source.graph(), h) <= 1 + 1e-9
    assert bound.settled and bound.passes <= 20


def barbell(bridge):
    g = gs.synthetic("blocks", 400, 0.45, blocks=2, bridges=2).graph()
    g.weight[(g.u < 200) & (g.v >= 200)] = bridge
    return g


@pytest.mark.parametrize("bridge", [1, 1e-6, 1e-40])
@pytest.mark.parametrize(("factors", "error"), [((0, 0), 1), ((0, 0.6), 0.7), ((2, 2), 1)])
def test_it_sees_bridges_that_are_lost_or_misweighted(bridge, factors, error):
    g = barbell(bridge)
    h = gs.sparsify(g)
    h.weight[(h.u < 200) & (h.v >= 200)] *= factors
    assert gs.streamed_error(g, h).error == pytest.approx(error, abs=0.03)


def test_a_false_bridge_is_an_infinite_error():
    for bridge in (1, 1e-40):
        assert gs.streamed_error(barbell(0), gs.sparsify(barbell(bridge))).error == np.inf


def test_the_graph_itself_has_no_error():
    assert gs.streamed_error(barbell(1), barbell(1)).error < 1e-9


@pytest.mark.slow
def test_a_file_with_names_deletions_and_both_ways(cli, tmp_path, monkeypatch):
    g = gs.synthetic("geometric", 300, 0.6).graph()
    g.names = np.array([f"v{k}" for k in range(g.n)], object)
    lines = [f"v{a} v{b} {w}\nv{b} v{a} {w}\n" for a, b, w in zip(g.u, g.v, g.weight, strict=True)]
    (tmp_path / "g.txt").write_text("".join(f"+ {line}\n" for line in "".join(lines).splitlines()))
    with open("g.txt", "a") as file:
        file.write("+ v1 v299 3\n+ v299 v1 3\n- v1 v299 3\n- v299 v1 3\n")
    gs.write_graph(gs.sparsify(g), "h.tsv")
    held = cli("check g.txt h.tsv --json").json
    monkeypatch.setattr(check, "HELD_UPDATES", 1000)
    passes = cli("check g.txt h.tsv --json").json
    assert (held["lower_bound"], passes["lower_bound"], passes["graph_edges"]) == (False, True, len(g.u))
    assert passes["error"] == pytest.approx(held["error"], rel=0.05)
    assert "a lower bound after" in cli("check g.txt h.tsv").out
    assert "lower bound" not in cli("check g.txt h.tsv --no-stream").out


def test_it_says_when_it_has_not_settled(cli, monkeypatch):
    monkeypatch.setattr(streamed, "MAX_PASSES", 5)
    cli("sparsify gen:random,density=0.5 -o h.npz")
    run = cli("check gen:random,density=0.5 h.npz")
    assert "not settled" in run.out and "had not settled" in run.err


def test_a_stream_that_cannot_be_read_again_is_refused():
    source = gs.synthetic("random", 20)
    with pytest.raises(gs.InputError, match="only once"):
        gs.streamed_error(iter(source), source.graph(), vertices=20)
