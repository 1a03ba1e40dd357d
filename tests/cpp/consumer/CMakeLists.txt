# A project that uses fastopt: an installed one, or the source tree that FASTOPT_SOURCE names.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(FASTOPT_SOURCE)
  include(FetchContent)
  FetchContent_Declare(fastopt SOURCE_DIR ${FASTOPT_SOURCE})
  FetchContent_MakeAvailable(fastopt)
else()
  find_package(fastopt 0.1 CONFIG REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE fastopt::fastopt)
