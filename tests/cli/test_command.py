import gzip
import os
import pty
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import gpusketch as gs
from gpusketch import backends
from gpusketch.cli import app
from gpusketch.cli.generate import FAMILIES
from tests.support.families import REAL

COMMAND = [sys.executable, "-m", "gpusketch"]
COUNTS = {
    "107.edges.gz": (1034, 26_749),
    "facebook_combined.txt.gz": (4039, 88_234),
    "CA-GrQc.txt.gz": (5242, 14_484),
    "email-Eu-core.txt": (1005, 16_064),
    "DSJC1000.5.col.gz": (1000, 249_826),
    "mbeacxc.mtx.gz": (496, 41_686),
    "netscience.mtx": (1589, 2742),
    "polblogs.graph": (1490, 16_715),
    "foodweb-baydry.konect": (128, 2106),
    "CollegeMsg.txt.gz": (1899, 13_838),
    "sub-54781_ses-1_dti.edgelist.gz": (332, 40_095),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", COUNTS)
def test_real_graphs(cli, data, name):
    flags = " ".join(f"--{flag} {value}" for flag, value in REAL[name].items()).replace("drop", "abs")
    if flags:
        refused = cli("sparsify -o out.tsv", data / name)
        assert refused.status == 2 and flags in refused.err
    facts = cli(f"sparsify -o out.tsv --no-buffer --json {flags}", data / name).json
    checked = cli(f"check --json {flags}", data / name, "out.tsv").json
    assert (facts["vertices"], checked["graph_edges"]) == COUNTS[name]
    assert checked["error"] <= 0.5 and checked["edges"] == facts["edges"] and facts["warnings"] == []


@pytest.mark.slow
def test_the_complete_graph_deleted_down_to_a_real_one(cli, data):
    g = gs.read_graph(data / "107.edges.gz")
    u, v = np.triu_indices(g.n, 1)
    gone = g.to_scipy().toarray()[u, v] == 0
    with gzip.open("s.gz", "wt", 1) as file:
        for sign, which in (("+", slice(None)), ("-", gone)):
            file.writelines(
                f"{sign} {a} {b}\n" for a, b in zip(g.names[u[which]].tolist(), g.names[v[which]].tolist(), strict=True)
            )
    assert cli("sparsify s.gz -o out.tsv --no-buffer --json").json["updates"] == len(u) + gone.sum()
    assert cli("check --json", data / "107.edges.gz", "out.tsv").json["error"] <= 0.5


@pytest.mark.slow
def test_demo(cli):
    facts = cli("demo --json").json
    peeled, tested, uniform = facts["results"]
    assert facts["updates"] > 2_000_000 and uniform["edges"] == peeled["edges"]
    assert max(peeled["error"], tested["error"]) <= 0.5 < uniform["error"]
    assert peeled["bridge"] == tested["bridge"] == 1


@pytest.mark.parametrize("family", FAMILIES)
def test_generate_then_sparsify_then_check(cli, family):
    made = cli(f"generate {family} --vertices 300 --churn 0.5 -o s.txt.gz --json").json
    cli(f"generate {family} --vertices 300 -o plain.txt")
    assert cli("sparsify s.txt.gz -o out.npz --no-buffer --vertices 300 --json").json["updates"] == made["updates"]
    assert cli("check plain.txt out.npz --vertices 300 --json").json["error"] <= 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        *(
            f"--method {m}"
            for m in (
                "heavy-hitter",
                "cut",
                "oversampled",
                "resparsify",
                "online",
                "merge-reduce",
                "online-merge-reduce",
            )
        ),
        "--window 99999",
        "--robust",
        "--memory 300kB --no-buffer",
        "--sampling-bits nisan --no-buffer",
    ],
)
def test_every_method_directly_and_through_a_saved_summary(cli, flags):
    cli("generate random --vertices 150 --density 0.9 -o g.txt")
    assert cli(f"sparsify g.txt -o direct.tsv {flags}").status == cli(f"sketch g.txt -o g.sketch {flags}").status == 0
    assert cli("sparsify g.sketch -o saved.tsv").status == 0
    assert Path("direct.tsv").read_text() == Path("saved.tsv").read_text()
    assert cli("check g.txt saved.tsv --json").json["error"] <= 0.5
    assert cli("info g.sketch --json").json["vertices"] == 150


