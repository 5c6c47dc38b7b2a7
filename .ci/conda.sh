#!/usr/bin/env bash
# Builds the last commit in a fresh conda-forge environment with warnings as errors, installs it, and runs the main job
# and the tests on the installed program, after its checkout is gone. Arguments go to busted.
# The tests' own tools, busted and Python, are Debian's. It takes about ten minutes, so .ci/run leaves it out.
set -euo pipefail
# shellcheck source=scripts/lib/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../scripts/lib/setup.sh"

install_packages test ci
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
for folder in checkout specs; do git clone -q "file://$root" "$folder"; done
checkout/scripts/conda.sh env -DSKOOP_WERROR=ON -DSKOOP_TESTS=ON
rm -rf checkout

echo "-- the main job, with an empty environment"
env -i env/bin/skoop --version
env -i env/bin/skoop --self-check
env -i LD_DEBUG=files LD_DEBUG_OUTPUT=loaded env/bin/skoop specs/.ci/main_job.lua
env -i LUA_CPATH="$work/env/lib/lua/5.4/?.so" env/bin/lua specs/.ci/main_job.lua
grep -qh "calling init: $work/env/.*libmatio" loaded.*
if grep -h 'calling init:' loaded.* | grep -Ev "$work/env/|/(ld-linux[^/]*|lib(c|m|dl|rt|util|pthread|resolv))\.so"; then
    say "these libraries came from outside the environment"
    exit 1
fi

echo "-- the tests"
# They look for the build's other products beside the program, and compare with the plain interpreter.
mkdir stage
ln -s ../env/bin/skoop ../env/lib/{libskoop.so,lua/5.4/skoop.so,skoop/skoop-mpi.so} stage
ln -s ../env/var/skoop-build/{tests,CMakeFiles} stage
LUA_PATH=$(lua5.4 -e 'print(package.path)') LUA_CPATH=$(lua5.4 -e 'print(package.cpath)')
ln -s lua env/bin/lua5.4
export LUA_PATH LUA_CPATH PATH=$work/env/bin:$PATH
cd specs
# In a network of their own, since Open MPI 5 cannot be told to listen on loopback alone.
unshare --map-root-user --net sh -c 'ip link set lo up && exec "$@"' sh "$work/stage/skoop" tests/run.lua "$@"
