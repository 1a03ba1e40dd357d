// One iteration of Levenberg-Marquardt: trials in a trust region, by values alone, until one is
// good enough to be worth a Jacobian. A Jacobian costs a call for each variable, so a few more
// values are well spent on bending the step along a valley, or on lengthening it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "fastopt/squares/gauss_newton.hpp"

namespace fastopt::detail {

template <class Scalar>
class FitSearch {
  using V = Vector<Scalar>;
  using Radius = TrustRadius<Scalar>;

 public:
  enum class Status : std::uint8_t {
    trying,
    found,
    suspicious,  ///< The residuals may be noisy, or the Jacobian wrong.
    stuck,
  };

  /// The lowest trial of this iteration.
  struct Candidate {
    V step;
    Scalar f = infinity<Scalar>;
    WeighedResiduals<Scalar> residuals;
    V gradient;  ///< By the Jacobian of the current point.
    Scalar ratio = 0;
    bool is_full = false;  ///< Not damped, nor cut by a bound.
  };

  Candidate best;
  /// With `suspicious`: by how much the residuals jump within the step, if they are seen to.
  V jump;

  FitSearch(Run<Scalar>& run, SumOfSquares<Scalar>& problem, GaussNewtonModel<Scalar>& model)
      : run_(run), problem_(problem), model_(model), gradient_(run.size()) {}

  /// While `trying`: from the current point to the next trial.
  [[nodiscard]] const V& step() const { return step_; }
  [[nodiscard]] bool met_wall() const { return met_wall_; }

  void forget() {
    radius_.value = 0;
    best.is_full = false;
  }

  /// `noise` is the error in a change of f.
  Status start(Scalar noise) {
    noise_ = noise;
    has_failed_ = met_wall_ = false;
    best.f = infinity<Scalar>;
    miss_.resize(0);
    if (radius_.value == 0) radius_.value = model_.first_radius();
    return propose();
  }

  /// Takes in the value of the trial, whose residuals are in `problem.trial`.
  Status observe(Scalar f) {
    const bool is_lowest = f < best.f;
    // A long step can take a steep slope for a wall, which a shorter one then disproves.
    met_wall_ = !std::isfinite(f) || (met_wall_ && f <= run_.current.f + noise_);
    if (std::isfinite(f)) {
      problem_.current.jacobian.transpose_times(problem_.trial.residuals.slopes(), gradient_);
      if (is_suspicious(f)) return Status::suspicious;
      const Scalar last = std::exchange(lowest_, std::min(f, lowest_));
      const bool is_closing_in =
          f > run_.current.f && f - run_.current.f < (last - run_.current.f) / 4;
      if (is_lowest) keep(f);
      const bool may_go_on = run_.budget.poll_evaluation() == Reason::running;
      if (f < last && may_go_on && refine(f, is_closing_in)) return Status::trying;
    }
    const Scalar fall = run_.current.f - lowest_;
    radius_.update(predicted_, fall, ratio(fall));
    if (kept_radius_ > 0 && best.f < lowest_) radius_.value = kept_radius_;
    // Any real fall is kept: the Jacobian there is worth more than another trial from here.
    constexpr auto least_ratio = static_cast<Scalar>(1e-3);
    return std::isfinite(best.f) && best.ratio > least_ratio ? Status::found : retry();
  }

  /// For a point that was found, but whose Jacobian is not finite.
  Status refuse() {
    met_wall_ = true;
    radius_.value = model_.length(best.step) / 2;
    return retry();
  }

 private:
  /// A third seldom gains, except in a valley so narrow that the trial is still above the start.
  static constexpr int most_corrections = 2;

  [[nodiscard]] Scalar ratio(Scalar fall) const { return Radius::ratio(predicted_, fall, noise_); }

