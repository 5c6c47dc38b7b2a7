# find_package(skoop) gives two targets:
#   skoop::skoop   for a program that embeds skoop: libskoop and Lua
#   skoop::plugin  for a module that `require` loads, which takes Lua from the program that loads it
if(TARGET skoop::skoop)
  return()
endif()

include(CMakeFindDependencyMacro)
find_dependency(PkgConfig)
pkg_check_modules(SKOOP_LUA REQUIRED QUIET IMPORTED_TARGET lua5.4)

include(${CMAKE_CURRENT_LIST_DIR}/skoop-targets.cmake)
target_include_directories(skoop::plugin INTERFACE ${SKOOP_LUA_INCLUDE_DIRS})

add_library(skoop::skoop INTERFACE IMPORTED)
target_link_libraries(skoop::skoop INTERFACE skoop::plugin PkgConfig::SKOOP_LUA)
