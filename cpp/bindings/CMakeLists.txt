find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 3 CONFIG REQUIRED)

option(FASTOPT_AVX2 "On x86-64, build the AVX2 module beside the baseline one" ON)

set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
find_program(FASTOPT_CCACHE ccache)
if(FASTOPT_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${FASTOPT_CCACHE})
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/cpu.cpp$")

# Each instruction set is a module of its own. In one binary the linker would keep a single copy of
# every inline Eigen function, and that might be the AVX one.
function(fastopt_add_variant name)
  pybind11_add_module(${name} NO_EXTRAS ${sources})
  target_link_libraries(${name} PRIVATE fastopt::fastopt)
  # Threads are ours to start, and without errno or traps simple loops vectorize. No result changes.
  target_compile_definitions(${name} PRIVATE FASTOPT_MODULE=${name} EIGEN_DONT_PARALLELIZE)
  target_compile_options(${name} PRIVATE -Wall -Wextra -fno-math-errno -fno-trapping-math ${ARGN})
  # -O3 takes half as long again to compile, for no gain beyond its vectorizer's cost model.
  target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O2> $<$<CXX_COMPILER_ID:GNU>:-fvect-cost-model=dynamic>)
  set_target_properties(${name} PROPERTIES VISIBILITY_INLINES_HIDDEN ON)
  install(TARGETS ${name} LIBRARY DESTINATION fastopt)
endfunction()

Python_add_library(_cpu MODULE WITH_SOABI cpu.cpp)
install(TARGETS _cpu LIBRARY DESTINATION fastopt)

fastopt_add_variant(_core_baseline)
if(FASTOPT_AVX2 AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64"
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  fastopt_add_variant(_core_avx2 -mavx2 -mfma)
  target_compile_definitions(_cpu PRIVATE FASTOPT_HAS_AVX2_MODULE)
endif()
