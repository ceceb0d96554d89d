"""Runs mypy on a user's script, against whichever gpusketch this interpreter has installed."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

SCRIPT = """
import gpusketch as gs

h = gs.GraphSketch(4).sparsify()
total: float = h.resistance(0, 1) + h.cut([0]) + h.min_cut().value
h.resistence(0, 1)  # wrong
gs.summarise("a.txt").sparsify().report.warnigs  # wrong
gs.summarise("a.txt", gs.MinCutSketch, columns="source,target").min_cut().value
gs.summarise("a.txt", lambda reader: gs.WindowSparsifier(reader.n, 5)).sparsify(last=2).clustres(2)  # wrong
gs.read_graph("a.txt", colums="source,target")  # wrong
gs.gallery.path(3).graph().laplacian()
gs.GrapSketch(4)  # wrong
try:
    for batch in gs.EdgeReader("a.txt"):
        batch.weights  # wrong
except gs.InputError:
    pass
"""


def check(folder, environment=None):
    Path(folder, "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "script.py"]
    output = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True).stdout
    flagged = {int(line) for line in re.findall(r"(?m)^script.py:(\d+): error", output)}
    assert flagged == {at for at, line in enumerate(SCRIPT.split("\n"), 1) if line.endswith("# wrong")}, output
    return output


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(check(scratch))
