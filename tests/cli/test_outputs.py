"""Tables of answers, damaged outputs, and stopping."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

import gpusketch as gs
from tests.io.support import edges_of, write

READERS = {
    "x.csv": pd.read_csv,
    "x.csv.gz": pd.read_csv,
    "x.parquet": pd.read_parquet,
    "x.json": pd.read_json,
    "x.tsv.xz": lambda name: pd.read_csv(name, sep="\t"),
}


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("command", ["clusters", "components"])
def test_an_answer_has_its_suffixs_format(cli, command, name):
    assert cli(f"{command} {write('a.txt', '=1+1 b / c d')} -o {name}").status == 0
    table = READERS[name](name)
    assert table.iloc[:, 0].tolist() == ["'=1+1" if "csv" in name else "=1+1", "b", "c", "d"]
    labels = table.iloc[:, 1].tolist()
    assert labels[0] == labels[1] != labels[2] == labels[3]


def test_a_suffix_that_no_table_has_is_refused(cli):
    assert "cannot be written as .npz" in cli(f"clusters {write('a.txt', 'a b')} -o x.npz").err


@pytest.mark.parametrize(
    "command",
    [
        "sparsify a.txt --names side.txt",
        "sketch a.txt --names side.txt",
        "components a.txt --names side.txt",
        "mincut a.txt --names side.txt",
        "names a.txt --names side.txt",
        "embed a.txt --names side.txt",
        "resistance a.txt --pairs side.txt",
        "solve a.txt side.txt",
    ],
)
def test_a_side_input_is_not_overwritten(cli, command):
    write("a.txt", "a b")
    run = cli(f"{command} -o {write('side.txt', 'a / b')}")
    assert run.status == 2 and "also an input" in run.err and Path("side.txt").read_text() == "a\nb\n"


@pytest.mark.slow
def test_a_dash_is_standard_output(cli):
    cli(f"sketch {write('a.txt', 'a b')} -o a.sketch")
    assert cli("names a.txt -o -").out == "a\nb\n"
    merged = subprocess.run([sys.executable, "-m", "gpusketch", "merge", "a.sketch", "-o", "-"], capture_output=True)
    Path("b.sketch").write_bytes(merged.stdout)
    assert gs.load("b.sketch") == gs.load("a.sketch") and not Path("-").exists()


@pytest.mark.parametrize("suffix", [".tsv", ".csv", ".parquet", ".graphml", ".mtx", ".npz"])
@pytest.mark.parametrize("count", [2, 600])
def test_line_ends_in_names_come_back(tmp_path, suffix, count):
    names = ["a\rb", "c\r\nd", *(f"e\r{k}" for k in range(count))]
    g = gs.Sparsifier(len(names), range(len(names) - 1), range(1, len(names)), names=names)
    gs.write_graph(g, tmp_path / f"a{suffix}")
    assert edges_of(gs.read_graph(tmp_path / f"a{suffix}")) == edges_of(g)


@pytest.mark.parametrize(
    "text, command",
    [("\x1b[2J b / b c / b c", "mincut a.txt"), ("- \x1b[2J b", "components a.txt"), ("a b", "cut a.txt \x1b[2J")],
)
def test_a_terminals_escapes_are_not_printed(cli, text, command):
    write("a.txt", text)
    run = cli(command)
    assert "\x1b" not in run.out + run.err and "\\x1b[2J" in run.out + run.err


@pytest.mark.parametrize("cut", [2, 40])
def test_our_own_list_cut_short_gets_a_warning(cli, cut):
    gs.write_graph(gs.Sparsifier(9, range(8), range(1, 9), [1.25] * 8), "a.tsv")
    assert gs.read_graph("a.tsv").report.warnings == []
    text = Path("a.tsv").read_text()
    Path("a.tsv").write_text(text[:-cut] if cut == 2 else text[: text.rindex("\n", 0, -cut) + 1])
    cli("sketch a.tsv -o a.sketch")
    for command in (
        "sparsify a.tsv -o b.tsv",
        "sparsify a.sketch -o b.tsv",
        "sparsify a.tsv -o b.tsv --keep 1",
        "embed a.tsv",
    ):
        run = cli(f"{command} --json")
        assert "cut short" in run.json["warnings"][0] and run.err.count("warning:") == 1, command


@pytest.mark.parametrize("name", ["a.tsv.zst", "a.parquet"])
def test_a_flipped_bit_is_found(tmp_path, name):
    g = gs.gallery.geometric(60).graph()
    gs.write_graph(g, tmp_path / name)
    whole = (tmp_path / name).read_bytes()
    for place in range(len(whole) // 2, len(whole) * 3 // 4, 97):
        (tmp_path / name).write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        try:
            assert gs.read_graph(tmp_path / name).weight.tolist() == g.weight.tolist()
        except gs.InputError as error:
            assert name in str(error)


def stopped(arguments, is_ready, stop, folder):
    command = [sys.executable, "-m", "gpusketch", *arguments.split()]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"TMPDIR": str(folder)}

    def hearing():  # a shell's background job ignores Ctrl-C
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, cwd=folder, env=environment, start_new_session=True, preexec_fn=hearing, **pipes
    ) as run:
        while not is_ready():
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.05)
        os.killpg(run.pid, stop)
        try:
            return run.wait(90), run.stderr.read()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


@pytest.mark.slow
@pytest.mark.parametrize("arguments", ["check - out.tsv", "generate random --vertices 200000 -o out.txt"])
def test_sigterm_leaves_no_temporary_file(tmp_path, arguments):
    def has_begun():
        return any(tmp_path.glob("gpusketch-*")) or any(tmp_path.glob(".*/data"))

    status, said = stopped(arguments, has_begun, signal.SIGTERM, tmp_path)
    assert status == 1 and said.startswith("error: interrupted") and said.count("\n") == 1
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("stop, seconds", [(signal.SIGINT, 0), (signal.SIGINT, 4), (signal.SIGTERM, 4)])
def test_stopping_workers_takes_one_line(tmp_path, stop, seconds):
    def is_working():
        if len(list(tmp_path.glob("dask-*/worker-*.dirlock"))) < 2:
            return False
        time.sleep(seconds)
        return True

    status, said = stopped(
        "sketch gen:random,vertices=60000,churn=9 -o a.sketch --workers 2", is_working, stop, tmp_path
    )
    assert status == 1 and said.startswith("error: interrupted") and said.count("\n") == 1
