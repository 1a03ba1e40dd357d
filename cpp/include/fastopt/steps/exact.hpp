// Exact line search: the zero of phi', by the secant method inside a bracket. On a quadratic the
// first secant step lands on it.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/steps/line.hpp"

namespace fastopt::detail {

template <class Scalar>
class ExactSearch final : public Search<Scalar> {
 public:
  /// Enough for bisection alone to reach the last digit.
  static constexpr Index default_trials = 60;

  explicit ExactSearch(Index max_trials) : max_trials_(max_trials) {}

  void start(const Line<Scalar>& line, Scalar guess, Index /*iteration*/) override {
    this->step = std::min(guess, line.max_step);
    last_ = low_ = {0, 0, line.slope};
    high_ = infinity<Scalar>;
    bisected_ = true;
    trials_ = 0;
  }

  Verdict observe(const Line<Scalar>& line, const LinePoint<Scalar>& point) override {
    const bool lower = point.finite() && point.value <= 0;
    if (lower && std::abs(point.slope) <= -accuracy * line.slope) return Verdict::accept;
    if (lower && point.slope < 0) {
      if (point.step >= line.max_step) return Verdict::accept;
      low_ = point;
    } else {
      high_ = point.step;
    }

    const Scalar next = std::min(next_step(point), line.max_step);
    // The secant also crawls when one end is enormously steep, which must not pass for convergence.
    const bool flat = std::abs(point.slope) < -line.slope / trusted_ratio;
    const Scalar uncertainty = flat ? std::abs(next - point.step) : high_ - low_.step;
    if (++trials_ >= max_trials_ || uncertainty <= std::max(accuracy * next, line.resolution)) {
      if (lower && (line.surely_lower(point) || std::abs(point.slope) < -line.slope / 2))
        return Verdict::accept;
      if (trials_ > max_trials_ || !line.surely_lower(low_)) return Verdict::stuck;
      trials_ = max_trials_;
      this->step = low_.step;
      return Verdict::again;
    }
    if (point.finite()) last_ = point;
    this->step = next;
    return Verdict::again;
  }

  void archive(Archive& archive) override {
    Search<Scalar>::archive(archive);
    archive("search.trials", trials_);
    archive("search.high", high_);
    archive("search.bisected", bisected_);
    low_.archive(archive, "search.low");
    last_.archive(archive, "search.last");
  }

 private:
  /// Relative, in the slope and in the step: a little above the rounding error of a dot product.
  static constexpr auto accuracy = static_cast<Scalar>(sizeof(Scalar) > 4 ? 1e-12 : 1e-5);

  /// A secant through points whose steps or slopes differ by more says little about the nearer one.
  static constexpr Scalar trusted_ratio = 1000;

  Scalar next_step(const LinePoint<Scalar>& point) {
    const Scalar secant =
        point.step - point.slope * (point.step - last_.step) / (point.slope - last_.slope);
    if (high_ == infinity<Scalar>)
      return secant > point.step ? std::min(secant, trusted_ratio * point.step) : 10 * point.step;
    // Bisect when the secant leaves the bracket, or its last step did not halve the slope.
    const bool closing_in = bisected_ || std::abs(point.slope) <= std::abs(last_.slope) / 2;
    bisected_ = !(closing_in && secant >= low_.step && secant <= high_ && secant > 0);
    return bisected_ ? (low_.step + high_) / 2 : secant;
  }

  Index max_trials_;
  Index trials_ = 0;
  LinePoint<Scalar> low_;   // the furthest point that is lower, and still falling
  LinePoint<Scalar> last_;  // the previous finite trial
  Scalar high_ = 0;
  bool bisected_ = true;
};

}  // namespace fastopt::detail
