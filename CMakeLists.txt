cmake_minimum_required(VERSION 3.21...4.1)
project(fastopt VERSION 0.2.0 LANGUAGES CXX)

option(FASTOPT_OPENMP "Use OpenMP threads, if the compiler has them" ON)
option(FASTOPT_INSTALL "Install the headers and the CMake package" ${PROJECT_IS_TOP_LEVEL})
option(FASTOPT_PYTHON "Build the Python extension modules" OFF)

add_library(fastopt INTERFACE)
add_library(fastopt::fastopt ALIAS fastopt)
target_compile_features(fastopt INTERFACE cxx_std_20)
target_include_directories(fastopt INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)

include(cmake/moved_headers.cmake)

# Dependencies are linked for this build only: the installed package looks for them afresh.
include(cmake/eigen.cmake)
if(FASTOPT_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(fastopt INTERFACE $<BUILD_INTERFACE:OpenMP::OpenMP_CXX>)
  endif()
endif()

if(FASTOPT_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
if(FASTOPT_INSTALL)
  include(cmake/install.cmake)
endif()
