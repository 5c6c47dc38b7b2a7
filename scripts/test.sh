#!/usr/bin/env bash
# Installs any missing Debian packages, builds everything and runs all tests.
# Arguments go to busted: spec files, folders, or options such as --filter=PATTERN.
set -euo pipefail
# shellcheck source=scripts/lib/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/lib/setup.sh"

arguments=()
for argument in "$@"; do
    if [[ -e $argument ]]; then argument=$(readlink -f "$argument"); fi
    arguments+=("$argument")
done

install_packages run test
build "$root/build" all
cd "$root"
exec build/skoop tests/run.lua "${arguments[@]}"
