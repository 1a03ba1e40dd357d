# Earlier releases declared public names in these headers. Each path still gives the whole library.
set(moved_headers ${PROJECT_BINARY_DIR}/moved_headers)
foreach(name
  core/minimize
  core/objective
  core/options
  core/reason
  core/region
  core/result
  core/types
  derivatives/finite_differences
  linalg/cg
  line_search/step
  methods/online
  methods/root
  methods/root/solver
  objectives/finite_differences
  objectives/huber
  objectives/least_squares
  objectives/logistic
  objectives/model_data
  objectives/multinomial
  objectives/poisson
  objectives/tweedie
  residuals/fit_options
  residuals/robust_loss
  run/objective
  systems/root
  systems/root/solver
)
  file(CONFIGURE OUTPUT ${moved_headers}/fastopt/${name}.hpp
    CONTENT "#pragma once\n#include \"fastopt/fastopt.hpp\"\n")
endforeach()
target_include_directories(fastopt INTERFACE $<BUILD_INTERFACE:${moved_headers}>)
