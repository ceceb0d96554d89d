import csv
import os
from pathlib import Path

import pytest

import gpusketch as gs
from gpusketch.pipeline import sweep
from tests.support.oracles import dense_error

SPEC = "gen:random,vertices=200,density=0.9,churn=0.2"
LINE = f"sweep {SPEC} --epsilon 0.7,0.5 --seeds 2 -o runs.csv --json"
STEADY = ("input", "method", "epsilon", "seed", "vertices", "updates", "edges", "sketch_bytes", "error", "warnings")


def rows(columns=None):
    with open("runs.csv", encoding="utf-8", newline="") as file:
        return [{name: row[name] for name in columns or row} for row in csv.DictReader(file)]


def test_a_row_for_each_run_and_a_failure_is_a_row(cli):
    facts = cli(f"{LINE} missing.txt --method sketch,online --plot runs.png").json
    assert (facts["runs"], facts["failed"], facts["past_epsilon"]) == (16, 12, 0)
    assert list(rows()[0]) == [*STEADY[:8], "ingest_seconds", "recovery_seconds", "error", "backend", "warnings"]
    assert "has deletions" in rows()[4]["warnings"] and "missing.txt" in rows()[8]["warnings"]
    h = gs.summarise(SPEC, lambda reader: gs.GraphSketch(reader.n, 0.5, seed=1)).sparsify()
    assert (rows()[3]["epsilon"], rows()[3]["seed"], int(rows()[3]["edges"])) == ("0.5", "1", len(h.u))
    assert float(rows()[3]["error"]) == pytest.approx(dense_error(gs.read_graph(SPEC), h), rel=1e-4)
    assert Path("runs.png").read_bytes().startswith(b"\x89PNG")


def test_a_killed_sweep_resumes_and_loses_no_row(cli, monkeypatch):
    measured = sweep._measured

    def killed_at_the_third(run, *arguments):
        if run.epsilon == 0.5:
            raise KeyboardInterrupt
        return measured(run, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(sweep, "_measured", killed_at_the_third)
        assert "--resume" in cli(LINE).err
    before = rows()
    assert len(before) == 2 and cli(f"{LINE} --resume").json["new"] == 2 and rows()[:2] == before
    resumed = rows(STEADY)
    assert cli(LINE).json["new"] == 4 and rows(STEADY) == resumed


@pytest.mark.slow
def test_a_cluster_gives_the_same_rows(cli):
    pytest.importorskip("distributed")
    gs.write_graph(gs.gallery.barbell(200).graph(), "g.tsv")
    assert cli(f"{LINE} g.tsv").json["failed"] == 0
    alone = rows(STEADY)
    assert cli(f"{LINE} g.tsv --workers 2").json["failed"] == 0 and rows(STEADY) == alone


def test_another_table_is_not_resumed_from(cli):
    Path("runs.csv").write_text("a,b\n1,2\n")
    refused = cli(f"{LINE} --resume")
    assert refused.status == 2 and "no sweep's table" in refused.err and Path("runs.csv").read_text() == "a,b\n1,2\n"


def test_a_sweep_in_which_all_fail_is_a_failure(cli):
    run = cli("sweep missing.txt -o runs.csv")
    assert run.status == 1 and "every run failed" in run.err and len(rows()) == 1


TINY = "sweep g.txt -o runs.csv --json"


def tiny_sweep(cli, flags=""):
    Path("g.txt").write_text("0 1\n1 2\n")
    Path("names.txt").write_text("0\n1\n2\n")
    assert cli(f"{TINY} {flags}").json["new"] == 1
    return Path("runs.csv").read_text()


@pytest.mark.parametrize(
    ("first", "second", "edited", "cause"),
    [
        ("", "", "g.txt", "g.txt has changed"),
        ("", "--both-ways add", None, "--both-ways has changed"),
        ("--vertices 5", "", None, "--vertices has changed"),
        ("", "--no-buffer", None, "--buffer has changed"),
        ("--names names.txt", "--names names.txt", "names.txt", "--names has changed"),
    ],
)
def test_a_resume_after_a_change_is_refused(cli, first, second, edited, cause):
    table = tiny_sweep(cli, first)
    if edited:
        Path(edited).write_text(Path(edited).read_text().replace("2", "3"))
    refused = cli(f"{TINY} --seeds 2 --resume {second}")
    assert refused.status == 2 and cause in refused.err and Path("runs.csv").read_text() == table


def test_a_resume_may_add_runs_and_mend_failures(cli):
    tiny_sweep(cli, "")
    assert cli("sweep late.txt -o runs.csv --json --resume").json["failed"] == 1
    Path("late.txt").write_text("0 1 -1\n")
    assert cli("sweep late.txt -o runs.csv --json --resume --negative abs").json["failed"] == 0
    Path("g.txt").touch()
    assert cli(f"{TINY} --resume --seeds 2").json["new"] == 1
    assert "--negative has changed" in cli(f"{TINY} --resume late.txt").err


def test_a_new_sweep_replaces_the_record(cli):
    tiny_sweep(cli, "--vertices 5")
    tiny_sweep(cli)
    resumed = cli(f"{TINY} --resume")
    assert resumed.json["new"] == 0 and not resumed.err


def test_a_table_without_a_record_resumes_unless_an_input_is_newer(cli):
    tiny_sweep(cli)
    Path("runs.csv.inputs").unlink()
    written = Path("runs.csv").stat().st_mtime
    os.utime("g.txt", (written + 10, written + 10))
    refused = cli(f"{TINY} --resume --seeds 2")
    assert refused.status == 2 and "touch runs.csv" in refused.err
    os.utime("g.txt", (written - 10, written - 10))
    resumed = cli(f"{TINY} --resume --seeds 2")
    assert resumed.json["new"] == 1 and "nothing records the flags" in resumed.err


@pytest.mark.parametrize("damage", ["", "[1]", '{"g.txt": {}}', '{"g.txt": 1}'])
def test_a_damaged_record_is_named(cli, damage):
    tiny_sweep(cli)
    Path("runs.csv.inputs").write_text(damage)
    refused = cli(f"{TINY} --resume")
    assert refused.status == 2 and "runs.csv.inputs is damaged" in refused.err


def test_no_resume_is_promised_before_the_first_row(cli, monkeypatch):
    table = tiny_sweep(cli)

    def killed(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(sweep, "_measured", killed)
    assert cli(TINY).err == "error: interrupted\n" and Path("runs.csv").read_text() == table


def test_a_row_says_if_its_decoder_never_ran(cli):
    tiny_sweep(cli, "--method heavy-hitter")
    assert "--no-buffer" in rows()[0]["warnings"]
    tiny_sweep(cli, "--method heavy-hitter --no-buffer")
    assert not rows()[0]["warnings"]
