# All that skoop needs, from conda-forge. scripts/conda.sh makes this environment, and installs skoop in it.
name: skoop
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gcc
  - cmake >=3.18
  - ninja
  - lua 5.4.*
  - openblas
  - libblas * *openblas
  - liblapacke
  - gsl
  - sleef
  - readline
  - suitesparse
  - zlib
  # The rest may be left out; docs/install.md says what each is for.
  - libzip
  - expat
  - hdf5 * nompi*
  - libnetcdf * nompi*
  - libmatio
  - libsbml
  - zeromq
  - nettle
  - openmpi
  - gnuplot
