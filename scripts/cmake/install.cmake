# What `cmake --install` and CPack deliver.
include(CMakePackageConfigHelpers)
set(templates ${CMAKE_CURRENT_LIST_DIR})

install(TARGETS skoop)
if(SKOOP_ROCK)
  # LuaRocks moves everything in lib/ to its tree's folder of C modules.
  install(FILES $<TARGET_FILE:skoop_library> DESTINATION lib RENAME skoop.so)
  return()
endif()

install(TARGETS skoop_library EXPORT skoop)
install(FILES src/bind/skoop.h TYPE INCLUDE)
install(TARGETS ${host_modules} DESTINATION ${CMAKE_INSTALL_LIBDIR}/skoop)
if(TARGET skoop-jupyter)
  install(FILES ${templates}/kernel.json DESTINATION ${CMAKE_INSTALL_DATADIR}/jupyter/kernels/skoop)
endif()

# A link, so that `require "skoop"` and a plug-in that links libskoop load one copy.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/for_lua)
file(CREATE_LINK ../../libskoop.so.0 ${PROJECT_BINARY_DIR}/for_lua/skoop.so SYMBOLIC)
install(DIRECTORY ${PROJECT_BINARY_DIR}/for_lua/ DESTINATION ${CMAKE_INSTALL_LIBDIR}/lua/5.4)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/skoop)
set_target_properties(skoop_library PROPERTIES EXPORT_NAME plugin)
target_include_directories(skoop_library INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
install(EXPORT skoop NAMESPACE skoop:: FILE skoop-targets.cmake DESTINATION ${package_folder})
write_basic_package_version_file(skoop-config-version.cmake COMPATIBILITY SameMajorVersion)
configure_file(${templates}/skoop-config.cmake.in skoop-config.cmake @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/skoop-config.cmake ${PROJECT_BINARY_DIR}/skoop-config-version.cmake
        DESTINATION ${package_folder})

file(RELATIVE_PATH include_from_library ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(${templates}/skoop.pc.in skoop.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/skoop.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

install(FILES docs/skoop.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC PATTERN skoop.1 EXCLUDE)
install(DIRECTORY lua scripts/examples scripts/paper DESTINATION ${CMAKE_INSTALL_DATADIR}/skoop)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_PACKAGE_CONTACT "The skoop project" CACHE STRING "The Maintainer field of the .deb")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "Simulates random dynamical systems written in Lua, or takes measured data, and
computes Koopman eigenvalues with an error radius for each.")
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "gnuplot-nox | gnuplot, openmpi-bin")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "jupyter-notebook, lua5.4, liblua5.4-dev")

# dpkg-shlibdeps cannot see the libraries that are loaded on first use.
find_program(DPKG_QUERY dpkg-query)
if(DPKG_QUERY)
  set(loaded_later "")
  foreach(name ${late_libraries})
    execute_process(COMMAND ${DPKG_QUERY} --search "*/${${name}_SONAME}" OUTPUT_VARIABLE owner ERROR_QUIET)
    if(owner MATCHES "^[^:]+")
      list(APPEND loaded_later ${CMAKE_MATCH_0})
    endif()
  endforeach()
  list(JOIN loaded_later ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
endif()
include(CPack)
