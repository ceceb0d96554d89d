"""Small files, and the graphs that come of them."""

import re
import shlex
from pathlib import Path

from gpusketch.core.names import names_or_positions


def write(name, text):
    """A / ends a line."""
    Path(name).write_text("".join(line.strip(" ") + "\n" for line in text.split(" / ")), "utf-8")
    return name


def edges_of(g):
    labels = names_or_positions(g)
    return {"-".join(sorted((str(labels[u]), str(labels[v])))): w for u, v, w in zip(g.u, g.v, g.weight, strict=True)}


def written_edges(path):
    rows = [line.split("\t") for line in Path(path).read_text("utf-8").splitlines() if not line.startswith("#")]
    return {"-".join(sorted(row[:2])): float(row[2]) for row in rows}


def cures_in(message):
    """The flags that a message suggests with a value, or that need none, in order."""
    flags = r"--(?:no-)?header\b|--(?:columns|weight|format|decimal|negative|both-ways|encoding) (?:'[^']*'|[\w,-]*\w)"
    found = [shlex.split(cure) for cure in re.findall(flags, message)]
    return [cure for cure in found if cure[-1] not in ("and", "or")]
