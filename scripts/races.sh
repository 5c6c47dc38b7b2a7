#!/usr/bin/env bash
# Runs the threaded code under ThreadSanitizer. It needs clang, whose OpenMP runtime tells the sanitizer of its
# barriers through the Archer tool.
set -euo pipefail
# shellcheck source=scripts/lib/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/lib/setup.sh"

install_packages run race
folder=$root/build-thread
CC=clang build "$folder" embedding_test -DSKOOP_SANITIZE=thread -DSKOOP_MPI=OFF
build "$folder" skoop
build "$folder" natives

OMP_TOOL_LIBRARIES=$(clang -print-resource-dir)/../../libarcher.so
export OMP_TOOL_LIBRARIES TSAN_OPTIONS="ignore_noninstrumented_modules=1 halt_on_error=1" LUA_CPATH="$folder/tests/?.so"

# A check that sees nothing would pass too, so first it must find a race that is there.
report=$("$folder/skoop" --threads 3 "$root/tests/races.lua" planted 2>&1) || true
if [[ $report != *"data race"*"count_calls"* ]]; then
    say "the planted race went unreported: $report"
    exit 1
fi
"$folder/skoop" --threads 3 "$root/tests/races.lua"
"$folder/tests/embedding_test"
echo "no race was found"
