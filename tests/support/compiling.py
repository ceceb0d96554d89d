"""g++, with a cache that outlives a run."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

CACHE = Path(tempfile.gettempdir()) / f"gpusketch-tests-{os.getuid()}"


def compiled(text, *flags, language="c++", suffix=""):
    """The file that g++ makes of a text, which must include no file that can change."""
    if not shutil.which("g++"):
        pytest.skip("g++ is needed to run the CUDA kernels on the CPU")
    flags = [str(flag) for flag in flags]
    target = CACHE / (hashlib.sha256(f"{text}{flags}".encode()).hexdigest()[:20] + suffix)
    if not target.exists():
        CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            Path(folder, "unit").write_text(text)
            command = ["g++", *flags, "-x", language, f"{folder}/unit", "-o", f"{folder}/out"]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"g++ failed:\n{done.stderr[:3000]}")
            os.replace(f"{folder}/out", target)
    return target
