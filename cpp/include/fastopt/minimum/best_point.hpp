// The lowest point that a run has seen.
#pragma once

#include "fastopt/run/result.hpp"
#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// That is nearly always the iterate, so a point is copied only when it is about to be lost.
template <class Scalar>
class BestPoint {
 public:
  explicit BestPoint(Index n) : saved_(n) {}

  [[nodiscard]] const Point<Scalar>& get(const Run<Scalar>& run) const {
    return is_saved_ ? saved_ : run.current;
  }

  /// run.trial is about to be overwritten.
  void discard_trial(const Run<Scalar>& run) {
    if (run.trial.f < get(run).f && run.trial.finite()) save(run, run.trial);
  }

  /// run.trial is about to replace run.current.
  void accept_trial(const Run<Scalar>& run) {
    if (run.trial.f <= get(run).f) {
      is_saved_ = false;
    } else if (!is_saved_) {
      save(run, run.current);
    }
  }

  /// Lets the result have any memory that this has touched and no longer needs.
  void hand_over_memory(Result<Scalar>& result) {
    if (is_saved_) return;
    Point<Scalar> spare(saved_.x.size());
    spare.swap(saved_);
    result.x.swap(spare.x);
    result.gradient.swap(spare.g);
  }

  void archive(Archive& archive) {
    archive("best.is_saved", is_saved_);
    if (is_saved_) archive("best", saved_);
  }

 private:
  void save(const Run<Scalar>& run, const Point<Scalar>& point) {
    saved_ = point;
    run.orthant.to_least_subgradient(saved_.x, saved_.g);
    is_saved_ = true;
  }

  Point<Scalar> saved_;
  bool is_saved_ = false;
};

}  // namespace fastopt::detail
