"""The released commit, installed from this repository's history, as the yardstick for speed.

`python -m bench.release SCRIPT [ARGUMENT ...]` runs a script, or `-m MODULE`, under it.
"""

import compileall
import functools
import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

COMMIT = "337d9a1"  # 0.2.0. With a new one, the rows against the release in suite/reached.py go back to 1
ROOT = Path(__file__).parents[1]
HOME = ROOT / "build" / f"release-{COMMIT}-{sys.implementation.cache_tag}"


def _environment(home, install):
    """The command line of an interpreter that has a `gpusketch` of its own, and our other packages."""
    python = home / "bin" / "python"
    borrowed = Path(sysconfig.get_path("purelib", vars={"base": str(home)})) / "borrowed.pth"
    if not borrowed.exists():
        venv.create(home, clear=True, symlinks=True)
        install([sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-deps"])
    compileall.compile_dir(ROOT / "gpusketch", quiet=1)  # as pip did for the other
    # With the same NumPy, SciPy and Arrow on both sides, a ratio measures gpusketch alone.
    borrowed.write_text(sysconfig.get_path("purelib") + "\n")
    return str(python), "-P"  # -P keeps a checkout in the working folder from shadowing it


def _install_release(pip):
    with tempfile.TemporaryDirectory() as source:
        archive = subprocess.run(["git", "-C", ROOT, "archive", COMMIT], capture_output=True)
        if archive.returncode:
            raise RuntimeError(f"this clone lacks commit {COMMIT}; run `git fetch --unshallow`")
        subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
        subprocess.run([*pip, source], check=True)


@functools.cache
def release_python():
    return _environment(HOME, _install_release)


def python_built_by(compiler, home):
    """With this tree as it is now."""
    return _environment(home, lambda pip: subprocess.run([*pip, ROOT], env=os.environ | {"CXX": compiler}, check=True))


def both_pythons():
    return {"ours": (sys.executable,), "release": release_python()}


if __name__ == "__main__":
    sys.exit(subprocess.run([*release_python(), *sys.argv[1:]]).returncode)