def test_shards_share_names_merge_and_subtract(cli):
    Path("a.txt").write_text("ann bob 2\nbob cy 1\n")
    Path("b.txt").write_text("- bob cy 1\n+ cy dee 4\n")
    for name in "ab":
        cli(f"sketch {name}.txt -o {name}.sketch --weight-range 1 4")
    refused = cli("merge a.sketch b.sketch -o c.sketch")
    assert refused.status == 2 and "vertex names differ" in refused.err
    assert "--names names.txt --weight-range 1.0 4.0" in cli("names a.txt b.txt -o names.txt").out
    for name in "ab":
        cli(f"sketch {name}.txt -o {name}.sketch --weight-range 1 4 --names names.txt")
    assert cli("merge a.sketch b.sketch -o c.sketch --json").json["updates"] == 4
    assert cli("sparsify c.sketch -o -").out.splitlines()[2:] == ["ann\tbob\t2", "cy\tdee\t4"]
    cli("merge c.sketch --minus b.sketch -o d.sketch")
    assert gs.load("d.sketch") == gs.load("a.sketch")
    cli("merge d.sketch --minus a.sketch -o empty.sketch")
    assert cli("sparsify empty.sketch empty.sketch -o e.tsv --json").json["edges"] == 0


def test_answers_come_under_the_inputs_names(cli):
    Path("g.txt").write_text("a b 4\nb c 4\na c 4\nc d 1\nd e 4\ne f 4\nd f 4\n")
    Path("b.tsv").write_text("vertex\tone\ttwo\nc\t1\t2\nd\t-1\t-2\n")
    Path("pairs.csv").write_text("c,d\na,b\n")
    assert cli("resistance g.txt c d a b --json").json["resistance"] == pytest.approx([1, 1 / 6])
    assert cli("resistance g.txt --pairs pairs.csv").out.splitlines()[1].startswith("c\td\t")
    assert np.allclose(cli("solve g.txt b.tsv --json").json["x"], np.repeat([[0.5, 1], [-0.5, -1]], 3, axis=0))
    assert cli("clusters g.txt -k 2").out.split()[3:] == list("a0b0c0d1e1f1")
    assert np.shape(cli("embed g.txt -k 3 --json").json["embedding"]) == (6, 3)
    cut = cli("mincut g.txt -o side.tsv --json").json
    assert cut["value"] == 1 == float(cli("cut g.txt --side side.tsv").out) and cut["side"] in (
        list("abc"),
        list("def"),
    )
    assert cli("mincut g.txt --method sketch --json").json["value"] == 1 == float(cli("cut g.txt a b c").out)
    assert cli("sparsify g.txt -o forest.tsv --method connectivity --json").json["edges"] == 5
    assert (
        cli("sparsify g.txt -o b.csv --method bss --plot p.svg").status == 0
        and "spectral error" in Path("p.svg").read_text()
    )
    Path("b.tsv").write_text("c 1\n")
    assert "no solution" in cli("solve g.txt b.tsv").err and "'z' is not in g.txt" in cli("cut g.txt z").err
    Path("apart.txt").write_text("0 1 1\n1 2 1\n3 4 2\n")
    assert cli("resistance apart.txt 0 2 0 3 --json").json["resistance"] == pytest.approx([2, np.inf])


def test_rows(cli):
    np.save("d.npy", np.eye(3))
    Path("u.txt").write_text("0\n+ 1\n2\n- 0\n")
    cli("rows u.txt --dictionary d.npy -o r.sketch")
    assert cli("rows r.sketch r.sketch -o -").out.split()[3:] == ["1", "2", "2", "2"]


