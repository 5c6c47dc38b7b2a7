# shellcheck shell=bash
# Shared by the scripts: installs packages and builds. Each stage that has work says so in one line, and keeps the rest
# in a log. Nothing here reads standard input or writes standard output.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)

say() { printf 'skoop: %s\n' "$*" >&2; }

# Prints the lines of packages.txt that belong to the given groups, without the group.
packages_of() {
    local group rest
    while read -r group rest; do
        if [[ -n $group && " $* " == *" $group "* ]]; then printf '%s\n' "$rest"; fi
    done <"$root/scripts/packages.txt"
}

# Sets `missing` to those of the given packages that are not installed.
find_missing() {
    local installed name
    installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' "$@" 2>/dev/null) || true
    missing=()
    for name in "$@"; do
        if [[ $'\n'$installed$'\n' != *$'\n'"installed $name"$'\n'* ]]; then missing+=("$name"); fi
    done
}

# Installs whatever is missing of the given groups of packages.
install_packages() {
    local names=() name missing as_root=()
    if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then return 0; fi
    while read -r name _; do names+=("$name"); done < <(packages_of "$@")
    find_missing "${names[@]}"
    if ((${#missing[@]} == 0)); then return 0; fi
    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null; then
            say "packages are missing and there is no sudo. As root, run: apt-get install ${missing[*]}"
            say "without root, use scripts/conda.sh; see docs/install.md"
            return 0 # the libraries may have been installed by other means
        fi
        as_root=(sudo)
    fi
    local log=$root/build/packages.log
    local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    mkdir -p "$root/build"
    say "installing with ${as_root[*]:+sudo }apt-get (log: $log): ${missing[*]}"
    logged "$log" "${apt[@]}" update || say "apt-get update failed; using the package lists as they are"
    if logged "$log" "${apt[@]}" install -y --no-install-recommends "${missing[@]}"; then
        touch -c "$root/build/CMakeCache.txt" # so that CMake looks again for the optional libraries
    else
        say "could not install: ${missing[*]}"
    fi
}

# logged LOG COMMAND...: runs a command with its output in a file, which is shown only if it fails.
logged() {
    local log=$1
    shift
    "$@" >"$log" 2>&1 </dev/null || {
        cat "$log" >&2
        return 1
    }
}

# configure FOLDER [CMAKE OPTIONS]: prepares a build folder, unless it is ready and no option is given.
configure() {
    local folder=$1 generator=()
    shift
    if [[ -f $folder/CMakeCache.txt ]] && ! grep -qxF "CMAKE_HOME_DIRECTORY:INTERNAL=$root" "$folder/CMakeCache.txt"; then
        rm -rf "$folder/CMakeCache.txt" "$folder/CMakeFiles" "$folder/build.ninja" "$folder/Makefile" # a moved checkout
    fi
    if [[ $# == 0 && (-f $folder/build.ninja || -f $folder/Makefile) ]]; then return 0; fi
    if [[ ! -f $folder/CMakeCache.txt ]] && command -v ninja >/dev/null; then generator=(-G Ninja); fi
    say "configuring (log: $folder/configure.log)"
    logged "$folder/configure.log" cmake -S "$root" -B "$folder" "${generator[@]}" "$@" || {
        say "scripts/packages.txt lists what the build needs. Without root, scripts/conda.sh installs it all"
        return 1
    }
}

# build FOLDER TARGET [CMAKE OPTIONS]: brings a target up to date. Runs that start together take turns.
build() {
    local folder=$1 target=$2
    shift 2
    mkdir -p "$folder"
    (
        if command -v flock >/dev/null; then flock 9; fi
        configure "$folder" "$@" || exit
        local stamp=$folder/.built-$target
        if [[ ! -f $stamp || -n $(find "$root"/{src,lua} "$folder/CMakeCache.txt" -newer "$stamp" -print -quit) ]]; then
            say "building (log: $folder/build.log)"
        fi
        logged "$folder/build.log" cmake --build "$folder" --target "$target" --parallel "$(getconf _NPROCESSORS_ONLN)" &&
            touch "$stamp"
    ) 9>"$folder/.lock"
}
