"""Events and a floor, from files and pipes, through the command."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpusketch as gs
from gpusketch.io import files
from tests.support import honesty
from tests.support.oracles import dense_error
from tests.support.real import fashion_graph


def payments():
    """Too many pairs to list; and then some of them again, the commonest thousands of times."""
    rng = np.random.default_rng(0)
    n, u, v, _ = honesty.payments(rng, 700, 300_000)
    each_u, each_v = rng.permutation(np.triu_indices(n, 1), axis=1)
    return n, np.r_[each_u, u], np.r_[each_v, v]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_a_file_of_repeats_needs_no_flag(cli, name):
    n, u, v = payments()
    table = pd.DataFrame({"source": u, "target": v, "date": "2020-01-01"})
    table.to_csv(name, index=False) if name.endswith("csv") else table.to_parquet(name)
    run = cli(f"sparsify {name} -o h.tsv --json")
    assert run.json["warnings"] == [] and "warning:" not in run.err and "as an event" in run.json["notes"][1]
    assert dense_error(gs.Sparsifier(n, u, v), gs.read_graph("h.tsv", vertices=n)) <= 0.5 and not run.json["exact"]


def test_a_count_that_wraps_needs_no_flag(cli):
    Path("a.txt").write_text("0 1\n" * 40_000 + "1 2\n")
    assert cli("sparsify a.txt -o h.tsv --no-buffer --json").json["warnings"] == []
    assert gs.read_graph("h.tsv").weight == pytest.approx([40_000, 1], rel=0.05)


@pytest.mark.slow
def test_repeats_with_deletions_are_warned_of_once_and_the_cure_works(cli):
    n, u, v = payments()
    table = pd.DataFrame({"op": "+", "source": u, "target": v, "time": 1_600_000_000 + np.arange(len(u))})
    pd.concat([table, table[:1000].assign(op="-")]).to_csv("a.csv", index=False)
    run = cli("sparsify a.csv -o h.tsv")
    assert run.err.count("--events") == 1 and "warning" in run.err
    assert cli("sparsify a.csv -o h.tsv --events --json").json["warnings"] == []
    assert dense_error(gs.Sparsifier(n, u[1000:], v[1000:]), gs.read_graph("h.tsv", vertices=n)) <= 0.5


def with_ids(ids, u=(0, 0, 1), v=(1, 1, 2)):
    sketch = gs.GraphSketch(3, events=True, buffer=False)
    sketch.insert(u, v, event=ids)
    return sketch


@pytest.mark.parametrize(
    ("text", "flags", "ids"),
    [
        ("0 1\n0 1\n1 2\n", "", [0, 1, 2]),
        ("0 1 70\n0 1 -8\n1 2 9\n", "--columns source,target,event", [70, -8, 9]),
        ("0 1 70\n0 1 8\n1 2 9\n", "--columns source,target,time", [70, 8, 9]),
        ("time,source,target,event\n1,0,1,70\n2,0,1,8\n3,1,2,9\n", "", [70, 8, 9]),
        ("date,timestamp,source,target\n1,70,0,1\n2,8,0,1\n3,9,1,2\n", "", [70, 8, 9]),
        ("0 1 1 1000000007\n0 1 1 1000000005\n1 2 1 1000000001\n", "", [1000000007, 1000000005, 1000000001]),
    ],
)
def test_the_ids_are_the_event_column_or_the_time_or_the_place(cli, text, flags, ids):
    Path("a.txt").write_text(text)
    assert cli(f"sketch a.txt -o s --events --no-buffer {flags}").status == 0
    assert gs.load("s") == with_ids(ids) != with_ids([4, 5, 6])


@pytest.mark.parametrize(
    "ids", [["x-1", "x-2"], [0.5, 1.5], pd.to_datetime(["2020-01-01 10:00", "2020-01-01 10:01"])], ids=type
)
@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_any_text_or_time_is_an_id(cli, ids, name):
    table = pd.DataFrame({"op": ["+", "+", "-"], "source": 0, "target": 1, "time": [*ids, ids[0]]})
    for rows, output in ((table, "all"), (table[1:2], "left")):
        rows.to_csv(name, index=False) if name.endswith("csv") else rows.to_parquet(name)
        assert cli(f"sketch {name} -o {output} --events --no-buffer").status == 0
    assert gs.load("all") == gs.load("left") and gs.load("all").sparsify().weight.tolist() == [1]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("+ 0 1\n- 0 1\n", "--events", "line 2: this deletion does not say which event"),
        ("source,target,time\n0,1,5\n1,2\n", "--events", "line 3: there are 2 fields"),
        ("0 1\n", "--events --method resparsify", "--events does not apply"),
        ("0 1\n", "--floor 1 --method heavy-hitter", "--floor does not go with"),
        ("0 1\n", "--floor 0", "--floor must be"),
    ],
)
def test_refusals(cli, text, flags, message):
    Path("a.txt").write_text(text)
    run = cli(f"sparsify a.txt -o h.tsv {flags}")
    assert run.status == 2 and message in run.err
    assert cli("sparsify a.txt -o h.tsv").status == 0


def test_a_missing_time_matters_only_to_events(cli):
    pd.DataFrame({"source": [0, 1], "target": [1, 2], "time": [5, None]}).to_parquet("a.parquet")
    assert cli("sparsify a.parquet -o h.tsv").status == 0
    assert "row 2: the event has no id" in cli("sparsify a.parquet -o h.tsv --events").err


def test_batches_in_memory_bring_their_ids_or_are_numbered():
    def summary(*batches):
        return gs.summarise(iter(batches), lambda _: gs.GraphSketch(3, events=True), vertices=3)

    assert summary(([0, 0], [1, 1], 1), (1, 2, 1)) == with_ids([0, 1, 2])
    assert summary(([0, 0, 1], [1, 1, 2], 1, None, [70, 8, 9])) == with_ids([70, 8, 9])
    with pytest.raises(gs.InputError, match="which event"):
        summary((0, 1, -1))
    with pytest.raises(gs.InputError, match="events=True"):
        gs.summarise(iter([(0, 1, 1, None, 5)]), vertices=3)


@pytest.mark.slow
def test_a_weighted_pipe_with_a_floor_is_read_once(tmp_path):
    script = f"import {files.__name__} as f; del f.FileSource.spool; import gpusketch.cli as c; c.main()"
    command = [sys.executable, "-c", script, "sparsify", "-", "-o", "-", "--vertices", "3"]
    text = b"0 1 0.5\n1 2 1e40\n"
    assert subprocess.run(command, input=text, capture_output=True).returncode == 1
    done = subprocess.run([*command, "--floor", "0.01"], input=text, capture_output=True, check=True)
    assert done.stdout.splitlines()[-2:] == [b"0\t1\t0.5", b"1\t2\t1e+40"]


def test_runs_with_one_floor_merge_whatever_their_weights(cli):
    Path("a.txt").write_text("0 1 5\n1 2 7\n")
    Path("b.txt").write_text("0 2 900\n1 2 1\n")
    for name in "ab":
        cli(f"sketch {name}.txt -o {name}.sketch --floor 0.1")
    assert cli("merge a.sketch b.sketch -o c.sketch").status == 0
    assert gs.load("c.sketch").sparsify().weight.tolist() == [5, 900, 8]
    assert "--floor has no effect" in cli("sparsify c.sketch -o h.tsv --floor 0.2").err


@pytest.mark.slow
def test_a_scan_says_what_a_floor_would_save(cli, data):
    g = fashion_graph(data, 1500)
    gs.write_graph(g, "g.parquet")
    floor = cli("info g.parquet --json").json["suggested_floor"]
    plain = cli("sparsify g.parquet -o h.npz --json").json
    floored = cli(f"sparsify g.parquet -o h.npz --floor {floor} --json").json
    (note,) = (note for note in plain["notes"] if f"--floor {floor}" in note)
    forecast = [float(words.split()[-1]) * 2**20 for words in note.split(" MiB")[:2]]
    assert forecast == pytest.approx([plain["sketch_bytes"], floored["sketch_bytes"]], rel=0.35)
    assert floored["sketch_bytes"] < 0.7 * plain["sketch_bytes"]
    assert floored["warnings"] or dense_error(g, gs.read_graph("h.npz")) <= 0.5


def test_no_floor_is_suggested_where_it_saves_little(cli):
    Path("a.txt").write_text("0 1 1e-30\n1 2 7\n")
    facts = cli("info a.txt --json").json
    assert facts["suggested_floor"] is None and len(facts["notes"]) == len(facts["read"])
