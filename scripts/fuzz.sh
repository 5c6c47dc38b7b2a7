#!/usr/bin/env bash
# Fuzzes the parsers with libFuzzer, under AddressSanitizer and UndefinedBehaviorSanitizer.
#   scripts/fuzz.sh [SECONDS [TARGET...]]     300 seconds for each target by default
# An input that fails is left in tests/fuzz/found/, where the specs replay it: mend the fault and commit the file.
set -euo pipefail
# shellcheck source=scripts/lib/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/lib/setup.sh"

seconds=${1:-300}
targets=("${@:2}")
if ((${#targets[@]} == 0)); then targets=(npy csv dialects dates netcdf xlsx saved sbml); fi

install_packages run lint ci
cd "$root"
build build skoop
build build-fuzz fuzz -DCMAKE_C_COMPILER=clang -DSKOOP_MPI=OFF -DSKOOP_WERROR=OFF \
    -DSKOOP_SANITIZE=address,undefined,fuzzer-no-link \
    -DCMAKE_C_FLAGS="-fsanitize-ignorelist=$root/tests/fuzz/uninstrumented.txt \
-fsanitize-coverage-ignorelist=$root/tests/fuzz/uninstrumented.txt"

# Every input is written and flushed, which is free in memory.
SKOOP_FUZZ_FILE=$(mktemp -p /dev/shm 2>/dev/null || mktemp)
trap 'rm -f "$SKOOP_FUZZ_FILE"' EXIT
export SKOOP_FUZZ_FILE OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

for target in "${targets[@]}"; do
    corpus=build-fuzz/corpus/$target
    mkdir -p "$corpus" tests/fuzz/found
    build/skoop --quiet tests/fuzz/seeds.lua "$target" "$corpus"
    # Leaks are looked for once, at the end: Lua frees later than the input that allocated.
    SKOOP_FUZZ_TARGET=$target build-fuzz/tests/fuzz -max_total_time="$seconds" -max_len=4096 -timeout=60 \
        -len_control=10 -detect_leaks=0 -artifact_prefix="tests/fuzz/found/$target-" "$corpus"
done
