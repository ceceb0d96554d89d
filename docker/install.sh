#!/usr/bin/env bash
# The images' one install step: install.sh SOURCE PREFIX EXTRAS
set -euo pipefail
"${PYTHON:-python3}" -m venv "$2"
"$2/bin/python" -m pip install --quiet --no-compile "$1[$3]"
cd /
"$2/bin/python" -c 'import gpusketch; gpusketch.GraphSketch(2, backend="native")'
