// What the subgradient method and AdaGrad share: a step that is given, or else follows a distance.
#pragma once

#include <algorithm>

#include "fastopt/minimum/termination.hpp"
#include "fastopt/steps/step.hpp"

namespace fastopt::detail {

/// Their best steps are proportional to the distance to the minimum. As in DoG (Ivgi, Hinder and
/// Carmon, 2023) the distance travelled stands in for it. Here only a point that lowers f counts,
/// which keeps an overshoot from feeding on itself.
template <class Scalar>
class DistanceMethod : public GradientMethod<Scalar> {
 public:
  /// `order` is that of the norm in which distance is measured.
  DistanceMethod(const Run<Scalar>& run, const Step& step, const char* name, double order)
      : step_(step), order_(order), start_(run.trial.x) {
    require(step.is_automatic() || step.rule() == StepRule::given, "the step of ", name,
            " must be a number or a function of the iteration");
  }

  /// Shortens the step when f is not finite, or far higher than at the start.
  Verdict observe(Run<Scalar>& run) final {
    if (!step_.is_automatic()) return run.trial.finite() ? Verdict::accept : Verdict::non_finite;
    if (run.budget.at_first_iterate()) lowest_value_ = run.current.f;
    const Scalar predicted = std::abs(length_ * dot(run.current.g, direction(run)));
    const Scalar rise = run.trial.f - std::max(run.first_value, run.current.f);
    if (run.trial.finite() && rise <= tolerated_rise * predicted + run.noise_bound())
      return Verdict::accept;
    distance_ /= 2;
    const bool moves = length_ > step_resolution(run.current.x, direction(run));
    return moves && std::isnormal(distance_) ? Verdict::again : Verdict::stuck;
  }

  void advance(Run<Scalar>& run) override {
    run.step = length_;
    if (!step_.is_automatic() || run.current.f >= lowest_value_) return;
    lowest_value_ = run.current.f;
    offset_ = run.current.x - start_;
    distance_ = std::clamp(norm(offset_, order_), distance_, 2 * distance_);
  }

  void archive(Archive& archive) override {
    archive("reach.start", start_);
    archive("reach.distance", distance_);
    archive("reach.lowest_value", lowest_value_);
  }

 protected:
  /// The step goes against this.
  [[nodiscard]] virtual const Vector<Scalar>& direction(const Run<Scalar>& run) const = 0;

  /// Sets the length to the given one, or else to the distance over `divisor`, and returns it.
  Scalar choose_length(const Run<Scalar>& run, Scalar divisor) {
    if (step_.is_automatic()) return length_ = distance_ / divisor;
    return length_ = static_cast<Scalar>(step_.length(run.budget.iterations));
  }

  Scalar length_ = 0;

 private:
  /// The estimate can double at each step, so one that starts too small costs little.
  static constexpr Scalar first_fraction = 10;
  /// These methods need not descend. A rise this many times the predicted fall is an overshoot.
  static constexpr Scalar tolerated_rise = 10;

  Step step_;
  double order_;
  Vector<Scalar> start_;
  Vector<Scalar> offset_ = start_;
  Scalar distance_ = std::max(Scalar{1}, norm(start_, order_)) / first_fraction;
  Scalar lowest_value_ = 0;
};

}  // namespace fastopt::detail
