"""Builds the CUDA source for the CPU, through shim.h."""

import ctypes
import functools
import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

HERE = Path(__file__).parent
CACHE = Path(tempfile.gettempdir()) / f"gpusketch-tests-{os.getuid()}"


def build(source, *flags, main=None):
    """The compiled file, kept between runs under a hash of all that goes into it."""
    if not shutil.which("g++"):
        pytest.skip("g++ is needed to run the CUDA kernels on the CPU")
    kernels = re.findall(r"(?m)^GS_KERNEL\((\w+),", source)
    cases = "".join(f'if (!strcmp(name, "{k}")) launch({k}, blocks, threads, workers, slots);\n' for k in kernels)
    text = (
        f'#include "shim.h"\n{source}\nextern "C" void launch_by_name(const char* name, unsigned blocks, '
        f"unsigned threads, unsigned workers, const u64* slots) {{\n{cases}}}\n"
    )
    inputs = text + str(flags) + "".join(path.read_text() for path in (HERE / "shim.h", HERE / "replay.cpp"))
    target = CACHE / hashlib.sha256(inputs.encode()).hexdigest()[:20]
    if not target.exists():
        CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            (unit := Path(folder, "kernels.cpp")).write_text(text)
            files = [f'-DKERNELS="{unit}"', HERE / main] if main else [unit]
            subprocess.run(
                ["g++", "-std=c++17", "-pthread", f"-I{HERE}", *flags, *files, "-o", f"{folder}/out"], check=True
            )
            os.replace(f"{folder}/out", target)
    return target


@functools.cache
def library(source):
    return ctypes.CDLL(str(build(source, "-O2", "-shared", "-fPIC")))
