# In your own project: add_subdirectory(this folder), and link to {{ name }}_lib.
# Zephyr reads this file too, through zephyr/module.yml.
cmake_minimum_required(VERSION 3.13)

if(COMMAND zephyr_library_named)
  zephyr_library_named({{ name }}_lib)
  zephyr_library_sources(src/{{ name }}.c)
  zephyr_include_directories(src)
  return()
endif()

project({{ name }} C)
add_library({{ name }}_lib STATIC src/{{ name }}.c)
target_include_directories({{ name }}_lib PUBLIC src)
target_compile_features({{ name }}_lib PUBLIC c_std_99)

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR AND NOT CMAKE_CROSSCOMPILING)
  enable_testing()
  add_executable({{ name }}_check extras/check.c)
  target_link_libraries({{ name }}_check {{ name }}_lib)
  add_test(NAME check COMMAND {{ name }}_check)
endif()
