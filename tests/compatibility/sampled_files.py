"""Stored files that exercise the format: counters, sampled levels, filters, a part-filled buffer and checkpoints.

Each holds the first part of a stream. They are packed with xz, since a sketch with counters is mostly zeros.
`python -m bench.release tests/compatibility/sampled_files.py` writes those that are missing, with the released commit.
The streams must never change, so they are made here, by integer arithmetic alone.
"""

import json
import lzma
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from safetensors import safe_open

import gpusketch as gs

FOLDER = Path(__file__).parents[1] / "stored" / "sampled"
STORED_SHARE = 0.7  # of each stream
COUNTED_VERTICES = 2300  # at an ε of 0.9, a sketch has counters past 2,119


def scrambled(count):
    """An order of 0 .. count-1 that depends on no library's generator."""
    return np.argsort(np.arange(count) * 2654435761 % 2**32)


def clique(size, heaviest=None, spacing=1):
    u, v = np.triu_indices(size, 1)
    order = scrambled(len(u))
    weight = np.ones(len(u)) if heaviest is None else 1.0 + (7 * u + 3 * v) % heaviest
    return spacing * u[order], spacing * v[order], weight[order]


def repeated(columns, times):
    return tuple(np.tile(column, times) for column in columns)


def fading(size):
    """A clique with a path hanging on it, where weights fall by a factor of 8 with each of 4 steps."""
    u, v, _ = clique(size)
    u, v = np.r_[size - 1, size, u], np.r_[size, size + 1, v]
    return u, v, 8.0 ** -((u * v + u) % 4 * (v < size))


