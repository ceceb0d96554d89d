"""Compiling as CuPy would, with no GPU."""

import importlib.util
import os
import re
import shutil
from pathlib import Path

import pytest

from gpusketch.backends.kernel_source import OPTIONS

ARCHITECTURES = (75, 80, 86, 89, 90, 120)


def needed(what):
    """Skips, except in CI, which installs these tools and must not pass without them."""
    (pytest.fail if os.environ.get("GPUSKETCH_STRICT") else pytest.skip)(f"{what} is not installed: see the `ci` extra")


def require(module):
    try:
        return importlib.import_module(module)
    except ImportError:
        return needed(module)


def compile_like_cupy(source, sm, *extra):
    """Whether it compiled, and the compiler's log."""
    nvrtc, core = require("cuda.bindings.nvrtc"), require("cupy._core.core")
    options = [
        *core.assemble_cupy_compiler_options(OPTIONS),
        "-ftz=true",
        f"-arch=sm_{sm}",
        "--device-as-default-execution-space",
        *extra,
    ]
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernels.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])
    log = bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1])
    nvrtc.nvrtcGetProgramLog(program, log)
    nvrtc.nvrtcDestroyProgram(program)
    return status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log.decode().strip("\0\n ")


def resources(source, sm):
    """Each kernel's registers, and its bytes of stack and spills, from ptxas -v."""
    _, log = compile_like_cupy(source, sm, "--ptxas-options=-v", "--no-cache")
    pattern = (
        r"Function properties for (\w+)\n.*?(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes "
        r"spill loads\n.*?Used (\d+) registers"
    )
    return {
        name: (int(registers), int(stack), int(stores) + int(loads))
        for name, stack, stores, loads, registers in re.findall(pattern, log)
    }


def find_nvcc():
    spec = importlib.util.find_spec("nvidia")
    wheels = [
        path for folder in (spec.submodule_search_locations if spec else ()) for path in Path(folder).glob("*/bin/nvcc")
    ]
    return shutil.which("nvcc") or (wheels[0] if wheels else needed("nvcc"))
