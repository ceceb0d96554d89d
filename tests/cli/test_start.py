"""A small job is mostly its imports, so it must leave out the heavy ones that it does not use."""

import ctypes.util
import subprocess
import sys

import pytest

from gpusketch import backends

HEAVY = {"pyarrow", "scipy.sparse", "scipy.linalg", "scipy.special", "pandas", "rich", "matplotlib", "distributed"}
# The command, and then the names of all the modules that it imported.
SCRIPT = "import atexit, sys, gpusketch.cli; atexit.register(lambda: print(*sys.modules)); gpusketch.cli.main()"


def modules_after(script, *arguments):
    run = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return set(run.stdout.splitlines()[-1].split())


@pytest.mark.parametrize(
    "line",
    [
        "sparsify gen:random,vertices=100,density=0.5 -o h.npz",
        "sparsify s.bin -o h.npz",
        "sketch s.bin -o s.sketch",
        "components s.bin",
    ],
)
def test_a_small_job_leaves_out_the_heavy_modules(cli, line):
    assert cli("generate random -n 100 --density 0.5 --churn 0.25 -o s.bin").status == 0
    modules = modules_after(SCRIPT, *line.split(), "--backend", backends.host_backend().name)
    assert "numpy" in modules
    assert modules & HEAVY == set()


@pytest.mark.parametrize("has_driver", [False, True])
def test_auto_imports_cupy_only_where_there_is_a_driver(has_driver):
    pytest.importorskip("cupy")
    library = ctypes.util.find_library("c") if has_driver else "absent"  # any that loads will do
    script = (
        f"import sys; from gpusketch import backends; backends.DRIVER_LIBRARY = {library!r}; "
        "backends.get_backend('auto'); print(*sys.modules)"
    )
    assert ("cupy" in modules_after(script)) == has_driver
