#!/usr/bin/env bash
# Build the manual as a site in docs/_build. A warning is an error. It installs Sphinx in .venv if
# that is missing, and otherwise needs no network.
set -euo pipefail
cd "$(dirname "$0")/.."
[ -x .venv/bin/sphinx-build ] || scripts/setup.sh docs
rm -rf docs/_build docs/reference
.venv/bin/sphinx-build --fail-on-warning --quiet docs docs/_build
echo "Open docs/_build/index.html"
