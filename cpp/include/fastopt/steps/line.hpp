// What the line searches share. They see phi(t) = f(x + t d) - f(x) and its slope, never a vector.
#pragma once

#include <cmath>
#include <string>

#include "fastopt/base/archive.hpp"
#include "fastopt/run/method.hpp"

namespace fastopt::detail {

/// The usual c2: loose, for directions whose natural step is seldom far off.
inline constexpr double loose_wolfe = 0.9;

template <class Scalar>
struct LinePoint {
  Scalar step = 0;
  Scalar value = 0;
  Scalar slope = 0;

  [[nodiscard]] bool finite() const { return std::isfinite(value) && std::isfinite(slope); }

  void archive(Archive& archive, const std::string& name) {
    archive(name + ".step", step);
    archive(name + ".value", value);
    archive(name + ".slope", slope);
  }
};

/// The facts of one search.
template <class Scalar>
struct Line {
  Scalar slope = 0;  ///< phi'(0), which is negative.
  Scalar noise = 0;  ///< The rounding error in phi.
  Scalar max_step = infinity<Scalar>;
  Scalar resolution = 0;                   ///< Steps closer than this give the same x.
  Scalar trusted_step = infinity<Scalar>;  ///< Go further only if f is still falling steeply.

  /// Near a minimum f is flat to rounding while its slopes are still accurate. Where the trapezoid
  /// rule on the slopes agrees with the observed change, it takes its place; the tests on phi then
  /// become Hager and Zhang's approximate Wolfe conditions.
  [[nodiscard]] LinePoint<Scalar> point(Scalar step, Scalar change, Scalar end_slope) const {
    const Scalar trapezoid = step * (slope + end_slope) / 2;
    return {step, std::abs(change - trapezoid) <= noise ? trapezoid : change, end_slope};
  }

  /// Armijo's condition.
  [[nodiscard]] bool decreases(const LinePoint<Scalar>& point, Scalar c1) const {
    return point.value <= c1 * point.step * slope;
  }

  /// Whether f itself, and not just its slopes, shows the decrease.
  [[nodiscard]] bool surely_lower(const LinePoint<Scalar>& point) const {
    return point.value < -2 * noise;
  }

  void archive(Archive& archive) {
    archive("line.slope", slope);
    archive("line.noise", noise);
    archive("line.max_step", max_step);
    archive("line.resolution", resolution);
    archive("line.trusted_step", trusted_step);
  }
};

/// A state machine: `start`, then evaluate phi at `step` and `observe`, while that says again.
template <class Scalar>
class Search : public Interface {
 public:
  Scalar step = 0;

  /// `guess` is the direction's own idea of a good step.
  virtual void start(const Line<Scalar>& line, Scalar guess, Index iteration) = 0;
  virtual Verdict observe(const Line<Scalar>& line, const LinePoint<Scalar>& point) = 0;
  /// Whether it looks at phi, and so lowers it.
  [[nodiscard]] virtual bool searches() const { return true; }
  virtual void archive(Archive& archive) { archive("search.step", step); }
};

}  // namespace fastopt::detail
