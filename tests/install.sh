#!/usr/bin/env bash
# Installs the committed tree as a new user would, in empty environments outside the checkout.
# install.sh [WAY...] tries those of the ways below; all by default.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
[ $# -gt 0 ] || set -- cpu-image cuda-image cuda12-image wheel git wheel-clang wheel-no-compiler wheel-failing-compiler git-no-compiler

# It passes CMake's own trials, and fails on the extension.
cat >failing-compiler <<'END'
#!/bin/sh
case "$*" in *module.cpp*) exit 1 ;; esac
exec c++ "$@"
END
chmod +x failing-compiler

for way in "$@"; do
  echo "== $way"
  bin=$scratch/$way/bin expected=native compiler=${CXX:-c++}
  case $way in
    *-clang) compiler=clang++ ;;
    *-no-compiler) expected=numpy compiler=/no/such/compiler ;;
    *-failing-compiler) expected=numpy compiler=$scratch/failing-compiler ;;
  esac
  case $way in
    cpu-image) bash "$root/docker/install.sh" "$root" "$scratch/$way" distributed ;;
    cuda-image) bash "$root/docker/install.sh" "$root" "$scratch/$way" dask-cuda ;;
    cuda12-image) bash "$root/docker/install.sh" "$root" "$scratch/$way" dask-cuda12 ;;
    wheel*)
      "${PYTHON:-python3}" -m venv "$way"
      CXX=$compiler "$bin/pip" wheel -q --no-deps --no-cache-dir -w "$way/dist" "$root"
      "$bin/pip" install -q --no-compile "$(echo "$way"/dist/*.whl)[distributed,plot]"
      ;;
    git*)
      "${PYTHON:-python3}" -m venv "$way"
      CXX=$compiler "$bin/pip" install -q --no-compile --no-cache-dir --no-deps "git+file://$root"
      "$bin/pip" install -q --no-compile "gpusketch[distributed,plot]" # only its dependencies are missing
      ;;
  esac
  case $way in
    *-image) "$bin/gpusketch" doctor ;;
    *) "$bin/python" "$root/tests/manual.py" "$expected" ;;
  esac
  case $way in
    cuda*) "$bin/python" -c 'import cupy, cupyx.scipy.sparse.linalg; from dask_cuda import LocalCUDACluster' ;;
  esac
  if [ $expected = numpy ]; then
    "$bin/gpusketch" doctor | grep "^native *missing .*compil"
  fi
  if [ "$way" = wheel ]; then
    "$bin/pip" install -q --no-compile mypy
    "$bin/python" "$root/tests/typed_script.py"
  fi
  "$bin/python" -c 'from gpusketch.backends.kernel_source import module_source; assert "fold_ends" in module_source()'
  rm -rf "${scratch:?}/$way"
done
