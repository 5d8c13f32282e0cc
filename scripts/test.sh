#!/usr/bin/env bash
# Install all that the checks need in .venv, and run them. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh test
# Sionna is for one example, and galois checks the arithmetic on bytes. The package needs neither.
.venv/bin/python -m pip install --quiet "sionna-no-rt>=2,<3" "galois>=0.4"
export PATH="$PWD/.venv/bin:$PATH"
ruff check .
ruff format --check .
mypy
lint-imports
scripts/docs.sh
pytest --numprocesses 2 --dist loadfile "$@"
