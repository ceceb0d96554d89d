"""A stop while a pipe pauses saves what has arrived, and a resume is promised only if there is one."""

import gzip
import io
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gpusketch as gs
from gpusketch.core import storage
from gpusketch.io import inputs
from gpusketch.io.writers import write_stream
from gpusketch.pipeline import both_ways

N = 100
U, V = np.triu_indices(N, 1)
LINES = [f"{u} {v}\n".encode() for u, v in zip(U, V, strict=True)]
TEXT = b"".join(LINES)
SKETCH = f"sketch - --vertices {N} --checkpoint-every 1"


class Pipe(io.RawIOBase):
    """It gives its bytes, and then ends. Or it pauses, until Ctrl-C comes."""

    def __init__(self, data, pauses):
        self.data = io.BytesIO(data)
        self.pauses = pauses

    def readable(self):
        return True

    def readinto(self, buffer):
        count = self.data.readinto(buffer)
        if self.pauses and not count:
            raise KeyboardInterrupt
        return count


@pytest.fixture
def send(monkeypatch, tmp_path):
    """Sets what standard input gives."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(fileno=lambda: 0))

    def send(data, pauses=False):
        def open_pipe(source, *arguments, **keywords):
            if isinstance(source, int):
                return io.BufferedReader(Pipe(data, pauses))
            return open(source, *arguments, **keywords)

        monkeypatch.setattr(inputs, "open", open_pipe, raising=False)

    return send


@pytest.fixture(params=["one block", "many blocks"])
def blocks(request, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr(inputs, "BLOCK_BYTES", 2**12)
        monkeypatch.setattr(both_ways, "HELD_UPDATES", 0)


def stop_and_resume(cli, send, line, arrived, whole):
    """Gives the checkpoint, once the resumed run has matched an uninterrupted one."""
    send(arrived, pauses=True)
    stopped = cli(f"{line} -o s")
    assert stopped.status == 1 and "--resume" in stopped.err
    checkpoint = gs.load("s.checkpoint")
    send(whole)
    assert cli(f"{line} -o s --resume").status == 0 and cli(f"{line} -o straight").status == 0
    assert Path("s").read_bytes() == Path("straight").read_bytes()
    return checkpoint


@pytest.mark.parametrize("flags", ["", "--weight-range 1 1 --both-ways add", "--events", "--method resparsify"])
@pytest.mark.parametrize("lines", [3, 3000])
def test_every_whole_line_is_saved(cli, send, blocks, flags, lines):
    cut_in_a_line = b"".join(LINES[: lines + 1])[:-2]
    checkpoint = stop_and_resume(cli, send, f"{SKETCH} {flags}", cut_in_a_line, TEXT)
    h = checkpoint.sparsify()
    assert checkpoint.updates == lines and (h.u.tolist(), h.v.tolist()) == (U[:lines].tolist(), V[:lines].tolist())


@pytest.mark.parametrize("flags", ["--weight-range 1 1 --both-ways add --no-buffer", "--method resparsify"])
def test_a_release_that_would_lose_the_tail_refuses_the_checkpoint(cli, send, flags):
    send(TEXT, pauses=True)
    cli(f"{SKETCH} {flags} -o stopped")
    send(TEXT)
    cli(f"{SKETCH} {flags} -o whole")
    assert [storage.read_state(Path(name))["version"] for name in ("stopped.checkpoint", "whole")] == [3, 1]


def test_a_binary_stream_is_saved_up_to_its_last_whole_record(cli, send):
    write_stream("g.bin", N, lambda: [gs.Batch(U, V, np.ones(len(U)), None)], binary=True, signed=False)
    whole = Path("g.bin").read_bytes()
    assert stop_and_resume(cli, send, "sketch -", whole[:-5], whole).updates == len(U) - 1


def test_a_compressed_pipe_is_saved(cli, send):
    packed = io.BytesIO()
    with gzip.open(packed, "wb") as packer:
        packer.write(b"".join(LINES[:3000]))
        packer.flush()
        arrived = packed.getvalue()
        packer.write(b"".join(LINES[3000:]))
    assert stop_and_resume(cli, send, f"{SKETCH} --weight-range 1 1", arrived, packed.getvalue()).updates == 3000


def test_hyperedges_are_saved(cli, send):
    whole = b"0 1 2\n1 2 3\n0 3\n"
    checkpoint = stop_and_resume(cli, send, "sketch - --format hyperedges --vertices 4", whole[:-2], whole)
    assert checkpoint.sparsify().hyperedges == [(0, 1, 2), (1, 2, 3)]


def test_rows_are_saved(send):
    send(b"0\n2\n1", pauses=True)
    with pytest.raises(KeyboardInterrupt):
        gs.summarise("-", lambda _: gs.RowSketch(np.eye(3)), rows=3, save_as="s")
    assert gs.load("s.checkpoint").sparsify().rows.tolist() == [0, 2]


def test_a_stop_does_not_settle_the_both_ways_rule(cli, send):
    whole = b"0 1\n1 0\n1 2\n2 1\n"
    stop_and_resume(cli, send, SKETCH, whole[:12], whole)
    assert gs.load("s").sparsify().weight.tolist() == [1, 1]


def test_a_generators_batches_are_saved(send):
    batches = [([0], [1], 1, None), ([1], [2], 1, None)]

    def pausing():
        yield batches[0]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gs.summarise(pausing(), vertices=3, save_as="s")
    assert gs.load("s.checkpoint").updates == 1
    assert gs.summarise(iter(batches), vertices=3, save_as="s", resume=True).updates == 2


@pytest.mark.parametrize("sent", [LINES[3000:], LINES[:2999]], ids=["only the rest", "too little"])
def test_a_resumed_pipe_must_repeat_all_that_had_arrived(cli, send, blocks, sent):
    send(b"".join(LINES[:3000]), pauses=True)
    cli(f"{SKETCH} -o s")
    send(b"".join(sent))
    refused = cli(f"{SKETCH} -o s --resume")
    assert refused.status == 2 and "has changed" in refused.err and gs.load("s.checkpoint").updates == 3000


def test_a_second_stop_never_saves_less(cli, send, blocks):
    for lines, saved in ((3000, 3000), (10, 3000), (4000, 4000)):
        send(b"".join(LINES[:lines]), pauses=True)
        assert "--resume" in cli(f"{SKETCH} -o s --resume").err and gs.load("s.checkpoint").updates == saved


def test_a_checkpoint_that_is_saved_again_counts_its_tail_once(cli, send):
    send(b"".join(LINES[:3]), pauses=True)
    cli(f"{SKETCH} -o s")
    assert cli("merge s.checkpoint -o again").status == 0 and gs.load("again").updates == 3


@pytest.mark.parametrize(
    ("line", "arrived"),
    [(SKETCH, b""), (SKETCH, b"0 "), ("sketch -", TEXT), (f"sparsify - --vertices {N}", TEXT)],
    ids=["nothing", "no whole line", "copied for a scan", "another command"],
)
def test_no_resume_is_promised_without_a_checkpoint(cli, send, line, arrived):
    Path("s.tsv.checkpoint").write_text("another run's")
    send(arrived, pauses=True)
    stopped = cli(f"{line} -o s.tsv")
    assert stopped.status == 1 and "interrupted" in stopped.err and "resume" not in stopped.err
    assert [path.read_text() for path in Path().iterdir()] == ["another run's"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it asks Linux whether the process waits")
def test_sigterm_on_a_real_pipe(tmp_path):
    import psutil

    command = [sys.executable, "-m", "gpusketch", *SKETCH.split(), "-o", tmp_path / "s"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(TEXT * 4)  # more than a pipe holds, so this returns only once the command reads
        process.stdin.flush()
        while psutil.Process(process.pid).status() in (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP):
            time.sleep(0.01)
        process.terminate()
        assert b"--resume" in process.stderr.read()
    assert process.returncode == 1 and gs.load(tmp_path / "s.checkpoint").updates == 4 * len(LINES)
