find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 3 CONFIG REQUIRED)

option(FASTOPT_AVX2 "On x86-64, build kernels for AVX2 and AVX-512 beside the baseline ones" ON)

set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
find_program(FASTOPT_CCACHE ccache)
if(FASTOPT_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${FASTOPT_CCACHE})
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
install(TARGETS _core LIBRARY DESTINATION fastopt)
target_link_libraries(_core PRIVATE fastopt::fastopt)
# Threads are ours to start, and without errno or traps simple loops vectorize. No result changes.
target_compile_definitions(_core PRIVATE FASTOPT_CHOOSES_KERNELS EIGEN_DONT_PARALLELIZE)
target_compile_options(_core PRIVATE -Wall -Wextra -fno-math-errno -fno-trapping-math)
# -O3 takes half as long again to compile, for no gain beyond its vectorizer's cost model.
target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O2> $<$<CXX_COMPILER_ID:GNU>:-fvect-cost-model=dynamic>)
# In so large a unit GCC would stop inlining before it has reached the loops over few variables.
target_compile_options(_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=inline-unit-growth=80>)
set_target_properties(_core PROPERTIES VISIBILITY_INLINES_HIDDEN ON UNITY_BUILD_MODE GROUP)

# A unity build has two translation units of about equal cost, whose files share the most templates.
set_source_files_properties(${sources} PROPERTIES UNITY_GROUP solvers)
set_source_files_properties(objectives.cpp blocks.cpp matrices.cpp cg.cpp online.cpp options.cpp instructions.cpp module.cpp
  copier.cpp traced.cpp tracing.cpp recording.cpp functions.cpp covariance.cpp PROPERTIES UNITY_GROUP objectives)

# Only the kernels are compiled for each instruction set. They include neither Eigen nor anything
# else with inline code, of which the linker might keep a copy that this processor cannot run.
function(fastopt_add_kernels name)
  add_library(${name} OBJECT kernels/install.cpp)
  target_link_libraries(${name} PRIVATE fastopt::fastopt)
  target_compile_definitions(${name} PRIVATE FASTOPT_INSTRUCTIONS=${name})
  target_compile_options(${name} PRIVATE -Wall -Wextra -O2 -fno-math-errno ${ARGN})
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_link_libraries(_core PRIVATE ${name})
endfunction()

fastopt_add_kernels(baseline)
if(FASTOPT_AVX2 AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64"
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  fastopt_add_kernels(avx2 -mavx2 -mfma)
  fastopt_add_kernels(avx512 -mavx2 -mfma -mavx512f -mavx512vl -mavx512dq)
  target_compile_definitions(_core PRIVATE FASTOPT_HAS_WIDE_KERNELS)
endif()
