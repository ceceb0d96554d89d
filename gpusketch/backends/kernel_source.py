"""The CUDA source that CuPy compiles, and the kernels' signatures as read from it."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

OPTIONS = ("--std=c++17",)
HEADERS = ("platform.cuh", "hashing.cuh", "columns.cuh", "ends.cuh", "distances.cuh", "gpu/blocks.cuh")
_C_TYPES = {
    "u8": np.uint8,
    "i32": np.int32,
    "u32": np.uint32,
    "i64": np.int64,
    "u64": np.uint64,
    "float": np.float32,
    "double": np.float64,
}


class Parameter(NamedTuple):
    name: str
    dtype: type
    is_array: bool


def kernel_folder() -> Path:
    installed = Path(__file__).parent / "cuda_kernels"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "cuda_kernels"


def module_source(folder: Path | None = None) -> str:
    """One text with the headers joined in. CuPy's cache is keyed on that text, and would miss an included file."""
    folder = folder or kernel_folder()
    files = [folder / header for header in HEADERS] + sorted(folder.rglob("*.cu"))
    return re.sub(r'(?m)^#include ".*"$', "", "\n".join(file.read_text("utf-8") for file in files))


def signatures(source: str) -> dict[str, list[Parameter]]:
    return {
        kernel: [
            Parameter(name, _C_TYPES[c_type], bool(star))
            for c_type, star, name in re.findall(r"(?:const )?(\w+)(\*?)\s+(\w+)", parameters)
        ]
        for kernel, parameters in re.findall(r"(?m)^GS_KERNEL\((\w+),([^)]*)\)", source)
    }
