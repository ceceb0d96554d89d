"""Compiling as CuPy would, with no GPU."""

import ctypes
import functools
import importlib.util
import os
import re
import shutil
from pathlib import Path

import pytest

from gpusketch.backends.kernel_source import OPTIONS

ARCHITECTURES = (75, 80, 86, 89, 90, 120)
ARCHITECTURES_OF_12 = (70, 80)  # a V100 has only CUDA 12


def needed(what):
    """Skips, except in CI, which installs these tools and must not pass without them."""
    (pytest.fail if os.environ.get("GPUSKETCH_STRICT") else pytest.skip)(f"{what} is not installed: see the `ci` extra")


def _from_wheels(pattern):
    spec = importlib.util.find_spec("nvidia")
    folders = spec.submodule_search_locations if spec else ()
    return next((path for folder in folders for path in Path(folder).glob(pattern)), None)


@functools.cache
def _nvrtc(version):
    return ctypes.CDLL(_from_wheels(f"*/lib/libnvrtc.so.{version}") or needed(f"NVRTC {version}"))


def compile_like_cupy(source, sm, *extra, version=13):
    """Whether it compiled, and the compiler's log. CuPy adds these options to ours."""
    nvrtc = _nvrtc(version)
    options = [*OPTIONS, "-ftz=true", f"-arch=sm_{sm}", "--device-as-default-execution-space", *extra]
    program = ctypes.c_void_p()
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernels.cu", 0, None, None)
    status = nvrtc.nvrtcCompileProgram(
        program, len(options), (ctypes.c_char_p * len(options))(*map(str.encode, options))
    )
    size = ctypes.c_size_t()
    nvrtc.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    log = ctypes.create_string_buffer(size.value)
    nvrtc.nvrtcGetProgramLog(program, log)
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    return status == 0, log.value.decode().strip()


def resources(source, sm, version=13):
    """Each kernel's registers, and its bytes of stack and spills, from ptxas -v. A warning is a failure."""
    compiled, log = compile_like_cupy(source, sm, "--ptxas-options=-v", "--no-cache", version=version)
    assert compiled and not re.search("warning(?!: Architectures prior)", log), log
    pattern = (
        r"Function properties for (\w+)\n.*?(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes "
        r"spill loads\n.*?Used (\d+) registers"
    )
    return {
        name: (int(registers), int(stack), int(stores) + int(loads))
        for name, stack, stores, loads, registers in re.findall(pattern, log)
    }


def find_nvcc():
    return shutil.which("nvcc") or _from_wheels("*/bin/nvcc") or needed("nvcc")
