#!/usr/bin/env bash
# Installs the last commit in both ways that cargo offers, outside the checkout, and solves an example with each.
# It builds twice, so it is run by hand. Arguments go to `cargo install`: `--debug` is quicker.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
# The two builds share their dependencies.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$scratch/target}

git clone --quiet "$checkout" clone
git -C clone switch --quiet --create under-test
(cd clone && cargo package --quiet --locked --no-verify --package epiplan --target-dir "$scratch/packaged")
mkdir crate
tar --extract --file packaged/package/epiplan-*.crate --directory crate --strip-components 1
for unneeded in bench python tests; do
    if [ -e "crate/$unneeded" ]; then
        echo "error: the package holds $unneeded/" >&2
        exit 1
    fi
done

cargo install --locked --root from-crate --path crate "$@"
cargo install --locked --root from-git --git "file://$scratch/clone" --branch under-test "$@"
rm -rf clone crate packaged

for root in from-crate from-git; do
    mkdir "$root/work"
    (cd "$root/work" && env -i PATH="$scratch/$root/bin" /bin/sh -c \
        'epiplan new france-regions && epiplan solve france-regions') >"$root/output"
    printf '%s: ' "$root"
    grep 'Proved optimal' "$root/output"
done
