#!/usr/bin/env bash
# Runs the specs under AddressSanitizer and UndefinedBehaviorSanitizer. Arguments go to busted.
# Specs tagged #nosanitize, such as those that cap or measure memory, are left out.
set -euo pipefail
# shellcheck source=scripts/lib/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/lib/setup.sh"

install_packages run test
build "$root/build-address" all -DSKOOP_SANITIZE=address,undefined
export ASAN_OPTIONS=allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1 SKOOP_FAILURE_POINTS=40
exec "$root/build-address/skoop" "$root/tests/run.lua" --exclude-tags=nosanitize "$@"
