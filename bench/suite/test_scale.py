"""A stream too long to keep, judged without the library's own check."""

import subprocess
import sys

import numpy as np
import pytest

import gpusketch as gs
from bench.measure import once, start_command
from gpusketch.io.formats.graph import zeppelin


@pytest.mark.long
def test_a_billion_updates(benchmark, record, guard, tmp_path):
    """The stream is piped from `generate` to `sparsify`; cuts and quadratic forms are summed as it passes."""
    n, rng = 65_536, np.random.default_rng(0)
    block = np.arange(n) // (n // 4)
    sides = [
        block < 1,
        block < 2,
        block < 3,
        block == 1,
        block == 2,
        np.arange(n) == 5,
        np.arange(n) < 100,
        rng.random(n) < 0.5,
    ]
    masks = np.packbits(sides, axis=0, bitorder="little")[0]
    forms = (rng.normal(size=n) + 1j * (block + 1e-4 * rng.normal(size=n))).astype(np.complex64)
    crossings, energies = np.zeros(512), np.zeros(2)

    def run():
        flags = f"generate blocks -n {n} --density 0.94 --churn 0.5 --binary -o -"
        source = subprocess.Popen([sys.executable, "-m", "gpusketch", *flags.split()], stdout=subprocess.PIPE)
        command = start_command("sparsify", "-", "-o", tmp_path / "h.tsv", "--json", stdin=subprocess.PIPE)
        command.stdin.write(source.stdout.read(zeppelin.HEADER.size))
        while data := source.stdout.read(zeppelin.RECORD.itemsize << 16):
            command.stdin.write(data)
            records = np.frombuffer(data, zeppelin.RECORD)
            u, v, deleted = records["u"].astype(np.intp), records["v"].astype(np.intp), records["kind"].astype(np.intp)
            crossings[:] += np.bincount(deleted << 8 | masks.take(u) ^ masks.take(v), minlength=512)
            gaps = (forms.take(u) - forms.take(v)).view(np.float32).reshape(-1, 2)
            energies[:] += (1.0 - 2 * deleted) @ (gaps * gaps).astype(np.float64)
        assert source.wait() == 0
        return command.finish()

    ours = once(benchmark, run)
    facts, h = ours.facts, gs.read_graph(tmp_path / "h.tsv", vertices=n)
    cuts = [(crossings[:256] - crossings[256:]) @ (np.arange(256) >> bit & 1) for bit in range(8)]
    found = [h.cut(side) for side in sides] + [h.weight @ (x[h.u] - x[h.v]) ** 2 for x in (forms.real, forms.imag)]
    worst = float(np.abs(np.array(found) / [*cuts, *energies] - 1).max())
    record(updates=facts["updates"], edges=facts["edges"], peak_gb=ours.peak_gb, seconds=ours.seconds, worst_form=worst)
    guard("resident for a billion updates", 1e9 * ours.peak_gb / gs.GraphSketch.cost(n))
    assert facts["updates"] >= 10**9 and not facts["warnings"] and cuts[1] == 1 and worst <= 0.5
