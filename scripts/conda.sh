#!/usr/bin/env bash
# Makes the environment of environment.yml in a folder, builds skoop and installs it there. It needs no root.
#   scripts/conda.sh FOLDER [CMAKE OPTIONS]
# Run it again to install a newer checkout into the same environment.
set -euo pipefail
# shellcheck source=scripts/lib/setup.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/lib/setup.sh"

if (($# == 0)) || [[ $1 == -* ]]; then
    say "usage: scripts/conda.sh FOLDER [CMAKE OPTIONS]"
    exit 2
fi
prefix=$(realpath -m "$1")
shift
conda=$(type -P micromamba mamba conda "${MAMBA_EXE-}" "${CONDA_EXE-}" | head -n 1) || true
if [[ -z $conda ]]; then
    say "this needs micromamba, mamba or conda on the PATH"
    exit 1
fi

log=$(mktemp)
trap 'rm -f "$log"' EXIT
if [[ ! -d $prefix/conda-meta ]]; then
    say "making the environment $prefix"
    CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
        logged "$log" "$conda" env create --prefix "$prefix" --file "$root/environment.yml"
fi

# The environment's own compiler and libraries, whatever else is active in the user's shell.
unset CFLAGS CPPFLAGS LDFLAGS CPATH C_INCLUDE_PATH LIBRARY_PATH LD_LIBRARY_PATH CMAKE_PREFIX_PATH
export PATH=$prefix/bin:$PATH CONDA_PREFIX=$prefix CC=$prefix/bin/gcc OMPI_CC=$prefix/bin/gcc
folder=$prefix/var/skoop-build
build "$folder" all -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_INSTALL_LIBDIR=lib -DSKOOP_TESTS=OFF \
    -DCMAKE_DISABLE_FIND_PACKAGE_PkgConfig=ON "$@"
logged "$log" cmake --install "$folder"
say "installed $prefix/bin/skoop; for plots and MPI, activate the environment or add $prefix/bin to the PATH"
