#!/usr/bin/env bash
# Measures skoop beside its baselines, on an otherwise idle machine. Arguments name the parts to run (see all.lua).
set -euo pipefail
# shellcheck source=scripts/lib/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../lib/setup.sh"

install_packages run bench
build "$root/build" skoop
cd "$root"
# The C baselines get every advantage that skoop forgoes: code for this very processor, and fused multiply-adds.
compile() { cc -O3 -ffp-contract=fast -fno-math-errno -Isrc scripts/bench/baselines.c "$@" -lgsl -lsleef -lm; }
compile -march=native -o build/baselines-native
if [[ $(uname -m) == x86_64 ]]; then compile -march=haswell -o build/baselines-avx2; fi
exec build/skoop scripts/bench/all.lua "$@"
