"""The real files give what they gave in the release."""

import subprocess

import numpy as np
import pytest
from safetensors.numpy import load_file

import gpusketch as gs
from bench.measure import run_command
from bench.release import both_pythons
from bench.suite.graphs import reading_flags
from tests.support.families import REAL
from tests.support.judge import two_sided_error


@pytest.mark.parametrize("name", REAL)
def test_real_graphs_give_the_releases_tensors(data, tmp_path, name):
    for who, python in both_pythons().items():
        output = tmp_path / f"{who}.sketch"
        run_command("sketch", data / name, "--no-buffer", *reading_flags(name), "-o", output, python=python)
    ours, released = load_file(tmp_path / "ours.sketch"), load_file(tmp_path / "release.sketch")
    assert ours.keys() == released.keys()
    del ours["checksum"]  # it also covers the header, which may have gained optional keys
    assert [key for key in ours if not np.array_equal(ours[key], released[key])] == []
    g = gs.read_graph(data / name, **REAL[name])
    assert two_sided_error(g, gs.load(tmp_path / "ours.sketch").sparsify()) <= 0.5


DIGEST = """
import sys, zlib, gpusketch as gs
for path in sys.argv[1:]:
    is_hypergraph = any(word in path for word in (".hgr", ".json", "nverts", "simplices"))
    try:
        g = (gs.read_hypergraph if is_hypergraph else gs.read_graph)(path)
        edges = sorted(zip(g.hyperedges if is_hypergraph else zip(g.u.tolist(), g.v.tolist()), g.weight.tolist()))
        print(path, g.n, zlib.crc32(repr((edges, None if g.names is None else g.names.tolist())).encode()))
    except ValueError:
        print(path, "refused")
"""


def test_every_real_file_reads_as_before(data):
    paths = sorted(map(str, data.iterdir()))
    ours, release = (
        subprocess.run([*python, "-c", DIGEST, *paths], check=True, capture_output=True, text=True).stdout
        for python in both_pythons().values()
    )
    assert ours == release and ours.count("refused") < len(paths) / 2
