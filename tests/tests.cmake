# The C tests, which tests/c_spec.lua runs, and the C modules that specs require. All land in <build>/tests.
file(GLOB c_tests CONFIGURE_DEPENDS tests/c/*_test.c)
foreach(source ${c_tests})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE skoop_objects PkgConfig::LUA Threads::Threads)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY tests)
endforeach()

file(GLOB test_modules CONFIGURE_DEPENDS tests/support/*.c)
foreach(source ${test_modules})
  get_filename_component(name ${source} NAME_WE)
  add_library(${name} MODULE ${source})
  set_target_properties(${name} PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY tests)
endforeach()
target_link_libraries(terminal PRIVATE util)

enable_testing()
add_test(NAME specs COMMAND skoop tests/run.lua WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
