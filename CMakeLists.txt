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
option(SKOOP_WERROR "Treat warnings as errors" $ENV{SKOOP_WERROR})
option(SKOOP_MPI "Support mpirun, if MPI is found" ON)
option(SKOOP_JUPYTER "Build the Jupyter kernel, if ZeroMQ and Nettle are found" ON)
option(SKOOP_TESTS "Build the C tests and what the specs need" ON)
option(SKOOP_ROCK "Install in the layout of a LuaRocks rock" OFF)
set(SKOOP_WITHOUT "" CACHE STRING "Libraries to do without, of zip;expat;hdf5;netcdf;matio;sbml")
set(SKOOP_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined")

include(GNUInstallDirs)
include(scripts/cmake/libraries.cmake)

# Without contraction, a * b + c on the tape rounds exactly as it does in plain Lua.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes
                    -Wvla -Wformat=2 $<$<BOOL:${SKOOP_WERROR}>:-Werror> -ffp-contract=off -fno-math-errno)
add_compile_definitions(_XOPEN_SOURCE=700 SK_VERSION="${PROJECT_VERSION}")
include_directories(src ${PROJECT_BINARY_DIR}/include)
include_directories(SYSTEM ${lua_INCLUDE_DIR})
if(SKOOP_SANITIZE)
  add_compile_options(-fsanitize=${SKOOP_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)
  add_compile_options($<$<C_COMPILER_ID:Clang>:-Wno-pass-failed>) # it cannot unroll some instrumented loops
  add_link_options(-fsanitize=${SKOOP_SANITIZE})
endif()

file(GLOB_RECURSE lua_modules CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/lua lua/*.lua)
list(TRANSFORM lua_modules PREPEND lua/ OUTPUT_VARIABLE lua_sources)
add_executable(embed scripts/cmake/embed.c)
target_link_libraries(embed PRIVATE library::lua)
add_custom_command(
  OUTPUT lua_modules.c
  COMMAND embed ${PROJECT_BINARY_DIR}/lua_modules.c ${lua_modules}
  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}/lua
  DEPENDS embed ${lua_sources}
  VERBATIM)

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS src/*.c)
list(FILTER library_sources EXCLUDE REGEX "/src/host/(mpi/|jupyter/)?[^/]*$")
foreach(pattern ${absent_sources})
  list(FILTER library_sources EXCLUDE REGEX ${pattern})
endforeach()
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set_source_files_properties(src/kernel/isa/avx2.c PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma")
  set_source_files_properties(src/kernel/isa/avx512.c PROPERTIES COMPILE_OPTIONS "-mavx512f;-mavx512dq;-mfma")
endif()
add_library(skoop_objects OBJECT ${library_sources} lua_modules.c)
# OpenBLAS comes first so that it, and not the reference BLAS, serves LAPACKE and GSL.
target_link_libraries(skoop_objects PUBLIC
  library::openblas
  library::lapacke
  library::sleef
  library::gsl
  library::camd
  Iconv::Iconv
  ${CMAKE_DL_LIBS}
  OpenMP::OpenMP_C
  Threads::Threads
  m)
foreach(key ${late_libraries})
  target_link_libraries(skoop_objects PRIVATE library::${key})
endforeach()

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
target_link_libraries(skoop PRIVATE skoop_objects library::lua library::readline Threads::Threads ${CMAKE_DL_LIBS})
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
if(SKOOP_MPI AND MPI_C_FOUND)
  add_host_module(mpi src/host/mpi/transport.c MPI::MPI_C)
endif()
if(TARGET library::zmq AND TARGET library::nettle)
  add_host_module(jupyter src/host/jupyter/sockets.c library::zmq library::nettle)
endif()
file(RELATIVE_PATH library_from_program ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(skoop PRIVATE SK_LIBRARY_FROM_PROGRAM="${library_from_program}")

include(scripts/cmake/install.cmake)
if(SKOOP_TESTS)
  include(tests/tests.cmake)
endif()
