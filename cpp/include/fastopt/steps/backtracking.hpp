// Armijo backtracking: halve the step until f falls by c1 times the predicted amount.
// This is Algorithm 3.1 of Nocedal and Wright (2006).
#pragma once

#include <algorithm>

#include "fastopt/steps/line.hpp"

namespace fastopt::detail {

template <class Scalar>
class Backtracking final : public Search<Scalar> {
 public:
  /// Enough halvings to cross thirty orders of magnitude.
  static constexpr Index default_trials = 100;

  explicit Backtracking(double c1, Index max_trials = default_trials)
      : c1_(static_cast<Scalar>(c1)), max_trials_(max_trials) {}

  void start(const Line<Scalar>& line, Scalar /*guess*/, Index /*iteration*/) override {
    start_from(std::min(Scalar{1}, line.max_step));
  }

  void start_from(Scalar first_step) {
    this->step = first_step;
    trials_ = 0;
  }

  Verdict observe(const Line<Scalar>& line, const LinePoint<Scalar>& point) override {
    ++trials_;
    if (point.finite() && line.decreases(point, c1_)) {
      // Any step passes once it is too short for f to contradict the gradient. That counts only
      // if the slope, too, shows why the longer ones failed.
      const bool credible = trials_ == 1 || line.surely_lower(point) ||
                            point.slope > static_cast<Scalar>(loose_wolfe) * line.slope;
      return credible ? Verdict::accept : Verdict::stuck;
    }
    this->step /= 2;
    const bool exhausted = trials_ >= max_trials_ || !(this->step > line.resolution);
    return exhausted ? Verdict::stuck : Verdict::again;
  }

  void archive(Archive& archive) override {
    Search<Scalar>::archive(archive);
    archive("search.trials", trials_);
  }

 private:
  Scalar c1_;
  Index max_trials_;
  Index trials_ = 0;
};

}  // namespace fastopt::detail
