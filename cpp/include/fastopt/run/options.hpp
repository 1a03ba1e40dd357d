// The options that all methods share.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "fastopt/base/checks.hpp"
#include "fastopt/base/types.hpp"
#include "fastopt/run/constraint.hpp"

namespace fastopt {

/// What a callback sees after each iteration. The references last for the call only.
template <class Scalar>
struct Iteration {
  Index number;
  const Vector<Scalar>& x;
  Scalar value;
  const Vector<Scalar>& gradient;
  Scalar gradient_norm;
  Scalar step;
  Index evaluations;
  /// Under constraints, where `gradient_norm` is that of the Lagrangian.
  Scalar constraint_violation = 0;
};

/// Lower and upper limits on each variable, infinite where there is none. Empty: no bounds.
template <class Scalar>
struct Bounds {
  Vector<Scalar> lower{};
  Vector<Scalar> upper{};
};

template <class Scalar>
struct Options {
  /// Stop when the gradient's norm is at most this. Unset, the test adapts to the problem's scale.
  std::optional<double> gtol{};
  /// The order of that norm.
  double norm = detail::infinity<double>;
  /// Stop when an iteration changes f by at most ftol max(1, |f|).
  double ftol = 0;
  /// Stop when an iteration moves the variables by at most this on average.
  double xtol = 0;
  /// Stop when an iteration moves x by at most xrtol (xrtol + |x|).
  double xrtol = 0;
  /// Stop when f is provably within this of its minimum. Needs `mu`, here or from the objective.
  std::optional<double> gap{};
  /// A true lower bound on the curvature of f, from which the certificates follow.
  std::optional<double> mu{};

  std::optional<Index> max_iterations{};
  std::optional<Index> max_evaluations{};
  std::optional<double> max_seconds{};

  /// Record the value, gradient norm, step, evaluation count and time of each iteration.
  bool trace = false;
  /// Record each iterate.
  bool keep_iterates = false;
  /// At most this many threads; 0 takes OpenMP's default.
  int threads = 0;

  Bounds<Scalar> bounds{};
  /// Moves a point, in place, to the nearest one in a convex set. For the subgradient method.
  std::function<void(Vector<Scalar>&)> project{};
  /// Applies the inverse of a positive definite matrix that resembles the Hessian.
  Operator<Scalar> preconditioner{};
  /// Called after each iteration. Returning true ends the run.
  std::function<bool(const Iteration<Scalar>&)> callback{};
  /// Polled about twenty times a second. Returning true ends the run.
  std::function<bool()> interrupt{};

  /// A length for each variable, or one for all: about how far it may have to move. Empty: the
  /// lengths come from x0 and from what the run sees.
  Vector<Scalar> x_scale{};
  /// The absolute error in f. Unset, it is measured when progress falters.
  std::optional<double> noise{};

  /// For Slsqp and TrustConstr.
  std::vector<Constraint<Scalar>> constraints{};

  /// Adds the sum of l1 |x| to f, with a weight for each variable or one for all. For Lbfgs,
  /// ProximalNewton, Nesterov, GradientDescent, Slsqp and TrustConstr.
  Vector<Scalar> l1{};
  /// Adds a convex penalty h, which the result's value leaves out. prox(v, step) moves v, in place,
  /// to the x that minimizes h(x) + |x - v|^2 / (2 step). For Nesterov and GradientDescent.
  std::function<void(Vector<Scalar>&, Scalar)> prox{};
};

namespace detail {

template <class Scalar>
void validate(const Options<Scalar>& options) {
  require_not_negative("gtol", options.gtol);
  require_not_negative("ftol", options.ftol);
  require_not_negative("xtol", options.xtol);
  require_not_negative("xrtol", options.xrtol);
  require_not_negative("gap", options.gap);
  require_not_negative("mu", options.mu);
  require_not_negative("maxiter", options.max_iterations);
  require_not_negative("maxfun", options.max_evaluations);
  require_not_negative("maxtime", options.max_seconds);
  require_not_negative("threads", options.threads);
  require_not_negative("noise", options.noise);
  require(std::isfinite(options.noise.value_or(0)), "noise must be finite");
  for (const Scalar length : options.x_scale) require_positive("x_scale", length);
  for (const Scalar weight : options.l1)
    require(weight >= 0 && std::isfinite(weight), "l1 must be finite and not negative, not ",
            weight);
  require(std::isfinite(options.mu.value_or(0)), "mu must be finite");
  require(options.norm > 0 || options.norm == -infinity<double>,
          "norm must be a positive order or infinity, not ", options.norm);
}

}  // namespace detail
}  // namespace fastopt
