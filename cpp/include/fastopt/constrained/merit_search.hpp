// A backtracking search on the exact penalty function f + sum of weight * violation, with the
// weights of Powell (1978) and a second-order correction against the Maratos effect.
//
// The constraints are evaluated first. A trial that they alone would refuse costs no call of f.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "fastopt/constrained/step_rule.hpp"

namespace fastopt::detail {

template <class Scalar>
class MeritSearch {
  using V = Vector<Scalar>;

 public:
  /// The constraints at the last trial.
  V c;

  MeritSearch(ConstrainedState<Scalar>& state, ConstrainedRule<Scalar>& rule,
              const ConstrainedStep<Scalar>& step)
      : state_(state), rule_(rule), step_(step) {}

  [[nodiscard]] Scalar share() const { return share_; }
  void forget() {
    weights_.resize(0);
    has_found_floor_ = false;
  }

  /// Whether the whole step would change the merit by no more than its noise.
  [[nodiscard]] bool is_in_noise() const { return -slope() <= noise(); }

  /// Whether two refused trials lie on one parabola, whose minimum is at x to half the digits.
  [[nodiscard]] bool has_found_floor() const { return has_found_floor_; }

  void start() {
    // The penalty is exact once each weight exceeds its multiplier.
    const V needed = Scalar{1.1F} * step_.multipliers.cwiseAbs();
    // Even a row that is not active must keep a step from straying far outside it.
    const Scalar least = state_.scales.range(state_.run.current.f) / 100;
    if (weights_.size() == 0) weights_ = needed;
    weights_ = needed.cwiseMax((weights_ + needed) / 2)
                   .cwiseMax(least * state_.scales.rows.cwiseInverse());
    // The merit must fall along the step, by a tenth of the penalty at least.
    const Scalar penalty = weights_.dot(step_.violations);
    if (penalty > 0 && step_.slope > 0.9F * penalty) weights_ *= step_.slope / (0.9F * penalty);

    share_ = std::min<Scalar>(step_.longest, longest_reach<Scalar> / state_.scales.reach(step_.d));
    failures_ = 0;
    bend_ = 0;
    has_found_floor_ = false;
  }

  /// Writes the next trial to x. False if the step has shrunk to nothing.
  bool place(V& x) {
    Run<Scalar>& run = state_.run;
    for (; !is_exhausted(); shorten(change_)) {
      run.budget.check();
      run.region.move(run.current.x, share_, step_.d, x);
      if (x == run.current.x) return false;
      assess(x);
      // A correction is worth a call of the constraints if it may save a hundredth of the gain.
      if (std::isfinite(change_) && rise_ > noise() && rise_ > -0.01F * share_ * slope())
        correct(x);
      // What f adds by its own curvature is not known, but is seldom much below zero.
      if (change_ <= -share_ * slope() + noise()) return true;
    }
    return false;
  }

  /// Whether the last trial, at which f has this value, is good. If not, the step is shortened.
  bool accepts(Scalar f) {
    const Scalar change = (f - state_.run.current.f) + others_;
    constexpr auto armijo = static_cast<Scalar>(1e-4);
    if (std::isfinite(change) && change <= armijo * share_ * slope() + noise()) return true;
    const Scalar last_bend = std::exchange(bend_, (change / share_ - slope()) / share_);
    const auto best_move = -slope() / (2 * bend_) * step_.d.array().abs();
    const auto digits =
        state_.run.current.x.array().abs().max(state_.scales.sizes.array().min(Scalar{1}));
    has_found_floor_ = std::abs(last_bend - bend_) < bend_ / 10 &&
                       (best_move < std::sqrt(epsilon<Scalar>) * digits).all();
    shorten(change);
    return false;
  }

  void archive(Archive& archive, Index m) {
    archive.empty_or("search.weights", weights_, m);
    archive.empty_or("search.c", c, m);
    archive("search.share", share_);
    archive("search.others", others_);
    archive("search.failures", failures_);
    archive("search.bend", bend_);
    archive("search.has_found_floor", has_found_floor_);
  }

  /// Whether `start` has been called for constraints of this number.
  [[nodiscard]] bool has_weights(Index m) const { return weights_.size() == m; }

 private:
  [[nodiscard]] Scalar slope() const { return step_.slope - weights_.dot(step_.violations); }

  [[nodiscard]] Scalar noise() const {
    Scalar sum = state_.run.noise_bound();
    for (Index i = 0; i < weights_.size(); ++i)
      sum += 4 * weights_[i] * state_.constraints.noise[i];
    return sum;
  }

  [[nodiscard]] bool is_exhausted() const {
    constexpr Index most_failures = 20;
    return has_found_floor_ || failures_ >= most_failures ||
           (failures_ > 0 && -share_ * slope() <= noise());
  }

  /// Predicts the change in the merit from the constraints at x, with f taken to be linear.
  void assess(const V& x) {
    state_.constraints.values(x, c);
    const Scalar barrier = rule_.assess(state_, x, c, share_, violations_);
    const Scalar penalty = weights_.dot(violations_ - step_.violations);
    others_ = c.allFinite() ? barrier - step_.barrier + penalty : infinity<Scalar>;
    change_ = state_.run.current.g.dot(x - state_.run.current.x) + others_;
    rise_ = penalty + share_ * weights_.dot(step_.violations);
  }

  /// Keeps the corrected point if it violates the constraints much less.
  void correct(V& x) {
    const V& origin = state_.run.current.x;
    const V& sizes = state_.scales.sizes;
    errors_.resize(c.size());
    state_.constraints.jacobian.times(x - origin, errors_);
    errors_ = c - state_.c - errors_;
    corrected_ = x;
    rule_.correct(state_, errors_, corrected_);
    // A correction as long as the step is not of second order.
    if (!((corrected_ - x).cwiseQuotient(sizes).norm() < (x - origin).cwiseQuotient(sizes).norm()))
      return;
    const Scalar before = rise_;
    assess(corrected_);
    rise_ < before / 2 && std::isfinite(change_) ? x.swap(corrected_) : assess(x);
  }

  /// To the minimum of the parabola through the merit's slope and its change, within limits.
  void shorten(Scalar change) {
    const Scalar linear = share_ * slope();
    const Scalar factor = linear / (2 * (linear - change));
    share_ *= std::isfinite(change + factor) ? std::clamp<Scalar>(factor, 0.1F, 0.5F) : 0.25F;
    ++failures_;
  }

  ConstrainedState<Scalar>& state_;
  ConstrainedRule<Scalar>& rule_;
  const ConstrainedStep<Scalar>& step_;

  V weights_;
  Scalar share_ = 1;
  Index failures_ = 0;
  Scalar bend_ = 0;  // of that parabola
  bool has_found_floor_ = false;

  // Of the last trial.
  Scalar others_ = 0;  // the change in all of the merit but f
  Scalar change_ = 0;  // in the merit, as predicted
  Scalar rise_ = 0;    // in the penalty, over what the linearization promised
  V violations_;
  V errors_;
  V corrected_;
};

}  // namespace fastopt::detail
