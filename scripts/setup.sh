#!/usr/bin/env bash
# Install the package in .venv, with the extras given as the first argument.
# TORCH picks another build of torch, for example TORCH="torch==2.14.1".
set -euo pipefail
cd "$(dirname "$0")/.."
[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
install() { .venv/bin/python -m pip install --quiet "$@"; }
# torch goes first and by exact version: pip then prefers a +cpu build that it can see, where a
# range would take the newest CUDA build.
if [ -n "${TORCH:-}" ] || ! .venv/bin/python -m pip show --quiet torch 2>/dev/null; then
    install "${TORCH:-torch==2.13.0}"
fi
install --editable ".[${1:-plot,files}]"
