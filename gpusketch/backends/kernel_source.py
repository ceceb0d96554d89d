"""The CUDA source that CuPy compiles, and the kernels' signatures as read from it."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

OPTIONS = ("--std=c++17",)
HEADERS = ("platform.cuh", "hashing.cuh", "columns.cuh", "ends.cuh", "adjacency.cuh", "distances.cuh", "gpu/blocks.cuh")
_C_TYPES = {
    "u8": np.uint8,
    "i32": np.int32,
    "u32": np.uint32,
    "i64": np.int64,
    "u64": np.uint64,
    "float": np.float32,
    "double": np.float64,
    "Reals": np.floating,  # of either width
}


class Parameter(NamedTuple):
    name: str
    dtype: type
    is_array: bool
    fields: tuple["Parameter", ...] = ()  # of a struct


def kernel_folder() -> Path:
    installed = Path(__file__).parent / "cuda_kernels"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "cuda_kernels"


def module_source(folder: Path | None = None) -> str:
    """One text with the headers joined in. CuPy's cache is keyed on that text, and would miss an included file."""
    folder = folder or kernel_folder()
    files = [folder / header for header in HEADERS] + sorted(folder.rglob("*.cu"))
    return re.sub(r'(?m)^#include ".*"$', "", "\n".join(file.read_text("utf-8") for file in files))


def _parameters(text: str, structs: dict[str, tuple[Parameter, ...]]) -> list[Parameter]:
    parameters = []
    for c_type, star, name in re.findall(r"(?:const )?(\w+)(\*?)\s+(\w+)", re.sub("//.*", "", text)):
        if c_type in structs:
            parameters.append(Parameter(name, tuple, is_array=False, fields=structs[c_type]))
        else:
            parameters.append(Parameter(name, _C_TYPES[c_type], is_array=bool(star) or c_type == "Reals"))
    return parameters


def signatures(source: str) -> dict[str, list[Parameter]]:
    structs: dict[str, tuple[Parameter, ...]] = {}
    for name, fields in re.findall(r"(?m)^struct (\w+) \{\n((?:.*;.*\n)+)  GS_FIELDS", source):
        structs[name] = tuple(_parameters(fields, structs))
    kernels = re.findall(r"(?m)^GS_KERNEL\((\w+),([^)]*)\)", source)
    return {kernel: _parameters(parameters, structs) for kernel, parameters in kernels}
