// The distance that scales the steps of the subgradient method and AdaGrad, when none is given.
#pragma once

#include <algorithm>

#include "fastopt/run/judge.hpp"

namespace fastopt::detail {

/// Their best steps are proportional to the distance to the minimum. As in DoG (Ivgi, Hinder and
/// Carmon, 2023) the distance travelled stands in for it. Here only a point that lowers f counts,
/// which keeps an overshoot from feeding on itself.
template <class Scalar>
class DistanceEstimate {
 public:
  /// `order` is that of the norm in which distance is measured.
  DistanceEstimate(const Run<Scalar>& run, double order)
      : order_(order),
        start_(run.trial.x),
        offset_(run.size()),
        distance_(std::max(Scalar{1}, norm(start_, order)) / first_fraction) {}

  [[nodiscard]] Scalar value() const { return distance_; }

  /// Shortens the step when f is not finite, or far higher than at the start.
  Verdict judge(const Run<Scalar>& run, const Vector<Scalar>& direction, Scalar step) {
    if (run.budget.at_first_iterate()) first_value_ = lowest_value_ = run.current.f;
    const Scalar predicted = std::abs(step * dot(run.current.g, direction));
    const Scalar rise = run.trial.f - std::max(first_value_, run.current.f);
    if (run.trial.finite() && rise <= tolerated_rise * predicted + run.noise_bound())
      return Verdict::accept;
    distance_ /= 2;
    return step > step_resolution(run.current.x, direction) && std::isnormal(distance_)
               ? Verdict::again
               : Verdict::stuck;
  }

  void advance(const Run<Scalar>& run) {
    if (run.current.f >= lowest_value_) return;
    lowest_value_ = run.current.f;
    offset_ = run.current.x - start_;
    distance_ = std::clamp(norm(offset_, order_), distance_, 2 * distance_);
  }

  void archive(Archive& archive) {
    archive("reach.start", start_);
    archive("reach.distance", distance_);
    archive("reach.first_value", first_value_);
    archive("reach.lowest_value", lowest_value_);
  }

 private:
  /// The estimate can double at each step, so one that starts too small costs little.
  static constexpr Scalar first_fraction = 10;
  /// These methods need not descend. A rise this many times the predicted fall is an overshoot.
  static constexpr Scalar tolerated_rise = 10;

  double order_;
  Vector<Scalar> start_;
  Vector<Scalar> offset_;
  Scalar distance_;
  Scalar first_value_ = 0;
  Scalar lowest_value_ = 0;
};

}  // namespace fastopt::detail
