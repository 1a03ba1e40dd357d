# Gives the target fastopt its Eigen. If that is not the user's own, `bundled_eigen` is set to the
# directory that holds Eigen/, and those headers are installed beside ours.
set(bundled_eigen "")

if(SKBUILD)
  # A wheel is always built with the release that pyproject.toml pins.
  execute_process(
    COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/eigen_prefix.py
    OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  set(bundled_eigen ${eigen_prefix}/include/eigen3)
elseif(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 3.4 CONFIG QUIET)
  if(NOT Eigen3_FOUND)
    message(STATUS "fastopt: Eigen 3.4 was not found, so it is fetched")
    include(FetchContent)
    # Eigen/ has no CMakeLists.txt, so Eigen's own build stays out of the user's.
    FetchContent_Declare(fastopt_eigen
      URL https://gitlab.com/libeigen/eigen/-/archive/3.4.1/eigen-3.4.1.tar.gz
      URL_HASH SHA256=b93c667d1b69265cdb4d9f30ec21f8facbbe8b307cf34c0b9942834c6d4fdbe2
      SOURCE_SUBDIR Eigen)
    FetchContent_MakeAvailable(fastopt_eigen)
    set(bundled_eigen ${fastopt_eigen_SOURCE_DIR})
  endif()
endif()

if(bundled_eigen)
  target_include_directories(fastopt SYSTEM INTERFACE $<BUILD_INTERFACE:${bundled_eigen}>)
else()
  target_link_libraries(fastopt INTERFACE $<BUILD_INTERFACE:Eigen3::Eigen>)
endif()
