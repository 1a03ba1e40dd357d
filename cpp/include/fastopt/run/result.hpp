// What a run returns.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fastopt/base/types.hpp"
#include "fastopt/run/reason.hpp"

namespace fastopt {

/// One entry for the start and one for each iteration.
struct Trace {
  std::vector<double> value;
  std::vector<double> gradient_norm;
  std::vector<double> step;
  std::vector<double> evaluations;
  std::vector<double> seconds;
};

template <class Scalar>
struct Result {
  /// The converged point, else the best one seen, with its value and gradient.
  Vector<Scalar> x;
  Scalar value{};
  Vector<Scalar> gradient;

  Index iterations = 0;
  Index evaluations = 0;
  Index gradient_evaluations = 0;
  Index hessian_evaluations = 0;
  Reason reason = Reason::running;
  std::string message;

  /// Proven bounds on f(x) - f* and |x - x*|, where mu is known and the gradient is exact.
  std::optional<Scalar> gap_bound;
  std::optional<Scalar> distance_bound;

  Trace trace;
  /// With `keep_iterates`: the method's iterates from x0 on, one a column.
  Matrix<Scalar> iterates;
  /// The subgradient method's weighted average of its iterates.
  Vector<Scalar> average;

  /// Of Slsqp and TrustConstr, with an entry for each row of each constraint in turn. The
  /// multiplier of a lower limit is positive.
  Vector<Scalar> constraint_values;
  Vector<Scalar> multipliers;
  /// The number of rows in each constraint.
  std::vector<Index> constraint_sizes;
  /// The gradient is J' multipliers + bound_multipliers + lagrangian_gradient.
  Vector<Scalar> bound_multipliers;
  Vector<Scalar> lagrangian_gradient;
  /// The largest violation of a constraint.
  Scalar constraint_violation{};

  /// Of NelderMead: a vertex in each column, from the best, and their values.
  Matrix<Scalar> simplex;
  Vector<Scalar> simplex_values;

  [[nodiscard]] bool success() const { return status(reason) == 0; }
};

}  // namespace fastopt
