// From a dictionary of options, whose types Python has vetted, to their C++ forms.
#pragma once

#include <optional>

#include "fastopt/methods/beta.hpp"
#include "fastopt/run/options.hpp"
#include "fastopt/squares/fit_options.hpp"
#include "fastopt/steps/step.hpp"
#include "python.hpp"

namespace fastopt::bindings {

/// All that options can set. Each solver takes its part.
struct Settings {
  Options<double> shared;
  /// What the objective of an earlier run knew, for one that goes on without it.
  std::optional<double> known_mu;

  Step step;
  LineSearch search;
  std::optional<double> L;
  std::optional<double> momentum;
  std::optional<bool> restart;
  std::optional<Beta> beta;
  std::optional<Index> memory;
  Matrix<double> inverse_hessian;
  bool full_matrix = false;

  std::optional<double> first_radius;
  std::optional<double> max_radius;
  std::optional<double> eta;

  std::optional<double> xatol;
  std::optional<double> fatol;
  bool adaptive = false;
  Matrix<double> initial_simplex;

  std::optional<std::vector<double>> bracket;
  std::optional<double> relative_xtol;
  bool golden = false;

  FitOptions<double> fit;
  /// How many residuals there are, if the function also takes a shift of x for each.
  std::optional<Index> shifts;
  std::optional<double> data_norm;

  std::optional<double> root_tolerance;
  std::optional<double> root_step;
};

/// Throws for a name that is not declared for the solver, which is a method, "root" or "fit".
Settings read_settings(const py::dict& options, std::string_view solver);

}  // namespace fastopt::bindings
