// The residuals at equal steps along a short line. Their fourth differences show their noise
// (Moré and Wild, 2011), and the slope of f shows whether a given Jacobian is right.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "fastopt/squares/gauss_newton.hpp"

namespace fastopt::detail {

template <class Scalar>
class LineProbe {
  using V = Vector<Scalar>;

 public:
  /// The current point is left out of the differences, as a fit may be stuck at a jump.
  static constexpr int points = 6;

  /// A `stretch` above 1 is for residuals that did not change at all, and one below 0 for a wall.
  /// Without a direction, the line favours no variable.
  void start(const Run<Scalar>& run, const OutputScales<Scalar>& scales, Scalar stretch,
             const V* direction) {
    // Smooth fourth differences vanish in rounding, and float32 changes by hundreds of its units.
    const auto spacing = static_cast<Scalar>(sizeof(Scalar) > 4 ? 1e-4 : 1e-2);
    const V& x = run.current.x;
    step_.resize(x.size());
    for (Index j = 0; j < x.size(); ++j) step_[j] = scales.length(j, x[j], run.lengths);
    const Scalar pace =
        direction != nullptr ? direction->cwiseQuotient(step_).cwiseAbs().maxCoeff() : 0;
    for (Index j = 0; j < x.size(); ++j) {
      const Scalar unit =
          std::isnormal(pace) ? (*direction)[j] / pace : jitter<Scalar>(j) * step_[j];
      const Scalar step = run.region.inward(j, x[j], points * stretch * spacing * unit) / points;
      step_[j] = (x[j] + step) - x[j];
    }
    taken_ = 0;
  }

  [[nodiscard]] const V& step() const { return step_; }
  [[nodiscard]] int taken() const { return taken_; }

  void take(Scalar f, const V& r) {
    if (taken_ < 2) values_[taken_] = f;
    if (taken_ == 0) {
      first_ = r;
      differences_.setZero(r.size(), 2);
      is_flat_ = true;
    }
    is_flat_ = is_flat_ && r == first_;
    constexpr std::array<Scalar, points + 1> weights{0, 1, -4, 6, -4, 1, 0};
    differences_.col(0) += weights[taken_ + 1] * (r - first_);
    differences_.col(1) += weights[taken_] * (r - first_);
    ++taken_;
  }

  [[nodiscard]] bool is_flat() const { return is_flat_; }

  /// The norm of the error in the residuals. The squares of each set of weights sum to 70.
  [[nodiscard]] Scalar noise() const { return differences_.norm() / std::sqrt(Scalar{140}); }

  /// The same, unless residuals of norm `here` could not hold so much. The line has then left for
  /// where the model is vastly larger, and says nothing of the current point.
  [[nodiscard]] Scalar noise_at_start(Scalar here) const {
    return noise() > 10 * here && first_.norm() > 1000 * noise() ? 0 : noise();
  }

  /// The slope of f along the step. From one value it rests on the model's curvature.
  [[nodiscard]] Scalar slope(Scalar f, GaussNewtonModel<Scalar>& model) const {
    if (taken_ == 1) return values_[0] - f - model.form(step_) / 2;
    return 2 * (values_[0] - f) - (values_[1] - f) / 2;
  }

 private:
  V step_;
  int taken_ = 0;
  std::array<Scalar, 2> values_{};
  V first_;
  Matrix<Scalar> differences_;
  bool is_flat_ = false;
};

}  // namespace fastopt::detail
