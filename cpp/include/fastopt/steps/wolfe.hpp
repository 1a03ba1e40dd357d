// A step that meets the strong Wolfe conditions, by the method of Moré and Thuente (1994).
//
// Departures from the paper: a non-finite trial becomes the far end of the bracket; a rise too
// steep for a cubic is fitted by a power; the limit on extrapolation doubles each time it is
// used; and a step that is too long by orders of magnitude shrinks by orders of magnitude.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/steps/interpolation.hpp"
#include "fastopt/steps/line.hpp"

namespace fastopt::detail {

template <class Scalar>
class WolfeSearch final : public Search<Scalar> {
  using Sample = LinePoint<Scalar>;

 public:
  /// Enough to extrapolate over a hundred orders of magnitude.
  static constexpr Index default_trials = 30;

  WolfeSearch(double c1, double c2, Index max_trials)
      : c1_(static_cast<Scalar>(c1)), c2_(static_cast<Scalar>(c2)), max_trials_(max_trials) {}

  void start(const Line<Scalar>& line, Scalar guess, Index /*iteration*/) override {
    this->step = std::min(guess, line.max_step);
    best_ = other_ = {0, 0, line.slope};
    width_ = older_width_ = infinity<Scalar>;
    extrapolation_ = most_extrapolation;
    trials_ = 0;
    bracketed_ = falling_back_ = is_contradicted_ = false;
  }

  Verdict observe(const Line<Scalar>& line, const Sample& trial) override {
    const bool decreases = trial.finite() && line.decreases(trial, c1_);
    if (falling_back_) return decreases ? Verdict::doubt : Verdict::stuck;
    if (decreases && std::abs(trial.slope) <= -c2_ * line.slope) return Verdict::accept;
    if (decreases && trial.step >= line.max_step && trial.slope < 0) return Verdict::accept;

    // Creeping up to the edge of the domain gains little, and leaves no room for the next step.
    const bool near_edge = bracketed_ && !other_.finite() && other_.step <= 2 * trial.step;
    if (decreases && near_edge && trial.slope < 0 && line.surely_lower(trial))
      return Verdict::doubt;

    // Where the slopes say that f is a falling line, a value that does not fall is noise or a wrong
    // gradient, and no further trial will tell which. One such trial may have spanned a period.
    const bool is_linear = std::abs(trial.slope - best_.slope) <= std::abs(best_.slope) / 10;
    const Scalar promised = (best_.step - trial.step) * best_.slope;
    const bool falls_short =
        trial.finite() && promised > 0 && best_.value - trial.value < promised / 10;
    if (is_linear && falls_short && std::exchange(is_contradicted_, true))
      return fall_back_on_best(line, trial);

    // A trial that is lower, but not by enough, is judged on phi less the Armijo line.
    const Scalar tilt = !decreases && trial.value <= best_.value ? c1_ * line.slope : 0;
    Scalar next = trial.finite() ? advance(trial, tilt) : step_back_from_non_finite(trial);
    if (bracketed_) next = safeguard(next);
    if (best_.step == 0) next = std::min(next, trial.step * retreat<Scalar>(trials_ + 1));
    this->step = std::min(next, line.max_step);

    const bool collapsed =
        bracketed_ && width_ <= std::max(line.resolution, 10 * epsilon<Scalar> * best_.step);
    if (++trials_ < max_trials_ && !collapsed && this->step > 0) return Verdict::again;
    return fall_back_on_best(line, trial);
  }

  void archive(Archive& archive) override {
    Search<Scalar>::archive(archive);
    archive("search.trials", trials_);
    archive("search.width", width_);
    archive("search.older_width", older_width_);
    archive("search.reach", extrapolation_);
    archive("search.bracketed", bracketed_);
    archive("search.settling", falling_back_);
    archive("search.contradicted", is_contradicted_);
    best_.archive(archive, "search.best");
    other_.archive(archive, "search.other");
  }

 private:
  /// The paper's bound on how slowly the bracket may shrink.
  static constexpr auto shrink = static_cast<Scalar>(0.66);
  /// The paper's bounds on a step beyond the best point, in units of the last such step.
  static constexpr auto least_extrapolation = static_cast<Scalar>(1.1);
  static constexpr Scalar most_extrapolation = 4;

