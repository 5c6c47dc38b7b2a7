cmake_minimum_required(VERSION 3.18)
project(skoop VERSION 0.2.0 DESCRIPTION "Spectra of the stochastic Koopman operator" LANGUAGES C)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_C_FLAGS_RELEASE "-O2")

# Another compiler may have warnings that CI has not seen, which should not stop a user's build.
set(checked_compiler OFF)
if("${CMAKE_C_COMPILER_ID} ${CMAKE_C_COMPILER_VERSION}" MATCHES "^(GNU 12|Clang 14)\\.")
  set(checked_compiler ON)
endif()
option(SKOOP_WERROR "Treat warnings as errors" ${checked_compiler})
option(SKOOP_MPI "Support mpirun, if MPI is found" ON)
option(SKOOP_JUPYTER "Build the Jupyter kernel, if ZeroMQ and Nettle are found" ON)
option(SKOOP_TESTS "Build the C tests and what the specs need" ON)
option(SKOOP_ROCK "Install in the layout of a LuaRocks rock" OFF)
set(SKOOP_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined")

include(GNUInstallDirs)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
pkg_check_modules(LUA REQUIRED IMPORTED_TARGET lua5.4)
pkg_check_modules(LAPACKE REQUIRED IMPORTED_TARGET lapacke)
pkg_check_modules(OPENBLAS REQUIRED IMPORTED_TARGET openblas)
pkg_check_modules(SLEEF REQUIRED IMPORTED_TARGET sleef)
find_library(READLINE_LIBRARY readline REQUIRED)
find_library(GSL_LIBRARY gsl REQUIRED)
find_library(CSV_LIBRARY csv REQUIRED)

# These are loaded at their first use, by the name of the version whose headers we compile against.
set(lazy_libraries zip matio z umfpack hdf5_serial netcdf expat sbml)
find_path(UMFPACK_INCLUDE_DIR umfpack.h PATH_SUFFIXES suitesparse REQUIRED)
find_path(HDF5_INCLUDE_DIR hdf5.h PATH_SUFFIXES hdf5/serial REQUIRED)
foreach(name ${lazy_libraries})
  find_library(${name}_LIBRARY ${name} REQUIRED)
  get_filename_component(real_path ${${name}_LIBRARY} REALPATH)
  string(REGEX MATCH "lib${name}\\.so\\.[0-9]+" ${name}_SONAME ${real_path})
  add_compile_definitions(SK_${name}_SONAME="${${name}_SONAME}")
endforeach()

# Without contraction, a * b + c on the tape rounds exactly as it does in plain Lua.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes
                    -Wvla -Wformat=2 $<$<BOOL:${SKOOP_WERROR}>:-Werror> -ffp-contract=off -fno-math-errno)
add_compile_definitions(_XOPEN_SOURCE=700 SK_VERSION="${PROJECT_VERSION}")
include_directories(src)
include_directories(SYSTEM ${LUA_INCLUDE_DIRS} ${UMFPACK_INCLUDE_DIR} ${HDF5_INCLUDE_DIR})
if(SKOOP_SANITIZE)
  add_compile_options(-fsanitize=${SKOOP_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)
  add_compile_options($<$<C_COMPILER_ID:Clang>:-Wno-pass-failed>) # it cannot unroll some instrumented loops
  add_link_options(-fsanitize=${SKOOP_SANITIZE})
endif()

file(GLOB_RECURSE lua_modules CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/lua lua/*.lua)
list(TRANSFORM lua_modules PREPEND lua/ OUTPUT_VARIABLE lua_sources)
add_executable(embed scripts/cmake/embed.c)
target_link_libraries(embed PRIVATE PkgConfig::LUA)
add_custom_command(
  OUTPUT lua_modules.c
  COMMAND embed ${PROJECT_BINARY_DIR}/lua_modules.c ${lua_modules}
  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}/lua
  DEPENDS embed ${lua_sources}
  VERBATIM)

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS src/*.c)
list(FILTER library_sources EXCLUDE REGEX "/src/host/(mpi/|jupyter/)?[^/]*$")
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set_source_files_properties(src/kernel/isa/avx2.c PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma")
  set_source_files_properties(src/kernel/isa/avx512.c PROPERTIES COMPILE_OPTIONS "-mavx512f;-mavx512dq;-mfma")
endif()
add_library(skoop_objects OBJECT ${library_sources} lua_modules.c)
# OpenBLAS comes first so that it, and not the reference BLAS, serves LAPACKE and GSL.
target_link_libraries(skoop_objects PUBLIC
  PkgConfig::OPENBLAS
  PkgConfig::LAPACKE
  PkgConfig::SLEEF
  ${GSL_LIBRARY}
  ${CSV_LIBRARY}
  ${CMAKE_DL_LIBS}
  OpenMP::OpenMP_C
  Threads::Threads
  m)

# Like any Lua module, libskoop takes Lua from the program that loads it. It is never unloaded, since the threads of
# OpenMP and OpenBLAS outlive lua_close. Its constructor must run before OpenBLAS's; see src/spectral/openblas.h.
# build/skoop.so is the name under which `require` finds it.
add_library(skoop_library SHARED)
target_link_libraries(skoop_library PRIVATE skoop_objects)
target_link_options(skoop_library PRIVATE LINKER:-z,nodelete LINKER:-z,initfirst)
set_target_properties(skoop_library PROPERTIES OUTPUT_NAME skoop VERSION ${PROJECT_VERSION} SOVERSION 0)
add_custom_command(TARGET skoop_library POST_BUILD
  COMMAND ${CMAKE_COMMAND} -E create_symlink $<TARGET_SONAME_FILE_NAME:skoop_library> skoop.so)

# The command holds the whole library, and exports the functions of skoop.h to plug-ins.
file(GLOB host_sources CONFIGURE_DEPENDS src/host/*.c)
add_executable(skoop ${host_sources})
target_link_libraries(skoop PRIVATE skoop_objects PkgConfig::LUA ${READLINE_LIBRARY} Threads::Threads ${CMAKE_DL_LIBS})
set_target_properties(skoop PROPERTIES ENABLE_EXPORTS ON)
add_dependencies(skoop skoop_library) # so that building the command is enough for `cmake --install`

# Modules that the command loads only for a run under mpirun, or as a Jupyter kernel.
set(host_modules "")
macro(add_host_module name source)
  add_library(skoop-${name} MODULE ${source})
  target_link_libraries(skoop-${name} PRIVATE ${ARGN})
  set_target_properties(skoop-${name} PROPERTIES PREFIX "")
  add_dependencies(skoop skoop-${name})
  list(APPEND host_modules skoop-${name})
endmacro()
if(SKOOP_MPI)
  find_package(MPI COMPONENTS C)
  if(MPI_C_FOUND)
    add_host_module(mpi src/host/mpi/transport.c MPI::MPI_C)
  endif()
endif()
if(SKOOP_JUPYTER)
  find_library(ZMQ_LIBRARY zmq)
  find_library(NETTLE_LIBRARY nettle)
  if(ZMQ_LIBRARY AND NETTLE_LIBRARY)
    add_host_module(jupyter src/host/jupyter/sockets.c ${ZMQ_LIBRARY} ${NETTLE_LIBRARY})
  endif()
endif()
file(RELATIVE_PATH library_from_program ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(skoop PRIVATE SK_LIBRARY_FROM_PROGRAM="${library_from_program}")

include(scripts/cmake/install.cmake)
if(SKOOP_TESTS)
  include(tests/tests.cmake)
endif()
