cmake_minimum_required(VERSION 3.21)
project(fastopt VERSION 0.1.0 LANGUAGES CXX)

option(FASTOPT_PYTHON "Build the Python extension modules" ${SKBUILD})

find_package(Eigen3 3.4 CONFIG REQUIRED)
find_package(OpenMP)

add_library(fastopt INTERFACE)
add_library(fastopt::fastopt ALIAS fastopt)
target_compile_features(fastopt INTERFACE cxx_std_20)
target_include_directories(fastopt INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
target_link_libraries(fastopt INTERFACE Eigen3::Eigen $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX>)

if(FASTOPT_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
