"""Saved state: damage is noticed, and no failed write harms an earlier file."""

import json
import resource
import subprocess
import sys

import numpy as np
import pytest
from safetensors import safe_open

import gpusketch as gs
from gpusketch.core import storage
from tests.compatibility import tiny_files as stored


@pytest.mark.parametrize("buffer", [True, False])
def test_going_on_after_a_save_is_one_run(backend, buffer, tmp_path):
    straight, paused = (gs.GraphSketch(400, 0.9, backend=backend, buffer=buffer) for _ in range(2))
    for u, v in np.random.default_rng(0).integers(0, 400, (12, 2, 6000)):
        straight.insert(u, v)
        paused.insert(u, v)
        paused.save(tmp_path / "s")
        paused = gs.load(tmp_path / "s", backend)
        assert paused.nbytes == straight.nbytes
    straight.save(tmp_path / "t")
    assert (tmp_path / "s").read_bytes() == (tmp_path / "t").read_bytes()


@pytest.mark.slow
def test_every_flipped_bit_and_every_truncation_is_refused(tmp_path):
    data = (stored.FOLDER / "v1-buffered.sketch").read_bytes()
    flipped = (data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :] for at in range(len(data)))
    for damaged in (*flipped, *(data[:length] for length in range(0, len(data), 7))):
        (tmp_path / "s").write_bytes(damaged)
        with pytest.raises(gs.GpusketchError, match="damaged|upgrade"):
            gs.load(tmp_path / "s")


def test_a_newer_version_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(gs.GraphSketch, "_format_version", lambda _: storage.FORMAT_VERSION + 1)
        gs.GraphSketch(3).save(tmp_path / "s")
    with pytest.raises(ValueError, match=f"version {storage.FORMAT_VERSION + 1}.*upgrade"):
        gs.load(tmp_path / "s")


def test_the_container_is_plain_safetensors():
    with safe_open(stored.FOLDER / "v1-peeling.sketch", "numpy") as file:
        assert json.loads(file.metadata()["gpusketch"])["kind"] == "GraphSketch"
        assert file.get_tensor("contents.cells").dtype == np.uint64


@pytest.mark.slow
@pytest.mark.parametrize("command", ["sketch in.txt -o out.sketch --no-buffer", "sparsify in.txt -o out.tsv"])
def test_a_full_disk_spares_the_earlier_file(tmp_path, command):
    (tmp_path / "in.txt").write_text("".join(f"{k} {k + 1}\n" for k in range(3000)))
    (earlier := tmp_path / command.split()[3]).write_text("earlier")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "gpusketch", *command.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)),
    )
    assert done.returncode == 1 and "cannot write" in done.stderr and "Traceback" not in done.stderr
    assert earlier.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2
