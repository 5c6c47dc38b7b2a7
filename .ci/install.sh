#!/usr/bin/env bash
# Installs the last commit in every way there is, and uses each installation after its checkout is gone.
# It installs the .deb on this machine and removes it again, and so needs root.
set -euo pipefail
root=$(git rev-parse --show-toplevel)
if dpkg-query -s skoop >/dev/null 2>&1; then
    echo "the package skoop is installed already, and this check would remove it" >&2
    exit 1
fi
work=$(mktemp -d)
trap 'dpkg --purge skoop >/dev/null 2>&1; rm -rf "$work"' EXIT
cd "$work"
cp "$root/.ci/main_job.lua" .
CMAKE_BUILD_PARALLEL_LEVEL=$(nproc)
export CMAKE_BUILD_PARALLEL_LEVEL

# Shows a command, and its output only if it fails.
run() {
    echo "+ $*"
    "$@" >"$work/output" 2>&1 || {
        cat "$work/output"
        return 1
    }
}

assert_rates() {
    run "$@"
    awk '{ error = $1 + 0.5 * (NR - 1); if (error * error > 1e-4) exit 1 } END { if (NR != 3) exit 1 }' "$work/output"
}

# Executes the tutorial notebook on the kernel that Jupyter finds with the given variables.
assert_notebook() {
    run env "$@" /usr/bin/python3 "$root/tests/host/kernel_test.py" Tutorial
}

git clone -q "file://$root" checkout
run cmake -S checkout -B checkout/build -G Ninja -DSKOOP_TESTS=OFF
run checkout/scripts/run.sh --version # which must build all that is installed
run cmake --install checkout/build --prefix "$work/prefix"
run cpack --config checkout/build/CPackConfig.cmake
sed "s|git+file://\.|git+file://$work/checkout|" checkout/skoop-scm-1.rockspec >skoop-scm-1.rockspec
run luarocks --lua-version 5.4 --tree "$work/rocks" install --deps-mode none skoop-scm-1.rockspec
run cmake -B checkout/build -S checkout "-DSKOOP_WITHOUT=zip;expat;hdf5;netcdf;matio;sbml"
run cmake --build checkout/build --target skoop
run checkout/build/skoop "$root/.ci/without_formats.lua"
rm -rf checkout _CPack_Packages

echo "-- the rock"
run env LUA_CPATH="$work/rocks/lib/lua/5.4/?.so" lua5.4 main_job.lua
run rocks/bin/skoop --self-check

echo "-- cmake --install, with the examples built through the CMake package"
run prefix/bin/skoop main_job.lua
run env JUPYTER_DATA_DIR="$work/registered" prefix/bin/skoop --install-kernel
assert_notebook JUPYTER_DATA_DIR="$work/registered"
run cmake -S prefix/share/skoop/examples/embedding -B examples -G Ninja -DCMAKE_PREFIX_PATH="$work/prefix"
run cmake --build examples
assert_rates examples/program
run env LUA_CPATH="$work/examples/?.so" prefix/bin/skoop main_job.lua native
rm -rf prefix examples

echo "-- the .deb, with the examples built through pkg-config"
run dpkg --install skoop_*.deb
run skoop main_job.lua
run skoop -e 'help "hankel"'
assert_notebook JUPYTER_DATA_DIR="$work/none"
read -ra flags <<<"$(pkg-config --cflags --libs skoop)"
run cc /usr/share/skoop/examples/embedding/program.c "${flags[@]}" -o program
run cc -O2 -shared -fPIC /usr/share/skoop/examples/embedding/oscillator.c "${flags[@]}" -lm -o oscillator.so
assert_rates ./program
run lua5.4 main_job.lua native
read -ra launcher <<<"$(lua5.4 -e "print(dofile('$root/tests/support/mpirun.lua')(2))")"
run env "${launcher[@]}" skoop main_job.lua

dpkg-deb --contents skoop_*.deb >contents
run grep man1/skoop.1 contents
for library in libmatio libzip libzmq libnettle; do run grep "$library" <(dpkg-deb --field skoop_*.deb Depends); done
