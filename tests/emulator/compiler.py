"""Compiles CUDA source for the CPU, with g++, in place of NVRTC."""

import ctypes
import functools
import importlib.util
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpusketch.backends.kernel_source import Parameter, signatures
from tests.support.compiling import compiled

HERE = Path(__file__).parent
CUPY_HEADERS = Path(importlib.util.find_spec("cupy").origin).parent / "_core" / "include"
FLAGS = ("-std=c++17", "-Og", "-w", "-pipe", "-fPIC", f"-I{CUPY_HEADERS}")
FLAGS += ("-fwrapv", "-fno-strict-aliasing", "-fno-gnu-unique")  # the last gives each module its own shared memory
MAX_ARGUMENTS = 64  # as in cuda.h


class Entry(ctypes.Structure):
    """As in cuda.h."""

    _fields_ = (
        ("run", ctypes.c_void_p),
        ("poison_shared_memory", ctypes.c_void_p),
        ("count", ctypes.c_int),
        ("sizes", ctypes.c_int * MAX_ARGUMENTS),
        ("is_pointer", ctypes.c_bool * MAX_ARGUMENTS),
    )


class Module(NamedTuple):
    path: Path
    library: ctypes.CDLL
    signatures: dict[str, list[Parameter]]  # of our own kernels. CuPy's modules have none


@functools.cache
def grid():
    """It keeps the GIL, since it has one set of fibres."""
    path = compiled((HERE / "grid.cpp").read_text(), "-std=c++17", "-O2", "-U_FORTIFY_SOURCE", "-shared", "-fPIC")
    library = ctypes.PyDLL(path, ctypes.RTLD_GLOBAL)
    library.run_grid.argtypes = [ctypes.c_void_p] * 3 + [ctypes.c_uint] * 3 + [ctypes.c_bool]
    library.run_grid.restype = ctypes.c_char_p
    return library


@functools.cache
def _prelude():
    """Precompiled, which makes each of CuPy's hundreds of kernels several times quicker to build."""
    version = (CUPY_HEADERS / "cupy" / "carray.cuh").stat().st_mtime
    text = f"// {version}\n{(HERE / 'cuda.h').read_text()}"
    return compiled(text, *FLAGS, language="c++-header", suffix=".gch").with_suffix("")


def build(source):
    ours = re.findall(r"(?m)^GS_KERNEL\((\w+),", source)
    names = ours or re.findall(r"__global__\s+void\s+(\w+)\s*\(", source)
    body = re.sub(r"#include [<\"]cupy/(carray|atomics|math_constants|complex|float16)\.\w+.", "", source)
    entries = "".join(f"EMULATED_ENTRY({name})\n" for name in names)
    path = compiled(f"{body}\n{entries}", *FLAGS, "-include", _prelude(), "-shared", "-nostdlib", "-Wl,-Bsymbolic")
    grid()
    return Module(path, ctypes.CDLL(path), signatures(source))


def entry_of(module, name):
    entry = Entry()
    getattr(module.library, f"describe_{name}")(ctypes.byref(entry))
    return entry


def pointer_words(parameter):
    """For each word of one of our parameters, whether it is a pointer."""
    if parameter.fields:
        return [word for field in parameter.fields for word in pointer_words(field)]
    return [True, False] if parameter.dtype is np.floating else [parameter.is_array]
