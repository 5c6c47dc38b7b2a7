# Builds both examples against an installed skoop: cmake -S . -B build && cmake --build build
cmake_minimum_required(VERSION 3.18)
project(skoop_embedding LANGUAGES C)
find_package(skoop REQUIRED)

add_executable(program program.c)
target_link_libraries(program PRIVATE skoop::skoop)

add_library(oscillator MODULE oscillator.c)
target_link_libraries(oscillator PRIVATE skoop::plugin m)
set_target_properties(oscillator PROPERTIES PREFIX "")
