"""What a GraphSketch says of its settings."""

import pytest

import gpusketch as gs

VARIANTS = {"decoder": "heavy-hitter", "weight_classes": "bits", "sampling_bits": "nisan"}


def unused_options(**settings):
    sketch = gs.GraphSketch(3, weight_range=(1, 2), **settings)
    sketch.insert([0, 1], [1, 2])
    return [note for note in sketch.sparsify().report.notes if note.code == "unused-option"]


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_that_a_list_leaves_unused_gets_a_note(name):
    variant = {name: VARIANTS[name]}
    (note,) = unused_options(**variant)
    assert f"{name}={VARIANTS[name]!r}" in note and "buffer=False" in note
    assert unused_options(**variant, buffer=False) == unused_options() == []


def test_the_command_says_that_the_decoder_never_ran(cli):
    run = cli("sparsify gen:random,vertices=200,density=0.9 -o h.tsv --method heavy-hitter --json")
    assert run.json["method"] == "buffer" and not run.json["exact"]
    assert "note: --method heavy-hitter" in run.err and "--no-buffer" in run.err


def test_a_budget_finds_an_epsilon_below_dearer_ones():
    budget = gs.GraphSketch.cost(4000, 0.5)
    assert gs.GraphSketch.cost(4000, 0.55) > budget
    assert gs.GraphSketch(4000, memory=budget).epsilon == 0.5


def test_too_small_a_budget_is_told_the_least_that_would_do(cli):
    least = min(gs.GraphSketch.cost(2300, hundredths / 100) for hundredths in range(2, 96))
    assert least < gs.GraphSketch.cost(2300, 0.95)
    line = "sketch gen:random,vertices=2300,density=0.001 -o s --memory"
    assert f"--memory {least} or more" in cli(f"{line} {least - 1}").err
    assert cli(f"{line} {least}").status == 0
