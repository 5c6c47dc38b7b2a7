# The C tests, which tests/c_spec.lua runs, and the C modules that specs require. All land in <build>/tests.
# Some include <skoop.h>, as a user's program does. Its folder's other headers would hide the system's.
configure_file(src/bind/skoop.h include/skoop.h COPYONLY)
file(GLOB c_tests CONFIGURE_DEPENDS tests/c/*_test.c)
foreach(source ${c_tests})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE skoop_objects library::lua Threads::Threads)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY tests)
endforeach()

file(GLOB test_modules CONFIGURE_DEPENDS tests/support/*.c scripts/examples/embedding/oscillator.c)
foreach(source ${test_modules})
  get_filename_component(name ${source} NAME_WE)
  add_library(${name} MODULE ${source})
  target_link_libraries(${name} PRIVATE skoop_library)
  set_target_properties(${name} PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY tests)
endforeach()
target_link_libraries(terminal PRIVATE util)
target_link_libraries(oscillator PRIVATE m)

add_executable(embedding_example scripts/examples/embedding/program.c)
target_link_libraries(embedding_example PRIVATE skoop_library library::lua)
set_target_properties(embedding_example PROPERTIES RUNTIME_OUTPUT_DIRECTORY tests)

# scripts/fuzz.sh builds this.
add_executable(fuzz EXCLUDE_FROM_ALL tests/fuzz/driver.c)
target_link_libraries(fuzz PRIVATE skoop_objects library::lua)
target_link_options(fuzz PRIVATE -fsanitize=fuzzer)
set_target_properties(fuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY tests)

enable_testing()
add_test(NAME specs COMMAND skoop tests/run.lua WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
