#!/usr/bin/env bash
# Installs any missing Debian packages, builds skoop and runs it with the given arguments.
set -euo pipefail
# shellcheck source=scripts/lib/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/lib/setup.sh"

install_packages run
build "$root/build" skoop
exec "$root/build/skoop" "$@"
