#!/usr/bin/env bash
# Installs any missing Debian packages, builds everything and runs the tests, but for the few that are tagged #slow.
# Arguments go to busted instead: spec files, folders, or options such as --filter=PATTERN or --tags=slow.
set -euo pipefail
# shellcheck source=scripts/lib/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/lib/setup.sh"

arguments=()
for argument in "$@"; do
    if [[ -e $argument ]]; then argument=$(readlink -f "$argument"); fi
    arguments+=("$argument")
done
if (($# == 0)); then arguments=(--exclude-tags=slow); fi

install_packages run test
build "$root/build" all
cd "$root"
exec build/skoop tests/run.lua "${arguments[@]}"