  /// Noise or a wrong Jacobian slows a fit long before it stops all progress. It shows as a failed
  /// step that is far too short for the residuals to bend as much as they seem to. That is said
  /// once in a run, unless a shorter step misses by as much again, which takes a jump.
  bool is_suspicious(Scalar f) {
    if (corrections_ > 0 || ratio(run_.current.f - f) > Radius::good) return false;
    Scalar bend = 0;
    for (Index j = 0; j < run_.size(); ++j) {
      const Scalar length = problem_.scales.length(j, run_.current.x[j], run_.lengths);
      bend += problem_.scales.column_norm(j) * step_[j] * (step_[j] / length);
    }
    V miss(problem_.trial.residuals.r.size());
    problem_.current.jacobian.times(step_, miss);
    miss = problem_.trial.residuals.r - problem_.current.residuals.r - miss;
    const Scalar size = miss.norm();
    // The lengths are guesses, and good to about this factor.
    constexpr Scalar margin = 10;
    if (size <= margin * (bend + problem_.scales.noise())) return false;
    const bool jumps = miss_.size() > 0 && (miss - miss_).norm() < size / 4 &&
                       size < most_roughness * problem_.scales.magnitude();
    jump = jumps ? V(miss.cwiseAbs()) : V();
    miss_.swap(miss);
    return !std::exchange(has_suspected_, true) || jumps;
  }

  Status retry() {
    has_failed_ = true;
    best.f = infinity<Scalar>;
    return predicted_.predicted > noise_ ? propose() : Status::stuck;
  }

  Status propose(Scalar kept_radius = 0) {
    kept_radius_ = kept_radius;
    corrections_ = 0;
    lowest_ = infinity<Scalar>;
    // Enough for the radius to cross the whole range of the numbers.
    constexpr int most_changes = 300;
    bool may_grow = !has_failed_;
    for (int change = 0; change < most_changes; ++change) {
      predicted_ = model_.step(radius_.value, plain_);
      step_ = plain_;
      const bool is_visible = predicted_.predicted > 100 * noise_;
      if (!std::isfinite(predicted_.length) || predicted_.length == 0) break;
      if (!(predicted_.predicted > 0)) {
        // Bounds have spoilt the step. A shorter one is nearer to the projected gradient.
        radius_.value = std::min(radius_.value, predicted_.length) / 4;
        may_grow = false;
      } else if (may_grow && !is_visible && predicted_.length > radius_.value / 2 &&
                 model_.is_damped()) {
        radius_.value *= 10;
      } else {
        const bool moves = ((run_.current.x + step_).array() != run_.current.x.array()).any();
        const bool is_futile = has_failed_ && predicted_.predicted <= noise_;
        return moves && !is_futile ? Status::trying : Status::stuck;
      }
    }
    return Status::stuck;
  }

  void keep(Scalar f) {
    best.step = step_;
    best.f = f;
    std::swap(best.residuals, problem_.trial.residuals);
    best.gradient = gradient_;
    best.ratio = ratio(run_.current.f - f);
    best.is_full = plain_ == model_.full().step;
  }

  /// True if it has placed a better trial.
  bool refine(Scalar f, bool is_closing_in) {
    if (predicted_.predicted <= noise_ || (corrections_ >= most_corrections && !is_closing_in))
      return false;
    const Scalar gain = model_.correction(
        plain_, f == best.f ? best.residuals : problem_.trial.residuals, gradient_, correction_);
    const Scalar bend = model_.length(correction_) / predicted_.length;
    // The bend grows in proportion to the step, and up to a tenth the model still holds.
    const Scalar room = std::min(1 / (10 * bend), Scalar{1000});
    const bool is_straight = corrections_ == 0 && room >= 3 && f == best.f && !has_failed_;
    if (is_straight && !model_.is_cautious && model_.is_damped() && best.ratio > Radius::good &&
        predicted_.length > std::max(radius_.value / 2, kept_radius_)) {
      const Scalar kept = 2 * predicted_.length;
      radius_.value = room * predicted_.length;
      return propose(kept) == Status::trying;
    }
    // Beyond half the step, a correction of second order is no better than a guess.
    const bool is_worthwhile = gain > std::min(predicted_.predicted / 4, std::abs(f) / 10);
    if (!(bend <= 0.5F && is_worthwhile && gain > noise_)) return false;
    ++corrections_;
    step_ += correction_;
    return true;
  }

  Run<Scalar>& run_;
  SumOfSquares<Scalar>& problem_;
  GaussNewtonModel<Scalar>& model_;
  Radius radius_;
  Scalar noise_ = 0;
  bool has_failed_ = false;
  bool met_wall_ = false;
  bool has_suspected_ = false;

  // Of the step for the present radius.
  V plain_;
  V step_;  // with its corrections
  ModelStep<Scalar> predicted_;
  Scalar lowest_ = 0;
  int corrections_ = 0;
  Scalar kept_radius_ = 0;  // to return to, if a longer step was in vain

  V miss_;  // of the residuals by the model, at the last such trial
  V gradient_;
  V correction_;
};

}  // namespace fastopt::detail
