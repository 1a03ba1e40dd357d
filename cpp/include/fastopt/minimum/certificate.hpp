// What a lower bound mu on the curvature proves about a point.
#pragma once

#include <optional>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/linalg/rounding.hpp"
#include "fastopt/run/result.hpp"
#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// The bounds hold in exact arithmetic, if the objective knows the rounding error in its gradient.
/// Any other gradient is taken at its word. A result can outlive the oracle, so none is kept.
template <class Scalar>
class Certificate {
 public:
  Certificate(std::optional<double> given, Oracle<Scalar>& oracle, bool is_needed) : mu_(given) {
    if (!mu_) mu_ = oracle.strong_convexity(is_needed ? Effort::any : Effort::negligible);
    if (mu_ == 0.0 || oracle.can.estimated_gradient) mu_.reset();
    require(!is_needed || !oracle.can.estimated_gradient,
            "gap needs an exact gradient: one from differences certifies nothing");
    require(!is_needed || mu_,
            "gap needs mu, a positive lower bound on the curvature: give the option mu, or use an "
            "objective that knows one");
    if (oracle.search.was_cut_short()) mu_ = given;
    if (mu_ == 0.0) mu_.reset();
    if (mu_) error_ = oracle.gradient_error();
  }

  [[nodiscard]] std::optional<double> mu() const { return mu_; }

  /// f - f* <= |g|^2 / (2 mu). On a box the blocked entries of g can be left out.
  [[nodiscard]] std::optional<Scalar> gap_bound(Run<Scalar>& run,
                                                const Point<Scalar>& point) const {
    if (!mu_ || !point.finite()) return {};
    const double slope = slope_bound(run, point);
    return static_cast<Scalar>(slope * (slope / *mu_) / 2);
  }

  /// That, and |x - x*| <= |g| / mu.
  void report(Run<Scalar>& run, const Point<Scalar>& point, Result<Scalar>& result) const {
    result.gap_bound = gap_bound(run, point);
    if (result.gap_bound)
      result.distance_bound = static_cast<Scalar>(slope_bound(run, point) / *mu_);
  }

 private:
  /// At least the length of the exact gradient, with room for the bounds' own rounding.
  double slope_bound(Run<Scalar>& run, const Point<Scalar>& point) const {
    const Vector<Scalar>& g = run.region.is_box() ? run.region.projected_gradient(point) : point.g;
    return (norm(g, 2) + error_.at(point.x, point.f)) * (1 + sum_error<Scalar>(g.size()));
  }

  std::optional<double> mu_;
  GradientError error_;
};

}  // namespace fastopt::detail