@pytest.mark.parametrize(
    "line",
    [
        "sparsify missing.txt -o out.tsv",
        "sparsify nowhere/ -o out.tsv",
        "sparsify g.txt -o out.xyz",
        "sparsify g.txt -o no/folder.tsv",
        "sparsify g.txt -o g.txt",
        "sparsify g.txt -o out.tsv --epsilon 2",
        "sparsify g.txt -o out.tsv --method fast",
        "sparsify g.txt -o out.tsv --method online --window 3",
        "sparsify g.txt -o out.tsv --backend tpu",
        "sparsify g.txt -o out.tsv --columns a,b",
        "sparsify g.txt -o out.tsv --memory lots",
        "sparsify g.txt",
        "merge g.txt g.txt -o s",
        "generate tree -o out.txt",
        "info missing.sketch",
    ],
)
def test_bad_usage_is_status_2_with_no_output(cli, line):
    Path("g.txt").write_text("0 1\n")
    run = cli(line)
    assert run.status == 2 and "rror" in run.err and "Traceback" not in run.err and os.listdir() == ["g.txt"]


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--vertices 200", "--vertices 200 --weight-range 1 1"])
@pytest.mark.parametrize("binary", ["", "--binary"])
def test_standard_input_and_quiet_in_a_pipe(tmp_path, flags, binary):
    command = " ".join(COMMAND)
    line = f"{command} generate barbell -n 200 --churn 1 -o - {binary} | {command} sparsify - -o - {flags}"
    done = subprocess.run(line, shell=True, capture_output=True, cwd=tmp_path)
    (tmp_path / "out.tsv").write_bytes(done.stdout)
    assert (done.returncode, done.stderr) == (0, b"")
    assert gs.spectral_error(gs.gallery.barbell(200).graph(), gs.read_graph(tmp_path / "out.tsv")) <= 0.5


@pytest.mark.slow
def test_pausing_a_pipe_loses_no_bytes():
    command = [*COMMAND, "generate", "random", "-n", "600", "--binary", "-o", "-"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, env={**os.environ, "PYTHONUNBUFFERED": "1"})
    data = process.stdout.read(1000)  # it is now blocked in the middle of a large write
    process.send_signal(signal.SIGSTOP)
    os.waitpid(process.pid, os.WUNTRACED)
    process.send_signal(signal.SIGCONT)
    data += process.stdout.read()
    assert process.wait() == 0 and len(data) == 12 + 9 * int.from_bytes(data[4:12], "little")


def test_with_vertices_and_weight_range_the_input_is_read_once(cli, monkeypatch):
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_text, args=("0 1 2\n1 2 3\n",), daemon=True).start()
    monkeypatch.setattr("tempfile.NamedTemporaryFile", None)
    assert cli("sparsify pipe -o out.tsv --vertices 3 --weight-range 1 3 --json").json["edges"] == 2


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(cli):
    cli("generate random -n 500 -o g.txt")
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "TTY_COMPATIBLE": "1"}
    process = subprocess.Popen(
        [*COMMAND, "sparsify", "g.txt", "-o", "out.tsv"], stderr=theirs, stdout=subprocess.DEVNULL, env=environment
    )
    os.close(theirs)
    shown = b""
    with pytest.raises(OSError):  # how a terminal says that its program has ended
        while True:
            shown += os.read(ours, 4096)
    assert process.wait() == 0 and all(word in shown for word in (b"reading", b"resistances", b"left"))


@pytest.mark.slow
def test_help_has_examples_and_loads_no_numerics(cli):
    for command in app.registered_commands:
        assert f"Example: gpusketch {command.callback.__name__}" in " ".join(
            cli(f"{command.callback.__name__} --help").out.split()
        )
    script = "import sys, gpusketch.cli; print({'numpy', 'scipy', 'pyarrow', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.slow
def test_doctor(cli):
    report = {row["backend"]: row for row in cli("doctor --json").json["backends"]}
    for name, row in report.items():
        missing = isinstance(backends.probe(name), backends.Unavailable)
        assert row["status"] == ("missing" if missing else "ok") and (
            ";" in row["detail"] if missing else row["updates_per_second"]
        )


@pytest.mark.slow
def test_without_the_extension_auto_takes_numpy_and_says_so(tmp_path):
    (tmp_path / "g.txt").write_text("0 1\n")
    script = (
        "import sys; sys.modules['gpusketch.backends._native'] = sys.modules['cupy'] = None; import "
        "gpusketch.cli as c; c.main()"
    )
    command = [sys.executable, "-c", script, "sparsify", "g.txt", "-o", "out.tsv"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert "numpy backend" in done.stdout and "slower NumPy backend" in done.stderr
    assert subprocess.run([*command, "--backend", "native"], capture_output=True, cwd=tmp_path).returncode == 2
