// A backtracking search on the exact penalty function f + sum of weight * violation, with the
// weights of Powell (1978) and a second-order correction against the Maratos effect.
//
// The constraints are evaluated first. A trial that they alone would refuse costs no call of f.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "fastopt/constrained/iterate.hpp"

namespace fastopt::detail {

template <class Scalar>
class MeritSearch {
  using V = Vector<Scalar>;

 public:
  /// The constraints at the last trial.
  V c;

  explicit MeritSearch(ConstrainedIterate<Scalar>& at) : at_(at) {}

  [[nodiscard]] Scalar share() const { return share_; }
  /// What the search has left of its first trial.
  [[nodiscard]] Scalar share_of_first() const {
    return share_ / std::min<Scalar>(1, longest_reach<Scalar> / state_.scales.reach(step_.d));
  }
  void forget() { weights_.resize(0); }

  /// Whether the whole step would change the merit by no more than its noise.
  [[nodiscard]] bool is_in_noise() const { return -slope() <= noise(); }

  void start() {
    // The penalty is exact once each weight exceeds its multiplier.
    const V needed = Scalar{1.1F} * step_.multipliers.cwiseAbs();
    // Even a row that is not active must keep a step from straying far outside it.
    const Scalar least = state_.scales.range() / 100;
    if (weights_.size() == 0) weights_ = needed;
    weights_ = needed.cwiseMax((weights_ + needed) / 2)
                   .cwiseMax(least * state_.scales.rows.cwiseInverse());
    // The merit must fall along the step, by a tenth of the penalty at least.
    const Scalar penalty = weights_.dot(step_.violations);
    if (penalty > 0 && step_.slope > 0.9F * penalty) weights_ *= step_.slope / (0.9F * penalty);

    share_ = std::min<Scalar>(step_.longest, longest_reach<Scalar> / state_.scales.reach(step_.d));
    failures_ = 0;
  }

  /// Writes the next trial to x. False if the step has shrunk to nothing.
  bool place(V& x) {
    Run<Scalar>& run = state_.run;
    for (; !is_exhausted(); shorten(change_)) {
      run.budget.check();
      run.region.move(run.current.x, share_, step_.d, x);
      // Rounding must not leave a variable just short of the zero that an L1 penalty sent it to.
      if (run.orthant.is_used())
        x = (x.array().abs() <= 4 * epsilon<Scalar> * run.current.x.array().abs() &&
             run.penalty().weights.array() > 0)
                .select(0, x);
      if (x == run.current.x) return false;
      assess(x);
      if (std::isfinite(change_)) correct(x);
      if (!state_.kept.hold(c)) change_ = infinity<Scalar>;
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
    shorten(change);
    return false;
  }

  void archive(Archive& archive, Index m) {
    archive.empty_or("search.weights", weights_, m);
    archive.empty_or("search.c", c, m);
    archive("search.share", share_);
    archive("search.others", others_);
    archive("search.failures", failures_);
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
    return failures_ >= most_failures || (failures_ > 0 && -share_ * slope() <= noise());
  }

  /// Predicts the change in the merit from the constraints at x, with f taken to be linear.
  void assess(const V& x) {
    state_.constraints.values(x, c);
    const Scalar barrier = at_.rule().assess(state_, x, c, share_, weights_, violations_);
    const Scalar penalty = weights_.dot(violations_ - step_.violations);
    others_ = c.allFinite() ? barrier - step_.barrier + penalty : infinity<Scalar>;
    change_ = state_.run.current.g.dot(x - state_.run.current.x) + others_;
    rise_ = penalty + share_ * weights_.dot(step_.violations);
  }

  /// Corrects x for as long as that violates the constraints much less. A call of the constraints
  /// is well spent if it may save an iteration, with all its derivatives.
  void correct(V& x) {
    const V& origin = state_.run.current.x;
    constexpr int most_corrections = 8;
    // The Jacobian is the old one, so near a double root each gains less than half.
    constexpr auto most_left = static_cast<Scalar>(0.8);
    Scalar negligible = state_.tolerance / 10;
    for (Index i = 0; i < c.size(); ++i) {
      if (violations_[i] > 0)
        negligible = std::min(negligible, weights_[i] * state_.scales.tolerance(i) / 2);
    }
    // A correction as long as the step is not of second order.
    const Scalar length = (x - origin).cwiseQuotient(state_.scales.sizes).norm();
    for (int count = 0; count < most_corrections; ++count) {
      if (!(rise_ > std::max(noise(), negligible)) && state_.kept.hold(c)) return;
      if (count == 0) {
        state_.constraints.jacobian.times(x - origin, promised_ = c);
        promised_ += state_.c;
      }
      at_.rule().correct(state_, state_.kept.overstated(c - promised_, c), corrected_ = x);
      if (!((corrected_ - x).cwiseQuotient(state_.scales.sizes).norm() < length)) return;
      const Scalar before = rise_;
      const bool was_barred = !state_.kept.hold(c);
      assess(corrected_);
      if (!((rise_ < most_left * before || (was_barred && state_.kept.hold(c))) &&
            std::isfinite(change_)))
        return assess(x);
      x.swap(corrected_);
    }
  }

  /// To the minimum of the parabola through the merit's slope and its change, within limits.
  void shorten(Scalar change) {
    const Scalar linear = share_ * slope();
    const Scalar factor = linear / (2 * (linear - change));
    share_ *= std::isfinite(change + factor) ? std::clamp<Scalar>(factor, 0.1F, 0.5F) : 0.25F;
    ++failures_;
  }

  ConstrainedIterate<Scalar>& at_;
  ConstrainedState<Scalar>& state_ = at_.state;
  const ConstrainedStep<Scalar>& step_ = at_.step;

  V weights_;
  Scalar share_ = 1;
  Index failures_ = 0;

  // Of the last trial.
  Scalar others_ = 0;  // the change in all of the merit but f
  Scalar change_ = 0;  // in the merit, as predicted
  Scalar rise_ = 0;    // in the penalty, over what the linearization promised
  V violations_;
  V promised_;  // the constraints, by their linearization
  V corrected_;
};

}  // namespace fastopt::detail
