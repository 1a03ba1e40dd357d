// Evaluations around the current point that settle what the iterates alone cannot.
#pragma once

#include <algorithm>
#include <cstdint>

#include "fastopt/core/archive.hpp"
#include "fastopt/core/method.hpp"
#include "fastopt/core/vector_ops.hpp"

namespace fastopt::detail {

/// Like a method, it asks for one evaluation at a time: `place`, then `observe` until that is
/// false.
///
/// A start with a small gradient is probed on both sides, for the scale of f and for a way down.
/// A point where progress has ended gets two series of probes:
///  - Nudges of a few units in the last place show the rounding error in f and in its gradient.
///  - Strides down the gradient, each a hundredth of the last, compare it with differences of f.
template <class Scalar>
class Inspection {
 public:
  struct Findings {
    Scalar gradient_scale = 0;  ///< The change in the gradient over a distance like |x|.
    bool saddle = false;        ///< f falls, and curves down, along some direction.
    bool at_precision = false;  ///< The gradient is no larger than its own error.
    bool met_non_finite = false;
    Scalar noise = 0;  ///< The rounding error in f.
    bool bad_gradient = false;
    Scalar claimed_slope = 0;   ///< Along the last stride, by the gradient,
    Scalar measured_slope = 0;  ///< and by differences.
  };

  explicit Inspection(Index n) : error_(n) {}

  [[nodiscard]] const Findings& findings() const { return found_; }

  void begin_at_start() { reset(Stage::sides); }

  /// Gradient entries up to `tolerance` need no excuse.
  void begin_at_standstill(Run<Scalar>& run, Scalar tolerance) {
    error_.setZero();
    if (run.oracle->can.estimated_gradient) {
      run.oracle->gradient_error(run.current, error_, run.budget, run.region);
    }
    reset(Stage::nudges);
    tolerance_ = tolerance;
    size_ = first_nudge;
  }

  void place(Run<Scalar>& run) {
    const Vector<Scalar>& x = run.current.x;
    Vector<Scalar>& probe = run.trial.x;
    if (stage_ == Stage::strides) {
      const Vector<Scalar>& g = run.region.free_gradient(run.current);
      probe = x - (size_ * magnitude(max_norm(x))) * (g / max_norm(g));
    } else if (stage_ == Stage::nudges) {
      for (Index i = 0; i < x.size(); ++i) {
        // A tiny variable may be tiny in scale, or zero but for rounding. Only the second kind can
        // be nudged without any effect.
        const Scalar scale = count_ > 0 && error_[i] == 0 ? magnitude(x[i]) : std::abs(x[i]);
        probe[i] = x[i] + size_ * scale * jitter<Scalar>(i, count_);
      }
    } else {
      for (Index i = 0; i < x.size(); ++i) {
        const Scalar share = count_ == 2 ? error_[i] : jitter<Scalar>(i) * (count_ == 0 ? 1 : -1);
        probe[i] = x[i] + side_step * std::max(Scalar{1}, std::abs(x[i])) * share;
      }
    }
    run.region.project(probe);
  }

  bool observe(Run<Scalar>& run) {
    const bool finite = run.trial.finite();
    found_.met_non_finite = found_.met_non_finite || !finite;
    const Change change = finite ? compare(run) : Change{};
    switch (stage_) {
      case Stage::sides:
        return observe_side(run, change);
      case Stage::nudges:
        return observe_nudge(run, change);
      default:
        return observe_stride(run, change);
    }
  }

  void archive(Archive& archive) {
    archive.bounded("inspection.stage", stage_, Stage::strides);
    archive("inspection.count", count_);
    archive("inspection.size", size_);
    archive("inspection.tolerance", tolerance_);
    archive("inspection.nudged", nudged_);
    archive("inspection.mismatch", mismatch_);
    archive("inspection.within_error", within_error_);
    if (stage_ == Stage::nudges || (stage_ == Stage::sides && count_ == 2))
      archive("inspection.error", error_);
    archive("inspection.gradient_scale", found_.gradient_scale);
    archive("inspection.saddle", found_.saddle);
    archive("inspection.met_non_finite", found_.met_non_finite);
    archive("inspection.noise", found_.noise);
  }

 private:
  enum class Stage : std::uint8_t { sides, nudges, strides };

  /// From the current point to a probe; all zero if the probe is not finite.
  struct Change {
    Scalar value = 0;
    Scalar first_slope = 0;  // both per unit of the whole move
    Scalar last_slope = 0;
    Scalar gradient = 0;

    /// What the change in f has that the trapezoid rule on its slopes does not explain.
    [[nodiscard]] Scalar unexplained() const { return value - (first_slope + last_slope) / 2; }
  };

  // Distances, relative to the size of x.
  static constexpr Scalar side_step =
      sizeof(Scalar) > 4 ? static_cast<Scalar>(1e-4) : Scalar{1e-2F};
  static constexpr Scalar first_nudge = 100 * epsilon<Scalar>;
  static constexpr auto last_nudge = static_cast<Scalar>(2 * epsilon<float>);
  static constexpr auto first_stride = static_cast<Scalar>(1e-2);
  /// Enough that chance cancellation seldom hides an entry's error in all of them.
  static constexpr Index nudges = 3;

