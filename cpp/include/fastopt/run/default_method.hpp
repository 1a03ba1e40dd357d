// The method that a run gets when the caller names none.
#pragma once

#include <optional>

#include "fastopt/base/types.hpp"

namespace fastopt::detail {

struct MethodChoice {
  const char* name;
  /// The pairs to keep, should L-BFGS be what runs. Unset: its own default.
  std::optional<Index> memory{};
};

/// A dense Cholesky factorization of this size takes about a twentieth of a second.
inline constexpr Index quick_cholesky_size = 2000;

/// For a function of which only its derivatives are known.
inline MethodChoice default_method(Index n, bool has_hessian, bool has_products) {
  // The caller's Hessian may be dense, and is factored anew in each iteration.
  if (has_hessian && n <= quick_cholesky_size / 2) return {"newton"};
  if (has_hessian || has_products) return {"newton-cg"};
  // BFGS needs the fewest evaluations, and its n^2 work is small up to here.
  constexpr Index max_size_for_bfgs = 100;
  return {n <= max_size_for_bfgs ? "bfgs" : "l-bfgs"};
}

/// What is known of a problem with constraints before any call.
struct ConstrainedShape {
  Index variables;
  Index rows;
  Index entries;  ///< Of the Jacobian, that may be nonzero.
  bool has_hessian;
  bool has_gradient;
};

/// The one with the lower estimate of its time. SQP takes fewer iterations, but factors a dense
/// model in each, and uses no Hessian. The figures are nanoseconds, fitted to
/// bench/portfolio_speed.py.
inline MethodChoice default_constrained_method(ConstrainedShape shape) {
  if (shape.has_hessian) return {"trust-constr"};
  const auto n = static_cast<double>(shape.variables);
  const auto m = static_cast<double>(shape.rows);
  const auto entries = static_cast<double>(shape.entries);
  // A call from Python that works on whole vectors.
  const double calls = (shape.has_gradient ? 1 : n) * (3000 + 10 * n);
  const double sqp = calls + n * n * (15 + 0.22 * n + 0.1 * m);
  // Each variable joins the rows that it is in, and the rows' own block may then be dense.
  const double joined = entries / n;
  const double interior = calls + 4e4 + 1500 * (n + m) + entries * (100 + 0.7 * joined);
  constexpr double iterations_of_interior = 2;  // for each of SQP
  return {sqp <= iterations_of_interior * interior ? "slsqp" : "trust-constr"};
}

}  // namespace fastopt::detail
