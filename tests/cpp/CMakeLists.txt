# The native tests. scripts/test-native builds and runs them.
cmake_minimum_required(VERSION 3.21...4.1)
project(fastopt_tests LANGUAGES CXX)
enable_testing()

option(FASTOPT_SANITIZE "Run under AddressSanitizer and UBSan" OFF)

set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
get_filename_component(root ../.. ABSOLUTE)
find_package(Eigen3 3.4 CONFIG REQUIRED)
set(FASTOPT_INSTALL ON)
add_subdirectory(${root} fastopt)

include(manual.cmake)
manual_as_test(${root}/docs/cpp.md ${PROJECT_BINARY_DIR}/test_manual.cpp)

# Instantiating the solvers is most of the cost, so each scalar gets one translation unit.
file(GLOB sources CONFIGURE_DEPENDS main.cpp test_*.cpp)
foreach(scalar double float)
  set(target test_${scalar})
  add_executable(${target} ${sources})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(${target} PRIVATE fastopt::fastopt)
  target_include_directories(${target} PRIVATE .)
  target_compile_definitions(${target} PRIVATE TEST_SCALAR=${scalar})
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wno-psabi)
  if(FASTOPT_SANITIZE)
    set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_compile_definitions(${target} PRIVATE FASTOPT_SANITIZE)
    target_compile_options(${target} PRIVATE ${sanitizers})
    target_link_options(${target} PRIVATE ${sanitizers})
  endif()
  add_test(NAME ${scalar} COMMAND ${target})
endforeach()
target_sources(test_double PRIVATE ${PROJECT_BINARY_DIR}/test_manual.cpp)

get_target_property(eigen_include Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
set(compile ${CMAKE_CXX_COMPILER} -std=c++20 -fsyntax-only -I${root}/cpp/include
  -isystem ${eigen_include} ${PROJECT_SOURCE_DIR}/wrong_signature.cpp)
add_test(NAME wrong_signature
  COMMAND ${CMAKE_COMMAND} "-DCOMMAND=${compile}" -P ${PROJECT_SOURCE_DIR}/wrong_signature.cmake)

# The consumer project, in the two ways that need no wheel. tests/test_packaging.py has the others.
function(add_consumer name)
  add_test(NAME ${name} COMMAND ${CMAKE_CTEST_COMMAND}
    --build-and-test ${PROJECT_SOURCE_DIR}/consumer ${PROJECT_BINARY_DIR}/${name}
    --build-generator ${CMAKE_GENERATOR}
    --build-options -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER} -DEigen3_DIR=${Eigen3_DIR} ${ARGN}
    --test-command consumer)
endfunction()

set(prefix ${PROJECT_BINARY_DIR}/prefix)
add_test(NAME install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
add_consumer(find_package -DCMAKE_PREFIX_PATH=${prefix})
set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
set_tests_properties(find_package PROPERTIES FIXTURES_REQUIRED installed)
add_consumer(fetch_content -DFASTOPT_SOURCE=${root})