  /// Halves the way to a non-finite trial; faster while no finite one has been seen.
  Scalar step_back_from_non_finite(const Sample& trial) {
    const bool repeated = bracketed_ && !other_.finite() && best_.step == 0;
    other_ = trial;
    bracketed_ = true;
    return repeated ? trial.step / 10 : middle(best_.step, trial.step);
  }

  /// Picks the next step by the paper's four cases, and updates the bracket.
  Scalar advance(const Sample& raw, Scalar tilt) {
    const auto tilted = [tilt](const Sample& point) {
      return Sample{point.step, point.value - tilt * point.step, point.slope - tilt};
    };
    const Sample best = tilted(best_);
    const Sample trial = tilted(raw);
    const Scalar cubic = cubic_minimizer(best, trial);

    if (trial.value > best.value) {
      other_ = raw;
      bracketed_ = true;
      const Scalar power = power_minimizer(best, trial);
      if (std::isfinite(power)) return power;
      const Scalar quadratic = quadratic_minimizer(best, trial);
      return std::abs(cubic - best.step) < std::abs(quadratic - best.step)
                 ? cubic
                 : (cubic + quadratic) / 2;
    }
    const Scalar secant = secant_minimizer(best, trial);
    const bool cubic_is_nearer = std::abs(cubic - trial.step) < std::abs(secant - trial.step);
    if ((trial.slope < 0) != (best.slope < 0)) {
      other_ = best_;
      best_ = raw;
      bracketed_ = true;
      return cubic_is_nearer ? secant : cubic;
    }

    best_ = raw;
    const bool flattening = std::abs(trial.slope) < std::abs(best.slope);
    const bool cubic_is_ahead = (cubic - trial.step) * (trial.step - best.step) > 0;
    if (bracketed_) {
      if (!flattening && is_wide()) return middle(best_.step, other_.step);
      if (!flattening) return cubic_minimizer(trial, tilted(other_));
      const Scalar next = cubic_is_ahead && cubic_is_nearer ? cubic : secant;
      const Scalar limit = trial.step + shrink * (other_.step - trial.step);
      return trial.step > best.step ? std::min(next, limit) : std::max(next, limit);
    }
    const Scalar stride = trial.step - best.step;
    const Scalar furthest = trial.step + extrapolation_ * stride;
    extrapolation_ *= 2;
    if (!flattening || !cubic_is_ahead) return furthest;
    return std::clamp(std::max(cubic, secant), trial.step + least_extrapolation * stride, furthest);
  }

  /// Interpolation across orders of magnitude is ruled by the far end.
  [[nodiscard]] bool is_wide() const { return best_.step > 0 && other_.step > 1000 * best_.step; }

  /// Bisects when interpolation fails, or has not shrunk the bracket enough in two trials.
  Scalar safeguard(Scalar next) {
    const auto [low, high] = std::minmax(best_.step, other_.step);
    const bool slow = high - low >= shrink * older_width_;
    older_width_ = width_;
    width_ = high - low;
    if (is_wide()) return std::clamp(next > low ? next : high, 2 * low, middle(low, high));
    return slow || !(next > low && next < high) ? middle(low, high) : next;
  }

  /// No Wolfe step was found. A true decrease is still worth having.
  Verdict fall_back_on_best(const Line<Scalar>& line, const Sample& trial) {
    if (!line.surely_lower(best_) || !line.decreases(best_, c1_)) return Verdict::stuck;
    if (best_.step == trial.step) return Verdict::doubt;
    this->step = best_.step;
    falling_back_ = true;
    return Verdict::again;
  }

  Scalar c1_;
  Scalar c2_;
  Index max_trials_;

  Index trials_ = 0;
  Sample best_;   // the lowest point so far
  Sample other_;  // the far end of the bracket
  Scalar width_ = 0;
  Scalar older_width_ = 0;
  Scalar extrapolation_ = 0;
  bool bracketed_ = false;
  bool falling_back_ = false;
  bool is_contradicted_ = false;
};

}  // namespace fastopt::detail