def core_with_fringe(size, weights=(1,), heavy=0):
    """A clique that is dense enough for rows, and 100 vertices of degree 3 that hang on it and stay listed.

    The clique's edges take the `weights`, and eight times those among its first `heavy` vertices.
    """
    u, v = np.triu_indices(size, 1)
    weight = np.array(weights, float)[(u * v + u + v) % 101 % len(weights)] * np.where(v < heavy, 8, 1)
    spoke = np.arange(300)
    u = np.r_[u, 7 * spoke % size]
    v = np.r_[v, size + spoke // 3]
    weight = np.r_[weight, np.full(len(spoke), max(weights))]
    order = scrambled(len(u))
    spacing = COUNTED_VERTICES // (size + 100)
    return spacing * u[order], spacing * v[order], weight[order]


def triples(size):
    members = np.array([(a, b, c) for a in range(size) for b in range(a) for c in range(b)])
    return (members[scrambled(len(members))],)


def dictionary():
    return ((np.arange(1200) ** 2 * 37 % 101 - 50) / 16).reshape(600, 2)


@dataclass
class Case:
    make: Callable
    columns: tuple  # the arguments of `insert`, for the whole stream
    deletes: bool = False

    def steps(self, start=0.0, stop=1.0):
        """A part of the stream in several batches: the sign of each, and the places of its items in the columns."""
        length = len(self.columns[0])
        for part in np.array_split(np.arange(int(start * length), int(stop * length)), 5):
            yield 1, part
            if self.deletes:  # one item in 20, from half as far along, so the later part deletes from the stored one
                yield -1, part[part % 20 == 0] // 2

    def fed(self, summary, start=0.0, stop=1.0):
        """The summary, after a part of the stream."""
        for sign, places in self.steps(start, stop):
            self.apply(summary, sign, places)
        return summary

    def apply(self, summary, sign, places):
        ids = {"event": places} if getattr(summary, "events", False) else {}
        change = summary.insert if sign > 0 else summary.delete
        change(*(column[places] for column in self.columns), **ids)

    def updates(self, stop=1.0):
        return sum(len(places) for _, places in self.steps(stop=stop))

    def remaining(self, stop=1.0):
        """The places of the items that are there at that point."""
        copies = np.zeros(len(self.columns[0]), int)
        for sign, places in self.steps(stop=stop):
            copies[places] += sign
        return np.flatnonzero(copies)


def _case(kind, columns, *arguments, deletes=False, **options):
    return Case(lambda backend="auto": kind(*arguments, **options, seed=7, backend=backend), columns, deletes)


def _three_parts(columns, **options):
    return _case(gs.GraphSketch, columns, COUNTED_VERTICES, 0.9, deletes=True, **options)


LINEAR = {
    "counters": _case(gs.GraphSketch, clique(90, spacing=25), 2300, 0.95, buffer=False),
    "weighted-counters": _case(gs.GraphSketch, clique(50, 11, 45), 2300, 0.95, weight_range=(1, 11), buffer=False),
    "levels": _case(gs.GraphSketch, clique(90, 3), 90, 0.9, weight_range=(1, 3), buffer=False),
    "heavy-hitter-levels": _case(gs.GraphSketch, clique(50), 50, 0.9, decoder="heavy-hitter", buffer=False),
    "weighted-buffer": _case(gs.GraphSketch, clique(130, 5), 400, 0.9, weight_range=(1, 5)),
    "cut-levels": _case(gs.CutSketch, clique(90), 90, 0.9, buffer=False),
    "connectivity-levels": _case(gs.ConnectivitySketch, clique(70), 70, 3, buffer=False),
    "row-levels": _case(gs.RowSketch, (scrambled(600),), dictionary(), 0.9),
}
SINCE_VERSION_2 = {
    "mixed-rows": _case(gs.GraphSketch, clique(330, spacing=2), 700, 0.95),
    "mixed-counters": _case(gs.GraphSketch, repeated(clique(170, spacing=13), 12), 2300, 0.95, events=True),
    "events": _case(gs.GraphSketch, repeated(clique(60, 3), 30), 60, 0.9, weight_range=(1, 3), events=True),
    "floor": _case(gs.GraphSketch, fading(400), 500, 0.9, floor=0.1),
}
# Each of these holds rows, a list and heavy-hitter counters together.
THREE_PARTS = {
    "three-parts": _three_parts(core_with_fringe(440)),
    "three-parts-weighted": _three_parts(core_with_fringe(380, (1, 1.3, 1.7), heavy=220), weight_range=(1, 14)),
    "three-parts-events": _three_parts(repeated(core_with_fringe(270), 3), events=True),
    "three-parts-floor": _three_parts(core_with_fringe(470, (0.03, 0.3, 0.7, 0.9, 5)), floor=0.5),
}
SINCE_VERSION_2 |= THREE_PARTS
LINEAR |= SINCE_VERSION_2
INSERTION = {
    "online": _case(gs.InsertionSparsifier, clique(70, 3), 70, 0.9, method="online"),
    "tree": _case(gs.InsertionSparsifier, clique(90, 3), 90, 0.9, method="online-merge-reduce"),
    "window-sample": _case(gs.WindowSparsifier, clique(70, 3), 70, 10_000, 0.9),
    "min-cut-sample": _case(gs.MinCutSketch, clique(120), 120, 0.5),
    "hypergraph-sample": _case(gs.HypergraphSparsifier, triples(22), 22, 0.9),
}
CASES = LINEAR | INSERTION

# The flags of each stored checkpoint, and whether its input lists every edge both ways.
CHECKPOINTS = {"scanned": ("--no-buffer --epsilon 0.9", False), "both-ways": ("--epsilon 0.9", True)}
THREE_PARTS_FLAGS = f"--vertices {COUNTED_VERTICES} --weight-range 1 1 --epsilon 0.9 --seed 7"
INPUT_TIME = 10**9  # a checkpoint knows a file that is read only once by its size and its time
_STOP_AT_THE_FIRST_CHECKPOINT = """
import os, gpusketch.cli
replace = os.replace
os.replace = lambda *paths: (replace(*paths), os._exit(0))
gpusketch.cli.main()
"""


def write_checkpoint_input(path, both_ways):
    """A clique of named vertices that comes and goes often enough to fill two of the reader's blocks, and stays."""
    u, v, _ = clique(60)
    arcs = list(zip(u, v, strict=True)) + (list(zip(v, u, strict=True)) if both_ways else [])
    inserted, deleted = ("".join(f"{sign} vertex-{a} vertex-{b}\n" for a, b in arcs) for sign in "+-")
    path.write_text((inserted + deleted) * (2_500_000 // len(inserted)) + inserted)


def write_three_parts_input(path):
    """The stream of that name. Before its last part, some edges go and come back until a block of text is full."""
    case = THREE_PARTS["three-parts"]
    u, v, _ = case.columns
    restless = case.remaining(STORED_SHARE)[::50]
    steps = [*case.steps(stop=STORED_SHARE), *[(-1, restless), (1, restless)] * 130, *case.steps(start=STORED_SHARE)]
    with path.open("w") as file:
        for sign, places in steps:
            ends = zip(u[places].tolist(), v[places].tolist(), strict=True)
            file.writelines(f"{'+' if sign > 0 else '-'} {a} {b}\n" for a, b in ends)
    os.utime(path, (INPUT_TIME, INPUT_TIME))


def _store(name, path):
    with safe_open(path, "numpy") as file:
        version = json.loads(file.metadata()["gpusketch"])["version"]
    target = FOLDER / f"v{version}-{name}.xz"
    if not target.exists():
        target.write_bytes(lzma.compress(path.read_bytes()))


def _store_checkpoint(name, flags, folder):
    arguments = f"sketch in.txt -o {name} --checkpoint-every 0 {flags}".split()
    subprocess.run([sys.executable, "-c", _STOP_AT_THE_FIRST_CHECKPOINT, *arguments], cwd=folder, check=True)
    _store(f"{name}.checkpoint", folder / f"{name}.checkpoint")


def write_missing():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, case in CASES.items():
            case.fed(case.make(), stop=STORED_SHARE).save(folder / "saved")
            _store(f"{name}.sketch", folder / "saved")
        for name, (flags, both_ways) in CHECKPOINTS.items():
            write_checkpoint_input(folder / "in.txt", both_ways)
            _store_checkpoint(name, flags, folder)
        write_three_parts_input(folder / "in.txt")
        _store_checkpoint("three-parts", THREE_PARTS_FLAGS, folder)


if __name__ == "__main__":
    write_missing()
