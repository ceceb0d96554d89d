"""Real CuPy on a CPU: its own core, memory pool and kernels, on a mocked driver. docs/cuda.md says what is mocked.

`pytest -p tests.emulator.plugin` runs any tests on it. Elsewhere, call `install` before CuPy is imported.
"""

import functools
import os
import sys


@functools.cache
def install():
    assert "cupy" not in sys.modules, "CuPy binds to the driver as it is imported"
    os.environ["CUPY_ACCELERATORS"] = ""  # CUB is compiled for GPUs only
    os.environ.pop("CUPY_CACHE_DIR", None)

    from tests.emulator import driver

    driver.install()

    from tests.emulator import libraries

    libraries.install()
