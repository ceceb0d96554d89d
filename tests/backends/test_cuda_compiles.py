import re
import shutil
import subprocess
from pathlib import Path

import pytest

from gpusketch.backends import reference
from gpusketch.backends.kernel_source import kernel_folder, module_source, signatures
from tests.support.nvrtc import ARCHITECTURES, ARCHITECTURES_OF_12, compile_like_cupy, find_nvcc, resources


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "sm"), [(13, sm) for sm in ARCHITECTURES] + [(12, sm) for sm in ARCHITECTURES_OF_12]
)
def test_nvrtc_compiles_the_module_with_no_warning_and_no_spill(version, sm):
    used = resources(module_source(), sm, version)
    assert used.keys() == signatures(module_source()).keys()
    assert {name: spilled for name, (_, _, spilled) in used.items() if spilled} == {}


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(kernel_folder().rglob("*.cu")), ids=lambda file: file.name)
def test_nvcc_compiles(file, tmp_path):
    command = [find_nvcc(), "-std=c++17", "-arch=sm_80", "-Werror=all-warnings", "-cubin", file, "-o", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_planted_include_that_nvrtc_lacks_is_caught():
    compiled, log = compile_like_cupy("#include <cstdint>\n" + module_source(), 80)
    assert not compiled and "cstdint" in log


@pytest.mark.parametrize("header", sorted(kernel_folder().rglob("*.cuh")), ids=lambda file: file.name)
def test_editing_a_header_changes_what_cupy_caches_by(header, tmp_path):
    folder = shutil.copytree(kernel_folder(), tmp_path / "kernels")
    (folder / header.relative_to(kernel_folder())).write_text(header.read_text() + "// edited\n")
    assert module_source(folder) != module_source()
    assert "#include" not in module_source()


def test_every_shared_kernel_has_a_reference_with_the_same_parameters():
    only_on_a_gpu = "".join(file.read_text() for file in kernel_folder().glob("gpu/*.cu"))
    for kernel, parameters in signatures(module_source()).items():
        if f"GS_KERNEL({kernel}," in only_on_a_gpu:
            continue
        code = reference.twin_of(kernel).__code__
        assert code.co_varnames[: code.co_argcount] == tuple(parameter.name for parameter in parameters)


def test_the_manual_lists_every_kernel():
    page = (Path(__file__).parents[2] / "docs" / "cuda.md").read_text()
    assert set(re.findall(r"(?m)^\| `(\w+)` \| \d+", page)) == set(signatures(module_source()))