  /// A variable that is zero but for rounding says nothing of its scale.
  static Scalar magnitude(Scalar x) {
    return std::abs(x) > 1000 * epsilon<Scalar> ? std::abs(x) : 1;
  }

  static Change compare(const Run<Scalar>& run) {
    const auto move = run.trial.x - run.current.x;
    return {run.trial.f - run.current.f, run.current.g.dot(move), run.trial.g.dot(move),
            (run.trial.g - run.current.g).cwiseAbs().maxCoeff()};
  }

  void reset(Stage stage) {
    stage_ = stage;
    found_ = {};
    count_ = 0;
    nudged_ = mismatch_ = 0;
    within_error_ = false;
  }

  bool observe_side(Run<Scalar>& run, const Change& change) {
    found_.gradient_scale = std::max(found_.gradient_scale, change.gradient / side_step);
    if (change.last_slope < change.first_slope &&
        change.value < -std::abs(change.first_slope) - run.noise()) {
      found_.saddle = true;
    }
    if (run.oracle->can.convex || found_.saddle || ++count_ > 2) return false;
    return count_ == 1 || aim_conjugate(run);
  }

  /// A start that is stationary to the last digit may be a saddle that symmetry put there. If the
  /// first direction curves up, the one conjugate to it is the likeliest to curve down.
  bool aim_conjugate(Run<Scalar>& run) {
    const Vector<Scalar>& x = run.current.x;
    const bool stationary = max_norm(run.region.free_gradient(run.current)) <=
                            1000 * epsilon<Scalar> * found_.gradient_scale;
    if (x.size() == 1 || !stationary || !run.trial.finite()) return false;
    Scalar curvature = 0;
    for (Index i = 0; i < x.size(); ++i) {
      error_[i] = (run.current.g[i] - run.trial.g[i]) * std::max(Scalar{1}, std::abs(x[i]));
      curvature += error_[i] * jitter<Scalar>(i);
    }
    const Scalar beta = dot(error_, error_) / curvature;
    for (Index i = 0; i < x.size(); ++i) error_[i] -= beta * jitter<Scalar>(i);
    error_ /= max_norm(error_);
    return error_.allFinite();
  }

  bool observe_nudge(Run<Scalar>& run, const Change& change) {
    if (change.gradient == 0 && count_ > 0 && size_ < last_nudge / 2) {
      // Nothing moved: the objective may compute in lower precision than x has.
      size_ = std::min(size_ * 4000, last_nudge);
      return true;
    }
    const Vector<Scalar>& g = run.region.free_gradient(run.current);
    if (change.gradient > 0) error_ = error_.cwiseMax((run.trial.g - run.current.g).cwiseAbs());
    nudged_ = std::max(nudged_, change.gradient);
    found_.noise = std::max(found_.noise, std::abs(change.unexplained()));
    if (++count_ < nudges) return true;

    within_error_ = (g.array().abs() <= (4 * error_.array()).max(tolerance_)).all();
    stage_ = Stage::strides;
    size_ = first_stride;
    return true;
  }

  bool observe_stride(const Run<Scalar>& run, const Change& change) {
    // At a kink a nudge changes the gradient as much as a stride does, and proves nothing.
    if (within_error_ && change.gradient > 30 * nudged_) {
      found_.at_precision = true;
      return false;
    }
    // A wrong gradient is off by the same factor at every scale, unlike curvature or noise.
    const Scalar mismatch =
        is_inconsistent(run, change) ? change.unexplained() / change.first_slope : 0;
    if (mismatch != 0 && std::abs(mismatch - mismatch_) <= std::abs(mismatch) / 4) {
      const Scalar distance = (run.trial.x - run.current.x).norm();
      found_.bad_gradient = true;
      found_.claimed_slope = change.first_slope / distance;
      found_.measured_slope = change.value / distance;
      return false;
    }
    mismatch_ = change.value != 0 && change.first_slope != 0
                    ? change.unexplained() / change.first_slope
                    : 0;
    size_ /= 100;
    return size_ > first_nudge;
  }

  /// Over a short move, f changes by an amount between the slopes at its ends, even across a kink.
  [[nodiscard]] bool is_inconsistent(const Run<Scalar>& run, const Change& change) const {
    const auto [low, high] = std::minmax(change.first_slope, change.last_slope);
    const Scalar excess = std::max(low - change.value, change.value - high);
    return !run.oracle->can.estimated_gradient && change.value != 0 &&
           excess > std::abs(change.first_slope) / 100 + run.noise() + 4 * found_.noise;
  }

  Stage stage_ = Stage::sides;
  Index count_ = 0;
  Scalar size_ = 0;
  Scalar tolerance_ = 0;
  Scalar nudged_ = 0;    // the largest change in the gradient under a nudge
  Scalar mismatch_ = 0;  // the previous stride's
  bool within_error_ = false;
  Vector<Scalar> error_;  // of each gradient entry; at the start, the last direction to probe
  Findings found_;
};

}  // namespace fastopt::detail
