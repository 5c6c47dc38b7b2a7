cmake_minimum_required(VERSION 3.18)
project(skoop VERSION 0.1.0 DESCRIPTION "Spectra of the stochastic Koopman operator" LANGUAGES C)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_C_FLAGS_RELEASE "-O2")

find_package(PkgConfig REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
pkg_check_modules(LUA REQUIRED IMPORTED_TARGET lua5.4)
pkg_check_modules(LAPACKE REQUIRED IMPORTED_TARGET lapacke)
pkg_check_modules(OPENBLAS REQUIRED IMPORTED_TARGET openblas)
pkg_check_modules(SLEEF REQUIRED IMPORTED_TARGET sleef)
find_library(GSL_LIBRARY gsl REQUIRED)

# Without contraction, a * b + c on the tape rounds exactly as it does in plain Lua.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes
                    -Wvla -Wformat=2 -Werror -ffp-contract=off -fno-math-errno)
add_compile_definitions(_XOPEN_SOURCE=700 SK_VERSION="${PROJECT_VERSION}")
include_directories(src)

file(GLOB_RECURSE lua_sources CONFIGURE_DEPENDS lua/*.lua)
add_custom_command(
  OUTPUT lua_modules.c
  COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR}/lua -DOUTPUT=lua_modules.c
          -P ${PROJECT_SOURCE_DIR}/scripts/cmake/embed.cmake
  DEPENDS ${lua_sources} scripts/cmake/embed.cmake)

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS src/*.c)
list(FILTER library_sources EXCLUDE REGEX "/src/host/[^/]*$")
add_library(skoop_objects OBJECT ${library_sources} lua_modules.c)
# OpenBLAS comes first so that it, and not the reference BLAS, serves LAPACKE and GSL.
target_link_libraries(skoop_objects PUBLIC
  PkgConfig::OPENBLAS
  PkgConfig::LAPACKE
  PkgConfig::LUA
  PkgConfig::SLEEF
  ${GSL_LIBRARY}
  OpenMP::OpenMP_C
  m)

file(GLOB host_sources CONFIGURE_DEPENDS src/host/*.c)
add_executable(skoop ${host_sources})
target_link_libraries(skoop PRIVATE skoop_objects)

file(GLOB c_tests CONFIGURE_DEPENDS tests/c/*_test.c)
foreach(source ${c_tests})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE skoop_objects)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY tests)
endforeach()
