#!/usr/bin/env bash
# Installs the last commit from a wheel and from a git URL, each in a clean environment, and solves an example.
# It makes two release builds, so it is run by hand. This makes it quicker:
#   CARGO_TARGET_DIR=$PWD/target MATURIN_PEP517_ARGS=--profile=dev tests/install/python.sh
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

try() {
    printf '\n== pip install %s\n' "$2"
    python3 -m venv "$1"
    "$1/bin/pip" install --quiet --no-cache-dir "$2"
    (
        cd "$1"
        PATH=$PWD/bin:/usr/bin:/bin
        epiplan new france-regions && epiplan solve france-regions | grep 'Proved optimal'
        python -c 'import epiplan; print(epiplan.Scenario.load("france-regions").solve().plan)' | grep Corse
    )
}

git clone --quiet "$root" source
python3 -m venv builder
builder/bin/pip wheel --quiet --no-deps --wheel-dir wheels ./source
try from-wheel wheels/epiplan-*-abi3-*.whl
try from-git "git+file://$scratch/source"
echo "Both installs work."
